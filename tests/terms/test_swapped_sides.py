"""Swap the sides of any rows, with leads negated and own values exchanged, and no answer moves."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from own_families import BRADLEY_TERRY, GOALS, STUDENT

import srbayes as sr

pytestmark = quiet
N_ITEMS = 8
TRAITS = pd.DataFrame({"size": [3, 1, 4, 1, 5, 9, 2, 6], "league": list("xxyyzzxy")})
LEADS = ["x", "venue", "grade"]
OWN = [(f"first{end}", f"second{end}") for end in ("", "_score", "_mate", "_rest")]
READING = {"covariates": {"x": "x", "rest": ("first_rest", "second_rest")}, "venue": "venue"}
READING |= {"keep": ["mud", "court", "referee"], "time": "day"}

# Between them, these have every kind of piece.
FIXED = (
    "venue + x + rest + size + size:x + size:mud + size:venue + x:mud + venue:court + size:court"
)
RANDOM = "x + (0 + x | item) + (0 + rest | item) + (0 + mud | item) + (1 | item:court)"
EDGES = "venue + (0 + venue | item) + (1 | referee) + (0 + x | referee) + (1 | league)"
DRIFTING = "x + newcomer + drift(item) + drift(x) + drift(0 + x | item) + reliability(referee)"
OF_PAIRS = "(1 | pair) + matched(item)"
FORMULAS = {"fixed": FIXED, "random": RANDOM, "edges": EDGES, "drifting": DRIFTING}


@cache
def games(count=240):
    random = np.random.default_rng(0)
    players = np.argsort(random.random((count, N_ITEMS)))[:, :4]
    table = pd.DataFrame(players, columns=["first", "second", "first_mate", "second_mate"])
    table["x"], table["venue"] = random.normal(size=count).round(1), random.integers(-1, 2, count)
    table[["first_rest", "second_rest"]] = random.integers(1, 8, (count, 2))
    table["mud"], table["referee"] = random.integers(0, 4, (2, count))
    table["court"], table["day"] = random.choice(["clay", "grass"], count), np.arange(count) // 60
    lead = (table["first"] - table["second"]) / 12 + 0.2 * table["x"] + 0.15 * table["venue"]
    table["first_score"], table["second_score"] = random.poisson(1.5 * np.exp([lead, -lead]))
    return table.assign(grade=np.clip(table["first_score"] - table["second_score"], -2, 2))


def swapped(table, rows):
    other = table.copy()
    other.loc[rows, LEADS] *= -1
    for pair in map(list, OWN):
        other.loc[rows, pair] = table.loc[rows, pair[::-1]].to_numpy()
    return other


def some_rows(table, seed=1):
    return np.random.default_rng(seed).random(len(table)) < 0.5


SIDES = {"first": "first", "second": "second"}
SCORES = {"first_score": "first_score", "second_score": "second_score"}


def by_scores(table):
    return sr.read(table, **SIDES, **SCORES, **READING, judge="referee")


def by_grades(table):
    return sr.read(table, **SIDES, grade="grade", **READING, judge="referee")


def by_teams(table):
    teams = {side: [side, f"{side}_mate"] for side in SIDES}
    return sr.read(table, **teams, **SCORES, **READING, judge="referee")


def assert_alike(ours, theirs):
    """To the tolerance of the search for the hyperparameters."""
    assert ours.formula == theirs.formula
    for answer in (lambda fit: fit.summary()[["score", "sd"]], lambda fit: fit.effects()):
        pd.testing.assert_frame_equal(answer(ours), answer(theirs), atol=1e-4, check_like=True)
    assert ours.log_evidence == pytest.approx(theirs.log_evidence, abs=1e-4)


FAMILIES = {
    "springs": (by_scores, {"model": "springs"}),
    "directions": (by_scores, {"model": "directions"}),
    "margins": (by_scores, {"margins": True}),
    "goals": (by_scores, {"model": "goals"}),
    "grades": (by_grades, {"model": "grades"}),
    "teams": (by_teams, {"model": "directions"}),
    "teams by springs": (by_teams, {"model": "springs"}),
    "own margins": (by_scores, {"model": STUDENT}),
    "own scores": (by_scores, {"model": GOALS}),
}


def every_case():
    for family in FAMILIES:
        for name, formula in (FORMULAS | {"pairs": OF_PAIRS}).items():
            is_quick = family == "directions" or (name == "fixed" and not family.startswith("own"))
            marks = () if is_quick else pytest.mark.slow
            if not (family.startswith("teams") and name == "pairs"):
                yield pytest.param(family, formula, id=f"{family}-{name}", marks=marks)


@pytest.mark.parametrize(("family", "pieces"), list(every_case()))
def test_no_fit_or_forecast_moves(family, pieces):
    read, options = FAMILIES[family]
    rows, formula = some_rows(games()), f"(1 | item) + {pieces}"
    table, other = games(), swapped(games(), rows)
    ours, theirs = (
        sr.fit(read(x), formula=formula, traits=TRAITS, **options) for x in (table, other)
    )
    assert_alike(ours, theirs)

    # The same fixtures, some of them told from the other side.
    chances = ours.forecast(table[:30])[["win", "tie", "loss"]].to_numpy()
    found = ours.forecast(other[:30])[["win", "tie", "loss"]].to_numpy()
    np.testing.assert_allclose(np.where(rows[:30, None], found[:, ::-1], found), chances, atol=1e-6)


@pytest.mark.parametrize("pieces", FORMULAS.values(), ids=FORMULAS)
def test_a_table_of_winners_gives_the_fit_of_the_games_as_they_were_listed(pieces):
    """Here the formula alone says what each column is."""
    table = games().query("grade != 0")
    winners = swapped(table, table["grade"] < 0).rename(
        columns={"first": "winner", "second": "loser"}
    )
    listed = table.assign(result=1 * (table["grade"] > 0))
    fits = []
    for source in (winners, listed):
        source = source.assign(rest=source["first_rest"] - source["second_rest"])
        source = source.drop(columns=["grade", *(x for pair in OWN[1:] for x in pair)])
        formula = f"(1 | item) + venue + x + rest + {pieces}"
        fits.append(sr.fit(source, formula=formula, traits=TRAITS, model="directions"))
    assert_alike(*fits)
    leads = {"x": 0.7, "rest": -2}
    ahead = fits[0].predict(5, 2, "H", covariates=leads)
    behind = fits[0].predict(2, 5, "A", covariates={name: -x for name, x in leads.items()})
    assert ahead == pytest.approx(1 - behind)


@pytest.mark.parametrize("model", ["auto", pytest.param(BRADLEY_TERRY, marks=pytest.mark.slow)])
def test_terms_and_options_do_not_move_either(model):
    table = games().query("grade != 0")
    terms = [sr.terms.Slopes("x"), sr.terms.Slopes("mud"), sr.terms.Groups("court")]
    terms += [sr.terms.Grounds(), sr.terms.Offsets("referee"), sr.terms.Offsets("court", "x")]
    terms += [sr.terms.Clusters(TRAITS["league"]), sr.terms.Known({0: -0.5, 7: 0.5}, 0.3)]
    others = table, swapped(table, some_rows(table))
    assert_alike(*(sr.fit(by_scores(x), model=model, terms=terms) for x in others))


@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_a_fit_with_no_options_does_not_move_however_many_winners_are_put_first(share):
    table = games(1200)
    rows = (table["grade"] < 0) & (np.random.default_rng(2).random(len(table)) < share)
    columns = [*SIDES, *SCORES]
    assert_alike(sr.fit(table[columns]), sr.fit(swapped(table, rows)[columns]))


def entrants(count=60):
    """Races of four, which also serve as sets to choose from."""
    random = np.random.default_rng(3)
    items = np.argsort(random.random((count, N_ITEMS)))[:, :4].ravel()
    table = pd.DataFrame({"race": np.repeat(np.arange(count), 4), "item": items})
    table["x"], table["mud"] = random.integers(1, 9, len(table)), table["race"] % 3
    table["court"] = np.where(table["race"] % 2, "clay", "grass")
    worth = items / 4 + 0.2 * table["x"] + random.gumbel(size=len(table))
    table["place"] = worth.groupby(table["race"]).rank(ascending=False)
    return table.assign(chosen=table["place"].map({1: 1, 4: -1}).fillna(0))


@pytest.mark.parametrize(
    ("outcome", "model"),
    [
        ("place", "springs"),
        ("place", "directions"),
        pytest.param("chosen", "best_worst", marks=pytest.mark.slow),
    ],
)
def test_the_order_of_a_contests_entrants_does_not_matter(outcome, model):
    table = entrants()[["race", "item", "x", "mud", "court", outcome]]
    formula = "(1 | item) + x + size:x + x:court + (0 + x | item) + (0 + mud | item) + (1 | league)"
    orders = table.sort_values(["race", outcome]), table.sample(frac=1, random_state=0)
    assert_alike(*(sr.fit(x, model=model, formula=formula, traits=TRAITS) for x in orders))


def test_a_table_of_tasks_may_have_its_models_down_or_across():
    random = np.random.default_rng(4)
    passed = random.logistic(size=(N_ITEMS, 20)) < np.arange(N_ITEMS)[:, None] / 3 - 1
    grid = pd.DataFrame(1 * passed, [f"m{i}" for i in range(N_ITEMS)], [f"t{i}" for i in range(20)])
    down = sr.read(grid.rename_axis("item").reset_index(), layout="tasks")
    across = sr.read(grid.T.rename_axis("task").reset_index(), layout="tasks", task="task")
    traits = TRAITS[["size"]].set_axis(grid.index)
    assert_alike(sr.fit(down, traits=traits), sr.fit(across, traits=traits))


@pytest.mark.parametrize("model", ["auto", pytest.param("poisson", marks=pytest.mark.slow)])
def test_a_judges_probabilities_may_be_for_either_side(model):
    table = games()[list(SIDES)].assign(p=(games()["grade"] + 4) / 8)
    other, rows = table.copy(), some_rows(table)
    other.loc[rows, list(SIDES)] = table.loc[rows, ["second", "first"]].to_numpy()
    other.loc[rows, "p"] = 1 - table["p"]
    options = {"model": model} | ({"method": "laplace"} if model == "poisson" else {})
    ours, theirs = (sr.fit(sr.read(x, probability="p"), **options) for x in (table, other))
    pd.testing.assert_series_equal(ours.scores, theirs.scores, atol=1e-4)
