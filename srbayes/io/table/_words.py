"""Every guess that the reader makes from a word, as data. To teach it a spelling, add it here.

Headers are compared as lower-case words: `HomeTeam`, `home_team` and `HOME TEAM` are "home team".
"""


def _list(text: str) -> tuple[str, ...]:
    return tuple(entry.strip() for entry in text.split(","))


# Two headers that differ only in such a pair of words belong together.
_PAIRS = {
    # The first won.
    "ranked": """winner/loser, winning/losing, won/lost, win/lose, win/loss, w/l, victor/defeated,
        victor/loser, victor/vanquished, winner/defeated, chosen/rejected, preferred/rejected,
        preferred/other, better/worse, higher/lower, dominant/subordinate""",
    # The first won, unless another column gives the result.
    "dominated": """aggressor/victim, attacker/victim, actor/victim, perpetrator/victim,
        bully/victim, dominant/submissive, dom/sub, displacer/displaced, supplanter/supplanted,
        chaser/chased, attacker/attacked, aggressor/aggressee, predator/prey, winner/beaten""",
    # The first did something to the second, which is usually to win.
    "acted": """actor/target, actor/recipient, actor/receiver, actor/reactor, initiator/recipient,
        initiator/receiver, initiator/target, sender/receiver, sender/recipient, giver/receiver,
        giver/recipient, donor/recipient, aggressor/recipient, aggressor/receiver,
        aggressor/target, attacker/target, attacker/defender""",
    # An arrow, which does not say which end is higher.
    "directed": """source/target, src/dst, src/tgt, source/destination, from/to, u/v, i/j,
        focal/partner, focal/other, focal/recipient, subject/partner, subject/object, ego/alter""",
    # The first was at home.
    "hosted": "home/away, home/visitor, home/visiting, home/road, host/guest, host/visitor",
    # Only two sides.
    "sides": "first/second, left/right, a/b, 1/2, 0/1, x/y, one/two, white/black, red/blue",
}
PAIRS = [(kind, *pair.split("/")) for kind, pairs in _PAIRS.items() for pair in _list(pairs)]

_HEADERS = {
    # What a pair's other words say that it holds.
    "names": """name, team, player, model, item, club, side, fighter, competitor, p, contestant,
        option, candidate, node, animal, individual, system, school, university""",
    "ids": "id, code, number, no, index, idx",
    "scores": "score, scores, goals, goal, points, pts, runs",
    "wins": "win, wins, won, winner, victories, votes, preferred, prefer, chosen, better, count",
    # Whole headers.
    "opponent": "opponent, opp",
    "result": """winner, winner name, result, outcome, ftr, res, preferred, preference, choice,
        chosen, vote, verdict, won, win, winning team""",
    "count": "count, counts, weight, weights, frequency, freq, wins",
    "venue": "venue, w loc, winner loc, loc, location, site, home away, winner venue",
    "neutral": "neutral, is neutral, neutral site, neutral venue, neutral ground",
    "tie": "tie, draw, tied, drawn, is tie, is draw",
    "at home": "home, away, is home, is away, at home, was home, home game, home flag",
    "row number": ", unnamed 0, index",
    # Totals for a pair, less any words of "filler".
    "first_wins": "wins, win, won, w, victories, w ij, wins ij",
    "second_wins": "losses, loss, lost, lose, l, defeats, w ji, wins ji",
    "ties": "ties, tie, tied, draws, draw, drawn, d, t, equal, t ij, ties ij",
    "filler": "n, num, number, of, total, count, is, games, winner, votes",
    # Times, best first, less any words of "time filler". Days and weeks may restart each season.
    "time": """datetime, timestamp, tstamp, date, datum, fecha, created, played, kickoff, year,
        season, time, day, daynum, week, matchday, gameweek, period, sequence, seq, gameday""",
    "time filler": """match, game, event, tourney, tournament, fight, vote, start, observation, obs,
        utc, gmt, local, unix, at, on, of, stamp, number, num, no""",
    # Sides that may have a home ground, even with no scores beside them.
    "hosts": "team, club, player, side, school, university",
    # Under these, 0 and 1 may well number the winning side.
    "picks a side": "winner, choice, chosen, preferred, preference",
    # These are not used as counts, but get a warning. pandas calls a group's size "size" or 0.
    "count hint": """count, counts, weight, weights, frequency, freq, wins, n, cnt, times, votes,
        games, matches, total, number, num, comparisons, interactions, occurrences, bouts, hires,
        of, losses, draws, ties, size, 0, len, nrow, rows, tally, qty, quantity, value""",
    # No item is called by these words, with or without those of "heading filler".
    "heading": "winner, loser, result, outcome, count, weight, score, date, opponent",
    "heading filler": "home, away, first, second, tie",
    # One column that may hold both sides, as in `Ann vs. Bo`.
    "game": "match, matchup, game, fixture, bout, fight, pair, pairing, teams, players, sides",
    # Contests that surely have one finishing order. "id" or "name" may follow.
    "race": "race, heat, ballot, regatta, grand prix, lobby",
    # What votes may have in common, in the singular or the plural, with any of "group filler".
    "group": """prompt, question, task, query, instruction, input, problem, example, sample,
        instance, scenario, case, context, document, doc, passage, article, image, scene,
        conversation, qid, group, grouping, cluster, block, batch, stratum, category, subcategory,
        class, type, kind, tag, subject, domain, subdomain, topic, subtopic, subtask, theme, genre,
        field, area, discipline, skill, capability, language, lang, benchmark, dataset, subset,
        suite, section, criterion, criteria, aspect, dimension, facet, condition, surface, map""",
    "main group": "prompt, question, task, topic, surface",  # which come before the others
    "group filler": "name, label, key, text, title, uid, uuid, hash, sub, main, test, eval, use",
    # Who gave the votes. "id" or "name" may follow.
    "judge": "judge, worker, annotator, rater, voter",
    "within a season": "daynum, day num, day, week, matchday, gameweek, gameday",
    "overtime": "ended, ending, overtime, ot, decided, decided in, decision, period, notes, status",
    # In a table of attempts at tasks.
    "task": "task, question, problem, instance, exercise, puzzle",
    "passed": "passed, pass, correct, is correct, solved, resolved, success",
    "solver": "agent, model, system, item, student, subject, respondent, candidate, person, solver",
    # Columns that may say that a game was a walkover.
    "status": "score, comment, comments, status, result, outcome, note, notes",
    # Joins entrants into a side.
    "team": "team, side, team id, team name, team no, team number, squad, crew, partnership",
    # Says who or what a row of rankings or scores is, as do the words for a contest.
    "row name": "id, name, respondent, judge, annotator, rater, user, participant, worker, seed",
    # May stand beside the number of a place in a header.
    "ordinal filler": "st, nd, rd, th, rank, place, choice, preference, pref, position, pos, pick",
    # The margins of a table of scores.
    "summary": "total, totals, sum, mean, average, avg, overall, mean rank, average rank, avg rank",
    # The margins of a matrix.
    "total": """total, totals, sum, all, grand total, row total, column total, col total, wins,
        losses, won, lost, total wins, total losses""",
}
HEADERS = {role: frozenset(_list(words)) for role, words in _HEADERS.items()}
TIMES = _list(_HEADERS["time"])

