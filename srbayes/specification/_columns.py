"""Check that each column plays one part in the whole model, and that none gives the winner away.

A column is one of three things:

- the first side's *lead*, which changes sign when the sides are swapped: the venue, or a covariate;
- a side's *own* value, which follows its side. Two such columns make a lead by their difference;
- *shared* by the game, and unchanged by a swap: a kept column.

Rows are stored with the winner first. A column that is used as something that it is not therefore
tells the model who won, and the fit takes that for a real effect. These checks are made when a
model is declared, and not when a fit is loaded or updated.
"""

import copy
import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from srbayes._errors import InputError, counted, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import mean_column
from srbayes.io.table._headers import markers, words
from srbayes.specification._leaks import what_it_reveals
from srbayes.terms._drift import Drift
from srbayes.terms._effects import Covariates, Venue, check_columns
from srbayes.terms._formula import quoted, source_of
from srbayes.terms._interaction import Interaction
from srbayes.terms._names import VENUE
from srbayes.terms._offset import Offset
from srbayes.terms._term import Term
from srbayes.terms._varying import Varying

_SIDE_OPTIONS = ("first", "second", "winner", "loser")
_OUTCOME_WORDS = {"winner", "loser", "winning", "losing"}
# A lead that is worth two logits for each of its sds favours about three winners in four. A column
# that surely favours over four in five is more likely to be shared, and mostly positive.
_MOST_FAVOURED = 0.8
_FEWEST = 8  # values; a fair coin gives so many alike less than once in a hundred times
_LEAST_HOSTED = 30  # games, which hosts do not all win by chance


class Signs(NamedTuple):
    """How many values of a column are positive, and how many negative."""

    positive: float
    negative: float

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray) -> "Signs":
        return cls(float(weights @ (values > 0)), float(weights @ (values < 0)))

    @property
    def is_lopsided(self) -> bool:
        """Whether one sign is surely the more common by far, or is the only one among several."""
        return self._passes_binomial_test or (min(self) == 0 and max(self) >= _FEWEST)

    @property
    def never_varies(self) -> bool:
        """Whether there is one sign, in enough values to be sure of it. That takes 14."""
        return self._passes_binomial_test and min(self) == 0

    @property
    def _passes_binomial_test(self) -> bool:
        count, most = round(sum(self)), round(max(self))
        return most > 0 and bool(bdtrc(most - 1, count, _MOST_FAVOURED) < 0.05)


def winners_signs(data: Comparisons, values: np.ndarray) -> Signs:
    """Count the signs of the winner's lead, given a lead's value for each entry.

    In contests the values are each side's, and a side is compared with the next behind it.
    """
    contests = data.contests
    if contests is None:
        rows = data.records.entries(margins=False)
        return Signs.of(values * rows.lengths, rows.weights)
    is_ahead = (np.diff(contests.side_contests) == 0) & (np.diff(contests.places) > 0)
    return Signs.of(-np.diff(values), is_ahead * contests.weights[contests.side_contests[1:]])


def _varying_of(term: Term) -> Varying | None:
    inner = term.of if isinstance(term, Drift) else term
    return inner if isinstance(inner, Varying) else None


def leads_of(term: Term) -> tuple[str, ...]:
    """Return the names of the leads that a term multiplies by, with x for any `log(x)`."""
    names = _leads_as_written(term)
    return tuple(dict.fromkeys([*names, *map(source_of, names)]))


def _leads_as_written(term: Term) -> tuple[str, ...]:
    if isinstance(term, Covariates):
        return term.covariates
    if isinstance(term, Offset):
        return () if term.is_trait else (term.column,)
    if isinstance(term, Venue):
        return (VENUE,)
    if isinstance(term, Interaction):
        return (term.lead,) if term.lead else ()
    varying = _varying_of(term)
    return (varying.advantage,) if varying is not None and varying.advantage else ()


def _is_of_items(term: Term) -> bool:
    """Tell whether a term multiplies its lead by something of an item's own."""
    if isinstance(term, Interaction):
        return bool(term.traits)
    varying = _varying_of(term)
    return varying is not None and varying.is_of_items


