"""The directions model with the terms of a springs fit, for its effects in log-odds."""

import math
from dataclasses import replace

from srbayes.beliefs._gaussian import Gaussian
from srbayes.inference._laplace import ROUGHLY, at_its_mean, belief_at, is_cheap, learn
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.terms._effects import TIES


def logistic_belief(state: State) -> Gaussian:
    """Its effects are those of `state` in the same order, and then any log ν.

    Where a search is dear, it takes the springs' scales, converted by their slope.
    """
    model = state.model
    options = replace(model.options, model="directions", method="laplace", margins=False)
    constants = {name: dict(values) for name, values in model.constants().items()}
    for values in constants.values():
        values.pop("slope", None)  # at which `Known` converts
    recipe = replace(model.recipe, options=options, constants=constants)
    logistic = Model.of(state.data, recipe).keeping([*model.names, TIES])
    if not model.options.margins:  # whose rows are others
        logistic = replace(logistic, reliabilities=model.reliabilities)

    log_unit = math.log(state.slope / 2 / math.sqrt(state.beta))
    at = {x.name: state.scales[x.name] + x.is_sd * log_unit / x.power for x in model.scales}
    found = learn(logistic, at, tolerance=ROUGHLY if is_cheap(logistic) else math.inf)
    return at_its_mean(found, belief_at(logistic, found.weighed_at, found.mode, 1.0))