# A table with a row for each entrant. Each list is best first, and "name" or "id" may follow.
_ENTRANTS = {
    "contest": """contest, race, game, match, heat, event, tournament, competition, ballot, voter,
        ranking, task, dataset, benchmark, question, prompt, query, lobby, regatta, grand prix,
        case, choice set""",
    "occasion": "round, session, stage, date, track, circuit",  # a contest, if nothing else is
    "item": """item, entrant, player, driver, rider, runner, athlete, horse, skater, swimmer, skier,
        golfer, sailor, racer, competitor, contestant, participant, candidate, model, method,
        algorithm, classifier, system, bot, agent, option, alternative, name, user, boat, team,
        club""",
    "place": """place, position, pos, rank, finish, finish position, finishing position, placing,
        placement, final position, final rank, finish pos, position order, standing""",
    "score": "score, points, pts, goals, accuracy",
    "result": "result, outcome, won, win",
    "chosen": "chosen, selected, picked",
}
ENTRANTS = {part: _list(words) for part, words in _ENTRANTS.items()}
ORDINALS = {
    word: rank
    for words in (
        "first, second, third, fourth, fifth, sixth, seventh, eighth, ninth, tenth",
        "gold, silver, bronze",
        "winner, runner up",
    )
    for rank, word in enumerate(_list(words), 1)
}

SYNONYMS: dict[str, tuple[str, ...]] = {
    "fthg": ("home", "goals"),
    "ftag": ("away", "goals"),
    "hg": ("home", "goals"),
    "ag": ("away", "goals"),
    "looser": ("loser",),
    "winners": ("winner",),
    "losers": ("loser",),
    "dominants": ("dominant",),
    "subordinates": ("subordinate",),
}
SYNONYMS |= {
    f"{word}s": (word,) for kind, *pair in PAIRS if kind in ("dominated", "acted") for word in pair
}

# What the cells of a result column say.
_CELLS = {
    "won": "w, win, won, true, yes, w l",
    "lost": "l, loss, lose, lost, false, no, l w",
    "first": "first, left, a, model a",
    "second": "second, right, b, model b",
    "initial": "home, away, white, black, red, blue",  # sides that one letter may stand for
    "tie": """tie, tied, draw, drawn, d, t, x, =, equal, both, neither, bothbad, both bad, both_bad,
        ½, 1/2, d/d, d-d, t/t""",
    "unplayed": "none, tbd, tba, *, postponed, scheduled, pending",
    "retired": "ret, ret., retired, retirement, rtd, def, def., default, defaulted, disqualified",
    "nobody": "-, –, —, n/a, #n/a",
    "walkover": "w/o, wo, w.o., w.o, walkover, walk over, walk-over",
    # In place of a place. Formula One's F failed to qualify, and its W withdrew.
    "non-starter": """dns, dnc, dnq, dnpq, dnp, dna, dne, wd, w/d, w, f, nr, ns, scr, scratched,
        withdrawn, withdrew, absent, abs, did not start, did not qualify, did not prequalify,
        did not play, failed to qualify, non-runner, non runner, non-starter""",
    # Formula One's R retired, and its D, E and N were disqualified, excluded and not classified.
    "non-finisher": """dnf, did not finish, r, ret, ret., rtd, retired, d, dq, dsq, disq,
        disqualified, e, ex, excluded, n, nc, not classified, unplaced, last, lapped, otl, cut, mc,
        f, fell, pu, pulled up, ur, unseated, bd, brought down, fail, failed, timeout""",
    "over jumps": "pu, ur, bd",  # beside which a horse's F fell
    "void": "nc, nc/nc, n/c, no contest, no result, nr, abandoned, cancelled, canceled, void",
}
CELLS = {meaning: frozenset(_list(words)) for meaning, words in _CELLS.items()}

WIDE_LAYOUTS = ("rankings", "scores", "places")  # with a contest on each row
