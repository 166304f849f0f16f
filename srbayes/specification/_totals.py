"""Covariates that act on the total of the two scores, for which the gap has no place."""

from collections.abc import Sequence

import numpy as np

from srbayes._errors import InputError, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.specification._columns import leads_of
from srbayes.terms._effects import Covariates
from srbayes.terms._formula import quoted
from srbayes.terms._term import Term

_CLEARLY = 2.0  # standard errors, for each side's score


def acts_on_total(data: Comparisons, name: str) -> bool:
    """Tell whether both sides' scores clearly move the same way with a covariate, such as rain.

    A lead raises one side's score and lowers the other's.
    """
    totals, values = data.records.entry_totals(), data.records.covariates[name]
    if data.contests is not None or totals is None or len(data.covariate_sources[name]) > 1:
        return False
    rows = data.records.entries(margins=True)
    columns = np.vstack([values, totals + rows.lengths, totals - rows.lengths])
    if not np.ptp(columns, axis=1).all():
        return False
    covariance = np.cov(columns, aweights=rows.weights, ddof=0)
    correlations = covariance[0, 1:] / np.sqrt(covariance[0, 0] * np.diag(covariance)[1:])
    z_scores = correlations * np.sqrt(rows.weights.sum())
    return bool((z_scores > _CLEARLY).all() or (z_scores < -_CLEARLY).all())


def without_effects_on_total(terms: Sequence[Term], data: Comparisons) -> list[Term]:
    """Leave out, with a warning, each covariate that acts on the total of the two scores.

    This is for a family that models both sides' scores. In the gap, such a covariate could only
    pass for an edge for the first side.
    """
    used = {name for term in terms for name in leads_of(term)}
    shared = [name for name in data.covariate_names if name in used and acts_on_total(data, name)]
    kept: list[Term] = []
    for term in terms:
        if isinstance(term, Covariates):
            leads = tuple(name for name in term.covariates if name not in shared)
            kept += [Covariates(leads)] if leads else []
            continue
        for name in set(leads_of(term)).intersection(shared):
            raise InputError(
                f"{_of_total(name)} So it cannot be the first side's lead in {term!r}. It must not "
                "stand alone in the formula, or be read with covariates=."
            )
        kept.append(term)
    for name in shared:
        warn(
            f"{_of_total(name)} It was left out. Write it after the gap's formula, as in "
            f"'; total ~ (1 | item) + {quoted(name)}', and not in covariates=."
        )
    return kept


def _of_total(name: str) -> str:
    return (
        f"Both sides' scores move the same way with {show(name)}, so it acts on the total of "
        "goals and not on the gap."
    )
