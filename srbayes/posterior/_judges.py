"""The table of judges: how reliable each is, and which side they lean to."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from srbayes._errors import InputError
from srbayes.data._events import BLANK
from srbayes.data._rows import whole_if_possible
from srbayes.families.directions._family import Directions
from srbayes.inference._gaussian_fit import fit_gaussian
from srbayes.inference.judges._reliability import JudgedVotes, side_biases
from srbayes.inference.judges._weighing import judge_codes
from srbayes.inference.link._left_out_votes import each_vote, split_among
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.model._judges import Judges
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import half_width
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.terms._effects import TIES
from srbayes.utils._threads import one_blas_thread

POOR, _SURE = 0.5, 0.9  # a suspect's reliability is under the first, with over this probability


def are_suspect(judges: Judges) -> np.ndarray:
    """Return whether each judge's reliability is very probably poor."""
    return ndtr((POOR - judges.means) / judges.sds) > _SURE


@one_blas_thread()
def judge_table(fit: Fit, level: float) -> pd.DataFrame:
    """Return each judge's reliability, its interval and any side bias, the least reliable first."""
    name = fit.data.judge_column
    if name is None:
        raise InputError("This data has no judges. Name their column with read(judge=).")
    fit = fit if fit.judges is not None else _refitted_with_judges(fit)
    judges, labels = fit.judges, fit.data.levels(name)
    assert judges is not None
    codes, weights = judge_codes(fit.model), fit.model.observed.unit_weights
    counts = np.bincount(codes[codes != BLANK], weights[codes != BLANK], len(labels))
    half_widths = half_width(level) * judges.sds
    columns = {
        "comparisons": whole_if_possible(counts),
        "reliability": judges.means,
        "low": judges.means - half_widths,
        "high": judges.means + half_widths,
        "suspect": are_suspect(judges),
    }
    if fit.data.contests is None and fit.data.has_sides:
        columns["side_bias"] = _side_biases(fit)
    table = pd.DataFrame(columns, labels.rename("judge"))
    return table.sort_values("reliability", kind="stable")


@per_fit
def _refitted_with_judges(fit: Fit) -> Fit:
    """Return a Gaussian fit that is like this one, and also learns the judges' reliabilities."""
    specification, options = fit.model.specification, replace(fit.options, judges=True)
    if isinstance(fit.posterior, SampledPosterior):
        family = Directions() if options.family.beta is None else options.family
        options = replace(options, family=family, method="laplace", beta="auto")
        terms = [*(term for term in specification.terms if term.name != TIES), *family.terms]
        specification = replace(specification, terms=terms, priors={})
    return fit_gaussian(Model.of(fit.data, replace(specification, options=options)))


@per_fit
def _side_biases(fit: Fit) -> np.ndarray:
    """Return the log-odds that each judge adds for the side that was shown first."""
    judges = fit.judges
    assert judges is not None
    model, parts = fit.model, fit.model.details._replace(sides=True).events(fit.data)
    votes = split_among(
        each_vote(model, fit.hyperparameters, fit.posterior, fit.beta),
        model.rows.weights,
        parts.rows.weights,
    )
    assert parts.sides is not None and fit.data.judge_column is not None
    codes = parts.columns[fit.data.judge_column]
    is_informative = (codes != BLANK) & (votes.margins > 0) & (votes.weights > 0)
    if not is_informative.any():
        return np.zeros(len(judges.means))
    gaps, variances = judges.times(
        codes[is_informative], votes.gaps[is_informative], votes.variances[is_informative]
    )
    slope = fit.known_slopes.rematch
    verdicts = JudgedVotes(
        codes[is_informative], slope * gaps, slope**2 * variances, votes.weights[is_informative]
    )
    return side_biases(verdicts, parts.sides[is_informative], len(judges.means)).means