def with_leads_as_leads(terms: Sequence[Term], data: Comparisons) -> list[Term]:
    """Copy the terms, making `Slopes` of a covariate mean `(0 + covariate | item)`."""
    copies = list(map(copy.copy, terms))
    for term in copies:
        if isinstance(term, Varying) and term.number in data.covariate_sources:
            term.advantage, term.number = term.number, ""
    return copies


def check_roles(data: Comparisons, terms: Sequence[Term], others: Sequence[Any]) -> None:
    """Refuse a model that uses any column as something that it is not.

    `others` are the shared columns that it reads beside its terms, such as the judge.
    """
    terms = [term for term in terms if not term.is_of_outcomes]
    shared = [name for term in terms for name in term.reads(data).columns]
    ours = {data.task_name, *map(mean_column, data.covariate_names)}
    shared = [x for x in dict.fromkeys([*shared, *others]) if x not in ours]
    used = dict.fromkeys(name for term in terms for name in leads_of(term))
    leads = {name: source for name, source in data.covariate_sources.items() if name in used}
    single = [source[0] for source in leads.values() if len(source) == 1]

    refuse_sides_and_outcomes(data, [*shared, *single])
    _check_shared(data, shared)
    if not data.has_entrant_rows:
        _refuse_own_values(data, [*shared, *single], shared)
    for name, source in leads.items():
        _check_lead(data, name, is_own=len(source) > 1 or data.has_entrant_rows)
    _check_within_contests(data, terms)
    _check_listing(data, terms)


def refuse_sides_and_outcomes(data: Comparisons, columns: Iterable[str]) -> None:
    """Refuse as a predictor any column that says who played, or how the game ended."""
    roles = data.column_roles
    for column in columns:
        if roles.get(column) in _SIDE_OPTIONS:
            raise InputError(
                f"The column {show(column)} names one of the two sides. (1 | item) replaces the "
                "two sides' columns: it gives each item one level, whichever side it is on. For "
                "each host's own advantage, add (0 + venue | item); for each pair, (1 | pair)."
            )
        if column in roles and roles[column] != "tasks":
            raise InputError(
                f"The column {show(column)} is the outcome, so it cannot also predict it. Leave "
                "it out of the model."
            )


def _check_shared(data: Comparisons, shared: Collection[str]) -> None:
    """Refuse a shared column that is also used in a covariate, or that reveals the result."""
    for name, source in data.covariate_sources.items():
        for column in filter(None, map(data.records.find, (name, *source))):
            if column.name in shared:
                is_own = column.name in source[:2] and source[1:]
                what = "a side's own value" if is_own else "a lead"
                raise InputError(
                    f"The column {show(column.name)} cannot be both {what}, as in the covariate "
                    f"{show(name)}, and shared by the game, as in a grouping or a slope. Only the "
                    "first changes when the sides are swapped. Use it in one way."
                )
    for name in shared:
        if name not in data.guessed_columns and (revealed := what_it_reveals(data, name)):
            raise InputError(
                f"The column {show(name)} {revealed}, so it gives the result away. Leave it out of "
                "the model. What describes an item belongs in traits=."
            )


def side_markers(data: Comparisons) -> tuple[set[str], set[str]]:
    """Return the words that set the two sides' headers apart, such as "home" and "away"."""
    names = [name for role, name in data.origin.roles.items() if role in _SIDE_OPTIONS]
    if len(names) != 2:
        return set(), set()
    return markers(names[0], names[1]), markers(names[1], names[0])


def _refuse_own_values(data: Comparisons, columns: Sequence[str], shared: Collection[str]) -> None:
    """Refuse the columns whose headers give them to one side, such as `age_a` beside `age_b`."""
    of_first, of_second = side_markers(data)
    for first, second in itertools.permutations(columns, 2):
        mark, other = markers(first, second), markers(second, first)
        if not (mark and other and mark <= of_first and other <= of_second):
            continue
        # Numbered columns, such as x1 and x2, are the sides' only if they hold the same labels.
        if all(map(str.isdigit, mark)) and not _share_labels(data, first, second):
            continue
        raise InputError(
            f"The columns {show(first)} and {show(second)} are each side's own value, and must "
            "have one effect whichever side is listed first. Read them as one covariate, with "
            f"covariates={{'name': ({show(first)}, {show(second)})}}, or give them as traits=."
        )
    of_outcome = _OUTCOME_WORDS if data.has_sides else _OUTCOME_WORDS | of_first | of_second
    for name in shared:
        named = [word for word in words(name) if not word.isdigit()]
        is_abbreviated = len(named) > 1 and named[0] in ("w", "l")  # as in w_ace
        if name not in data.guessed_columns and (is_abbreviated or of_outcome.intersection(named)):
            raise InputError(
                f"The column {show(name)} describes the winner or the loser, so it gives the "
                "result away. Read both sides' columns as one covariate, with "
                "covariates={'name': (winner's, loser's)}, or give them as traits=. If both "
                "sides do share it, rename it."
            )


