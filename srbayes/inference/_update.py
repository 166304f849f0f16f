"""Add results to a Gaussian fit by one warm solve, with everything that was learnt held still."""

from dataclasses import replace

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.engine._problem import Point
from srbayes.inference.judges._weighing import OF_JUDGES, Judges, learn_again, weighed_by
from srbayes.inference.laplace._mode import belief_at, settle
from srbayes.inference.model._fit import DRAWN, State
from srbayes.inference.model._model import Model

# A score then lies within a ten-thousandth of its sd of the mode, however large the network.
_RTOL = 1e-7
PASSING = 1e-3  # enough for a fit that gives one round of forecasts, and is then updated again


def _same_model(state: State, data: Comparisons) -> Model:
    """Of more data, with the same terms, constants and solver."""
    old = state.model
    if old.details.margins and not data.has_margins:
        raise InputError("This fit uses margins, and the new results have no scores.")
    if old.details.times and not data._has_times:
        raise InputError(
            "This fit has drift, and the new results have no times. Name them with time=."
        )
    model = old.remade(data)  # which may be the first to need a term, such as that of ties
    solver = "sparse" if state.is_large else None
    return replace(model, unit=old.unit or old.rest_lengths(old.power)[1], solver=solver, mesh=None)


def carried_over(state: State, model: Model) -> Start:
    """The old mode, in the new model's numbering. What is new starts at zero."""
    old, belief = state.model, state.belief
    columns = np.column_stack([belief.local, belief.coupling])  # type: ignore[union-attr]
    carried = np.zeros((sum(model.network.sizes), columns.shape[1]))
    for term in old.terms:
        if term.size:
            places = model.term(term.name).index(model.data).get_indexer(term.index(old.data))
            ours = carried[model.local_places(term.name)]
            ours[places[places >= 0]] = columns[old.local_places(term.name)][places >= 0]

    names = [effect.name for effect in model.effects]
    places = [names.index(effect.name) for effect in old.effects]
    effects, coupling = np.zeros(len(names)), np.zeros((len(carried), len(names)))
    effects[places], coupling[:, places] = belief.effects, carried[:, 1:]
    return Start(Point(model.network.pad(carried[:, 0]), effects), model.network.pad(coupling))


def with_more_data(state: State, data: Comparisons, rtol: float = _RTOL) -> State:
    """`data` is the fit's own, followed by more."""
    model = _same_model(state, data)
    scales = {scale.name: scale.mean for scale in model.scales} | state.scales
    near: Mode | Start = carried_over(state, model)
    judges = Judges.among(state.extras)
    # What was learnt of judges is out of date. Where it weighs the votes, it is learnt again.
    extras = {
        name: x for name, x in state.extras.items() if not name.startswith((OF_JUDGES, DRAWN))
    }
    if judges is not None and state.model.reliabilities is not None:
        model = weighed_by(model, judges)
        near = settle(model, scales, near, rtol=1e-4)
        judges = learn_again(model, scales, near)
        model, extras = weighed_by(model, judges), extras | judges.as_extras()
    mode = settle(model, scales, near, rtol=rtol)
    belief = belief_at(model, scales, mode, state.beta)
    learnt_from = state.learnt_from or state.data.total
    state = replace(state, extras=extras)
    return replace(state, model=model, scales=scales, belief=belief, learnt_from=learnt_from)
