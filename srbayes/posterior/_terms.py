"""What was learnt of the terms themselves: their effects, their spreads and their evidence."""

import math

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice
from srbayes.beliefs._gaussian import Gaussian, half_width
from srbayes.inference._laplace import weigh
from srbayes.inference._logistic import logistic_belief
from srbayes.inference._state import State
from srbayes.terms._effects import TIES
from srbayes.terms._items import ITEMS

_COLUMNS = ("estimate", "sd", "low", "high")


def _needs_logistic_fit(state: State) -> bool:
    """A springs effect is a change in the chance of winning, and no one slope turns that and its
    error into log-odds. Fits that were told their scale, and earlier releases', use the slope.
    """
    options, priors = state.options, state.model.recipe.priors
    is_told = options.follows_the_paper or options.alpha == 0 or bool(priors)
    is_springs = options.family.is_gaussian and isinstance(state.belief, Gaussian)
    return is_springs and not is_told and state.release >= 3


def effect_table(state: State, level: float, in_log_odds: bool = False) -> pd.DataFrame:
    """In units of raw score; or `in_log_odds`, as log-odds over the slope. log ν is no part of a
    gap, and is left out.
    """
    model, summary = state.model, state.belief.effect_summary(level)
    if in_log_odds and model.effects and _needs_logistic_fit(state):
        if "logistic" not in state.cache:
            state.cache["logistic"] = logistic_belief(state)
        of_directions = state.cache["logistic"].effect_summary(level)
        summary = tuple(2 * values[: len(model.effects)] / state.slope for values in of_directions)
    names = pd.Index([effect.name for effect in model.effects], name="effect", dtype=object)
    table = pd.DataFrame(dict(zip(_COLUMNS, summary, strict=True)), names)
    return table[np.arange(len(table)) != model.effect_place(TIES)]


def term_table(state: State, name: str, level: float, in_log_odds: bool) -> pd.DataFrame:
    """One term's own unknowns."""
    model, belief = state.model, state.belief
    with_unknowns = [x.name for x in model.terms if (x.size or x.effects) and x.name != TIES]
    if name in model.names and name not in with_unknowns:
        raise InputError(f"The term {name!r} has no unknowns of its own to show.")
    check_choice("term", name, with_unknowns)
    term = model.term(name)
    if not term.size:
        return effect_table(state, level, in_log_odds).loc[[x.name for x in term.effects]]

    loadings = model.unknowns_of(name)
    mean = belief.mean(loadings)
    if isinstance(belief, Gaussian):
        sd = np.sqrt(belief.variances(loadings))
        low, high = mean - half_width(level) * sd, mean + half_width(level) * sd
    else:
        draws = belief.values(loadings)
        sd, (low, high) = (
            draws.std(axis=0),
            np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0),
        )
    columns = dict(zip(_COLUMNS, (mean, sd, low, high), strict=True))
    return pd.DataFrame(columns, term.index(state.data))


def spreads(state: State) -> dict[str, float]:
    """In units of raw score. With α = 0 the items have no prior, and so no spread."""
    roles, found = state.data._role_names, {}
    if state.alpha > 0:
        found[ITEMS if len(roles) == 1 else roles[0]] = state.alpha**-0.5
    for term in state.model.terms:
        found |= term.spreads(state.scales)
    return {name: sd / math.sqrt(state.beta) for name, sd in found.items()}


def log_evidence(state: State) -> float:
    if not isinstance(state.belief, Gaussian) or state.is_large:
        reason = "was solved by iteration" if state.is_large else "is made of draws"
        raise InputError(
            f"log_evidence needs exact algebra, and this fit {reason}. Use srbayes.compare to "
            "choose between models, or up to a few thousand unknowns fit with solver='dense'."
        )
    if state.alpha == 0:
        raise InputError(
            "With alpha=0 the scores have no prior, and so the data has no evidence. Use "
            "srbayes.compare to choose between models."
        )
    if "log_evidence" not in state.cache:
        state.cache["log_evidence"] = weigh(state.model, state.scales, state.scales).log_marginal
    return state.cache["log_evidence"]