def _share_labels(data: Comparisons, first: str, second: str) -> bool:
    ours, theirs = data.records.find(first), data.records.find(second)
    if ours is None or theirs is None or pd.api.types.is_numeric_dtype(ours.labels):
        return False
    return any(isinstance(label, str) for label in ours.labels.intersection(theirs.labels))


def _check_lead(data: Comparisons, name: str, *, is_own: bool) -> None:
    """Refuse a lead with one sign for every winner: under separation it has no finite effect.

    `is_own` says that it is the difference of the sides' own values, and so cannot be shared.
    """
    signs = winners_signs(data, data.records.covariates[name])
    if signs.never_varies:
        raise InputError(
            f"The covariate {show(name)} favours every {'winner' if signs.positive else 'loser'}, "
            "so it is no side's advantage. Either it is a part of the outcome, or both sides share "
            f"it. {uses_of_shared(name)}"
        )
    if signs.is_lopsided and not (is_own or data.has_sides):
        warn(
            f"The covariate {show(name)} has one sign for {max(signs):,.12g} of "
            f"{counted(sum(signs), 'winner')}. Check that it is the winner's lead over the loser. "
            f"{uses_of_shared(name)}"
        )


def uses_of_shared(name: str) -> str:
    name = quoted(name)
    return (
        f"A shared column cancels on its own: write (0 + {name} | item), (1 | item:{name}) or "
        f"venue:{name}."
    )


def _check_within_contests(data: Comparisons, terms: Sequence[Term]) -> None:
    """Refuse a covariate that cancels, since only differences within a contest are identified."""
    contests = data.contests
    if contests is None:
        return
    firsts = contests.starts[contests.side_contests]
    for term in terms:
        names = [x for x in leads_of(term) if x in data.covariate_names]
        if not names or _is_of_items(term):
            continue
        values = np.column_stack([data.records.covariates[name] for name in names])
        # A team's value is a mean of its members', which may be off in the last digits.
        is_same = np.isclose(values, values[firsts], 1e-12, 0)
        differences = np.where(is_same, 0, values - values[firsts])
        for name in itertools.compress(names, np.count_nonzero(differences, axis=0) == 0):
            raise InputError(
                f"The covariate {show(name)} is the same for every side of each contest, so it "
                "cancels. To let it change what is preferred, multiply it by something in which "
                f"the sides differ, as in price:{quoted(name)} or (0 + {quoted(name)} | item)."
            )
        check_columns("covariate", names, differences, contests.weights[contests.side_contests])


def _check_listing(data: Comparisons, terms: Sequence[Term]) -> None:
    """Refuse an edge for the first side or the host, if the sides seem listed by their result."""
    if data.contests is not None:
        return
    for term in terms:
        is_listed = term.reads(data).sides and data.has_sides
        if not (is_listed or (VENUE in leads_of(term) and data.has_venues)):
            continue
        rows = data.records.entries(margins=False)
        is_host = not (is_listed or data.has_first_advantage)
        signs = Signs.of(rows.lengths * (1 if is_listed else rows.venues), rows.weights)
        if signs.never_varies and not (is_host and sum(signs) < _LEAST_HOSTED):
            side = "host" if is_host else "first side"
            raise InputError(
                f"{term!r} is an edge for the {side}, and the {side} never "
                f"{'loses' if signs.positive else 'wins'}. The sides seem to be listed by their "
                "result, so the edge would give it away. Leave it out, as with "
                "home_advantage=False."
            )
