"""Decide which of the optional terms to take: those that the evidence clearly prefers.

Each says what it would probably gain, from the residuals of the fit without it. That is cheap, so
clean data costs no second fit. With the dense solver a promising term is then fitted and judged by
its exact evidence. The iterative solver has no determinants, and there the promise decides.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from srbayes._errors import ConvergenceError, InputError, warn
from srbayes.data._rows import by_side
from srbayes.inference._ground import level_inverse
from srbayes.inference._laplace import ROUGHLY, Found, is_cheap, learn
from srbayes.inference._model import Model
from srbayes.terms._term import Promise, Residuals, Scales, Term

_CLEAR_GAIN = 3.0  # odds of 20 to 1, which chance alone gives less than once in a hundred times
# On a large network the slightest misfit is clear. This much more, for each item, also matters.
_GAIN_PER_ITEM = 0.002
_WORTH_TRYING = 1.5  # promises are rough, so a smaller one still earns an exact fit
_LIKELY_SHARES = (0.01, 0.4)  # a first guess at α lies between 0.5 and 98


def _residuals(found: Found) -> Residuals:
    model, mode, prior = found.model, found.mode, found.evidence.prior
    design, n_items, stiffness = model.network.design, model.data.n_items, mode.stiffness
    if design.only_offsets:  # offsets give way, so the levels feel less of it
        ((pairs, _),) = model.network.blocks[0].entries
        whole, anchors = np.asarray(stiffness)[: len(pairs)], np.asarray(prior.anchors)[pairs]
        kept = anchors / (anchors + np.bincount(pairs, whole)[pairs])
        stiffness = model.network.send_rows(whole * kept)
    held = model.data._tally.degrees
    if design.only_offsets or not model.problem.likelihood.is_quadratic:
        held = np.add(*by_side(design.first, design.second, stiffness, size=n_items))
    return Residuals(
        first=design.first,
        second=design.second,
        weights=model.problem.weights,
        slopes=mode.slopes,
        stiffness=stiffness,
        held=held,
        levels=mode.point.local[:n_items],
        alpha=float(prior.alpha),
        slack=prior.slack,
        beta=float(mode.beta),
        expected=found.evidence.expected,
    )


def _offers(found: Found, terms: Iterable[Term]) -> list[tuple[Term, Promise]]:
    """The terms' promises, the best first."""
    left = _residuals(found)
    # Not quite α = 0, for a steep hierarchy has rows with next to no stiffness.
    faint = 5e-10 * left.held.mean()
    nearly_free = level_inverse(found.model.network.of_levels(), left.stiffness, faint)
    offers = [(term, x) for term in terms for x in term.promises(left, nearly_free.solve_roughly)]
    return sorted(offers, key=lambda offer: -offer[1].gain)


def _first_guess(model: Model) -> Scales:
    """Where rounds are dear and α is the only scale, start from the spread of the items' records.

    If results have variance 1, of which each score gives s, then an item with d results has net
    wins of variance d + s·d·(d − 1), and α is (1 − 2s)/s.
    """
    if is_cheap(model) or len(model.scales) > 1:
        return {}
    tally = model.data._tally
    degrees = tally.degrees
    met = degrees > 1
    variance = 1 - model.data.ties / model.data.total
    excess = np.sum((tally.wins - tally.losses)[met] ** 2 / degrees[met] - variance)
    share = excess / (variance * np.sum(degrees[met] - 1)) if variance and met.any() else 0.25
    return {"alpha": math.log(1 / np.clip(share, *_LIKELY_SHARES) - 2)}


class Selection:
    """The search among the terms of one model."""

    def __init__(self, whole: Model, held: Scales, scouting: bool) -> None:
        """`held` are the log scales that the user fixed. When `scouting`, the iterative solver
        searches on behalf of the dense one, which still weighs each trial.
        """
        self._scouting = scouting
        self._weighed: dict[tuple[tuple[str, float], ...], float] = {}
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

    def _log_evidence(self, found: Found) -> float:
        if not self._scouting:
            return float(found.evidence.value)
        key = tuple(found.scales.items())
        if key not in self._weighed:
            exact = replace(found.model, solver="dense", like=None)
            free = set(found.scales) - set(self._held)
            self._weighed[key] = float(learn(exact, found.scales, free, math.inf).evidence.value)
        return self._weighed[key]

    def _try(self, best: Found, term: Term, promise: Promise) -> tuple[float, Found | None]:
        """The gain from adding a term, and the fit that has it."""
        try:
            trial = self._learn([*self.taken, term.name], best.scales | dict(promise.start))
        except (ConvergenceError, InputError) as error:
            if self._optional[term.name] or self._scouting:
                raise
            if promise.gain > self._threshold:
                warn(f"The term {term.name!r} looks needed, but was left out. {error}")
            return 0.0, None
        if self._scouting or (best.model.network.design.dense and trial.model.network.design.dense):
            gain = self._log_evidence(trial) - self._log_evidence(best)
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
        offers = _offers(best, required or waiting)
        is_dense = self._scouting or best.model.network.design.dense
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
        best = self._learn(self.taken, _first_guess(self._base))
        while choice := self._next(best):
            self.taken.append(choice[0])
            best = choice[1]
        return self._learn(self.taken, best.scales, 0.0) if is_cheap(best.model) else best
