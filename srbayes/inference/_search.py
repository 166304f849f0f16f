"""Climb to the α of highest evidence when each look at it costs solves."""

import math
from collections.abc import Callable

from srbayes._errors import ConvergenceError
from srbayes._runtime import progress
from srbayes.core._evidence import LOG_ALPHA_RANGE


def settle_alpha(
    forces: Callable[[float], tuple[float, ...]], start: float, tolerance: float
) -> float:
    """Find where the terms of d(evidence)/d(log α), given by `forces(α)`, add up to zero.

    The log ratio of the upward terms to the downward ones is nearly linear in log α. The first
    step takes its slope as −1, which is MacKay's update; later steps are secants, kept inside the
    bracket once there is one.
    """
    low, high = LOG_ALPHA_RANGE
    point, previous = math.log(start), None
    with progress("Choosing alpha") as bar:
        for _ in range(60):
            terms = forces(math.exp(point))
            up, down = (sum(max(sign * term, 0) for term in terms) + 1e-300 for sign in (1, -1))
            balance = math.log(up) - math.log(down)
            low, high = (point, high) if balance > 0 else (low, point)
            slope = -1.0 if previous is None else (balance - previous[1]) / (point - previous[0])
            step = -balance / slope if slope < 0 else math.copysign(2, balance)
            target = point + max(-2, min(2, step))
            if not low <= target <= high:
                target = (low + high) / 2
            if abs(target - point) < (tolerance if previous else tolerance / 100):
                return math.exp(target)
            previous, point = (point, balance), target
            bar.update()
    raise ConvergenceError("The search for alpha did not converge. Pass a number as alpha.")
