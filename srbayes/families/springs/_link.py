"""The link of springs: the slope from gaps to log-odds, fitted on held-out comparisons."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from srbayes.inference.engine._newton import Mode
from srbayes.inference.link._held_out import HeldOut, each_contest
from srbayes.inference.link._slope import FORWARD_SD, judged_slope, leave_out_wins
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import Link, LinkSlopes
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import PairsInverse


@dataclass(frozen=True, eq=False)
class SpringsLink(Link):
    """The slopes, and with drift the forward test, on which ties and margins are fitted later."""

    forward: HeldOut | None = None

    def to_arrays(self) -> dict[str, np.ndarray]:
        own = {} if self.forward is None else {"forward": np.array(self.forward, float)}
        return super().to_arrays() | own

    @classmethod
    def from_arrays(cls, slopes: LinkSlopes | None, arrays: Mapping[str, np.ndarray]) -> Self:
        forward = HeldOut(*arrays["forward"]) if "forward" in arrays else None
        return replace(super().from_arrays(slopes, arrays), forward=forward)


def held_out_slopes(
    fit: Fit, posterior: GaussianPosterior, near: Mode, ahead: HeldOut | None
) -> LinkSlopes:
    """Return the slopes from gaps to log-odds that best predict held-out results.

    Each comparison, or each contest, is left out in turn. With pair effects, pairs that have never
    met get a slope of their own, from leaving out whole pairs. Otherwise, with drift, the slope is
    fitted on `ahead`, the forecasts forward in time.
    """
    model = fit.model
    if model.data.contests is not None:
        held_out = ahead
        if held_out is None:
            held_out = each_contest(model, fit.hyperparameters, posterior.beta, near)
        return LinkSlopes.alike(judged_slope(model, held_out))

    leave_out = leave_out_wins(model, posterior)
    if isinstance(posterior.inverse, PairsInverse):
        strangers = judged_slope(model, leave_out.each_pair(posterior.inverse))
        rematch = judged_slope(model, leave_out.each_rematch())
        return LinkSlopes(rematch, rematch, strangers)
    within = judged_slope(model, leave_out.each_comparison())
    if ahead is None:
        return LinkSlopes.alike(within)
    return LinkSlopes.alike(judged_slope(model, ahead, within, FORWARD_SD))
