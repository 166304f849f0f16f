"""Check the columns whose part, as a lead or as shared, was inferred from a formula alone.

Nobody said whether they change sign with the sides, so their values must not contradict the
inference. Reading a column with `covariates=` or `keep=` says so, and skips these checks.
"""

from collections.abc import Collection, Iterable

import numpy as np

from srbayes._errors import InputError, counted, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.io.table._headers import words
from srbayes.specification._columns import Signs, side_markers, uses_of_shared, winners_signs
from srbayes.terms._formula import quoted
from srbayes.terms._names import is_factor

_SURELY = 3.0  # standard errors


def check_inferred_leads(
    data: Comparisons, names: Iterable[str], moderated: Collection[str]
) -> None:
    """Refuse, or warn of, an inferred lead that nearly always has one sign.

    `moderated` are the columns that the formula also puts beside an item or a trait, as it would a
    shared column.
    """
    if data.has_entrant_rows:
        return
    side_words = set.union(*side_markers(data))
    for name in names:
        values = data.records.covariates[name]
        listed = of_winners = winners_signs(data, values)
        if data.contests is None:
            listed = Signs.of(values, data.records.entries(margins=False).weights)
        if of_winners.never_varies or not listed.is_lopsided:
            continue  # the first is refused with every other lead
        problem = (
            f"The formula makes {show(name)} the first side's lead, but it has one sign in "
            f"{max(listed):,.12g} of {counted(sum(listed), 'game')}."
        )
        if data.has_totals:
            problem += " What moves both sides' scores acts on their total, and not on the gap."
        message = f"{problem} {uses_of_shared(name)} If it is a lead, read it with covariates=."
        is_own = any(word in side_words for word in words(name) if not word.isdigit())
        if of_winners.is_lopsided or name in moderated or is_own:
            raise InputError(message)
        warn(message)


def check_inferred_numbers(data: Comparisons, names: Iterable[str]) -> None:
    """Refuse a number that is taken as shared, if it behaves as the winner's lead does.

    In a table of winners, a lead that helps takes both signs, is more often positive, and is larger
    in upsets, since the weaker side needed it to win. Slopes on it would then fit the upsets.
    """
    if data.contests is not None or data.has_entrant_rows:
        return
    rows, tally = data.records.entries(margins=False), data.tally
    records = (tally.wins - tally.losses) / np.maximum(tally.degrees, 1)
    gaps = records[rows.first] - records[rows.second]
    if (rows.lengths < 0).any() or not np.ptp(gaps):
        return
    for name in names:
        codes = data.records.column(name).codes
        if (codes < 0).any() or is_factor(data, name):
            continue
        values = data.numbers(name)[codes]
        signs = Signs.of(values, rows.weights)
        if signs.is_lopsided or not min(signs):
            continue
        excess = (signs.positive - signs.negative) / np.sqrt(sum(signs))
        in_upsets = -np.corrcoef(values, gaps)[0, 1] * np.sqrt(len(gaps))
        if min(abs(excess), np.sign(excess) * in_upsets) > _SURELY:
            raise InputError(
                f"The formula takes {show(name)} as shared by both sides, but it behaves as the "
                "winner's lead does: it takes both signs, and tells upsets from other games. If it "
                f"is a lead, add + {quoted(name)}. If it is shared, read it with keep=."
            )
