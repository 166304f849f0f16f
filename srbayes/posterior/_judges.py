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
from srbayes.inference.judges._reliability import Verdicts, side_biases
from srbayes.inference.judges._weighing import Judges, judge_codes
from srbayes.inference.link._left_out_votes import each_vote, split_among
from srbayes.inference.model._fit import State
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import half_width
from srbayes.inference.posteriors._samples import Samples
from srbayes.terms._effects import TIES
from srbayes.utils._threads import one_blas_thread

POOR, _SURE = 0.5, 0.9  # a suspect's reliability is under the first, with over this probability


def are_suspect(judges: Judges) -> np.ndarray:
    return ndtr((POOR - judges.means) / judges.sds) > _SURE


@one_blas_thread()
def judge_table(state: State, level: float) -> pd.DataFrame:
    name = state.data._judge
    if name is None:
        raise InputError("This data has no judges. Name their column with read(judge=).")
    state = _with_judges(state)
    judges, labels = Judges.among(state.extras), state.data._levels(name)
    assert judges is not None
    codes, weights = judge_codes(state.model), state.model.observed.unit_weights
    counts = np.bincount(codes[codes != BLANK], weights[codes != BLANK], len(labels))
    reach = half_width(level) * judges.sds
    columns = {
        "comparisons": whole_if_possible(counts),
        "reliability": judges.means,
        "low": judges.means - reach,
        "high": judges.means + reach,
        "suspect": are_suspect(judges),
    }
    if state.data._contests is None and state.data._has_sides:
        if "side biases" not in state.cache:
            state.cache["side biases"] = _side_biases(state, judges)
        columns["side_bias"] = state.cache["side biases"]
    table = pd.DataFrame(columns, labels.rename("judge"))
    return table.sort_values("reliability", kind="stable")


def _with_judges(state: State) -> State:
    """This fit, or if it did not learn of its judges, a Gaussian one like it that does."""
    if Judges.among(state.extras) is not None:
        return state
    if "with judges" not in state.cache:
        recipe, options = state.model.recipe, replace(state.options, judges=True)
        if isinstance(state.belief, Samples):
            family = Directions() if options.family.beta is None else options.family
            options = replace(options, family=family, method="laplace", beta="auto")
            terms = [*(term for term in recipe.terms if term.name != TIES), *family.terms]
            recipe = replace(recipe, terms=terms, priors={})
        recipe = replace(recipe, options=options)
        state.cache["with judges"] = fit_gaussian(Model.of(state.data, recipe))
    return state.cache["with judges"]


def _side_biases(state: State, judges: Judges) -> np.ndarray:
    model, parts = state.model, state.model.details._replace(sides=True).events(state.data)
    votes = split_among(
        each_vote(model, state.scales, state.belief, state.beta),
        model.rows.weights,
        parts.rows.weights,
    )
    assert parts.sides is not None and state.data._judge is not None
    codes = parts.columns[state.data._judge]
    tells = (codes != BLANK) & (votes.margins > 0) & (votes.weights > 0)
    if not tells.any():
        return np.zeros(len(judges.means))
    gaps, variances = judges.times(codes[tells], votes.gaps[tells], votes.variances[tells])
    slope = state.known_slopes.rematch
    verdicts = Verdicts(codes[tells], slope * gaps, slope**2 * variances, votes.weights[tells])
    return side_biases(verdicts, parts.sides[tells], len(judges.means)).means
