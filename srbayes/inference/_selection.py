"""Decide which of the optional terms to take: those that the evidence clearly prefers.

Each says what it would probably gain, from the residuals of the fit without it. That is cheap, so
clean data costs no second fit. With the dense solver a promising term is then fitted and judged by
its exact evidence. The iterative solver has no determinants, and there the promise decides.
"""

from collections.abc import Collection

import numpy as np

from srbayes._errors import ConvergenceError, InputError, warn
from srbayes._runtime import padded
from srbayes.inference._ground import level_inverse
from srbayes.inference._laplace import ROUGHLY, Found, is_cheap, learn
from srbayes.inference._model import Model
from srbayes.terms._term import Promise, Residuals, Scales, Term

_CLEAR_GAIN = 3.0  # odds of 20 to 1, which chance alone gives less than once in a hundred times
# On a large network the slightest misfit is clear. This much more, for each item, also matters.
_GAIN_PER_ITEM = 0.002
_WORTH_TRYING = 1.5  # promises are rough, so a smaller one still earns an exact fit


def _residuals(found: Found) -> Residuals:
    model, mode, prior = found.model, found.mode, found.evidence.prior
    n_rows, n_items = len(model.rows.first), model.data.n_items
    stiffness = np.asarray(mode.stiffness)[:n_rows]
    if model.network.design.only_offsets:  # offsets give way, so the levels feel less of it
        ((pairs, _),) = model.network.blocks[0].entries
        anchors = np.asarray(prior.anchors)[pairs]
        stiffness = stiffness * anchors / (anchors + np.bincount(pairs, stiffness)[pairs])

    # Not quite α = 0, for a steep hierarchy has rows with next to no stiffness.
    faint = 1e-9 * stiffness.sum() / n_items
    nearly_free = level_inverse(model.network.of_levels(), padded(stiffness), faint)
    return Residuals(
        games=model.games,
        weights=model.rows.weights,
        slopes=np.asarray(mode.slopes)[:n_rows],
        stiffness=stiffness,
        levels=mode.point.local[:n_items],
        alpha=float(prior.alpha),
        slack=0.0 if prior.slack is None else np.asarray(prior.slack)[:n_rows],
        beta=float(mode.beta),
        expected=found.evidence.expected,
        relax=lambda forces: nearly_free.solve(forces, 1e-2),
    )


class Selection:
    """The search among the terms of one model."""

    def __init__(self, whole: Model, held: Scales) -> None:
        """`held` are the log scales that the user fixed."""
        self._whole, self._held, self._optional = whole, held, whole.options.on_trial
        self._threshold = _CLEAR_GAIN + _GAIN_PER_ITEM * whole.data.n_items
        self.taken = [name for name in whole.names if name not in self._optional]
        self._base = whole.keeping(self.taken)
        design = self._base.network.design
        # On a small network compiling costs more than fitting. One program with every term then
        # serves all trials, and a term is left out by setting its scales.
        self._shared = None
        if is_cheap(self._base) and not design.entries and self._optional:
            self._shared = whole.keeping(whole.names, self._base.network)

    def _model(self, names: Collection[str]) -> Model:
        if len(names) == len(self._base.names):
            return self._base
        return self._whole.keeping(names, self._base.network)

    def _learn(self, names: Collection[str], start: Scales, tolerance: float = ROUGHLY) -> Found:
        model = self._shared or self._model(names)
        scales = {scale.name: scale.mean for scale in model.scales} | dict(start) | dict(self._held)
        free = set(scales) - set(self._held)
        for term in model.terms:
            if term.name not in names:
                scales |= term.absent
                free -= set(term.absent)
        return learn(model, scales, free, tolerance)

    def _try(self, best: Found, term: Term, promise: Promise) -> tuple[float, Found | None]:
        """The gain from adding a term, and the fit that has it."""
        try:
            trial = self._learn([*self.taken, term.name], best.scales | dict(promise.start))
        except (ConvergenceError, InputError) as error:
            if self._optional[term.name]:
                raise
            if promise.gain > self._threshold:
                warn(f"The term {term.name!r} looks needed, but was left out. {error}")
            return 0.0, None
        if best.model.network.design.dense and trial.model.network.design.dense:
            gain = float(trial.evidence.value - best.evidence.value)
            return (max(gain, promise.support) if gain > 0 else gain), trial
        # A scale that fell from its start may be on its way to zero, however good the promise was.
        name = term.scales[0].name
        if trial.scales[name] >= promise.start[name]:
            return promise.gain, trial
        place = list(trial.scales).index(name)
        return min(promise.gain, float(trial.evidence.curvature[place, place]) / 2), trial

    def _next(self, best: Found) -> tuple[str, Found] | None:
        """The term that gains most, if any must be taken or gains enough."""
        waiting = [term for term in self._whole.terms if term.name not in self.taken]
        if not waiting:
            return None
        required = [term for term in waiting if self._optional[term.name]]
        left = _residuals(best)
        offers = [(term, x) for term in required or waiting for x in term.promises(left)]
        offers.sort(key=lambda offer: -offer[1].gain)
        is_dense = best.model.network.design.dense
        if not required:
            least = _WORTH_TRYING if is_cheap(best.model) else self._threshold
            offers = [offer for offer in offers if max(offer[1].gain, offer[1].support) > least]

        choice, most = None, -np.inf if required else self._threshold
        for term, promise in offers if is_dense else offers[:1]:
            gain, trial = self._try(best, term, promise)
            if trial is not None and gain - promise.cost > most:
                choice, most = (term.name, trial), gain - promise.cost
        return choice

    def final_model(self, found: Found) -> Model:
        """With only the terms that were taken."""
        return self._model(self.taken) if found.model is self._shared else found.model

    def run(self) -> Found:
        """Add terms one at a time. Their names are then in `taken`."""
        best = self._learn(self.taken, {})
        while choice := self._next(best):
            self.taken.append(choice[0])
            best = choice[1]
        return self._learn(self.taken, best.scales, 0.0) if is_cheap(best.model) else best
