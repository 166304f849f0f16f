"""What the rest of the library needs to know of each value of `model=`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from srbayes.likelihoods import _directions, _springs


class Family(NamedTuple):
    methods: tuple[str, ...]  # the default first
    log_alpha_prior: Callable[[Any], Any]
    # Gaussian noise around a rest length: it can take margins, has a β to learn, and is exact at
    # any α. It says nothing of probabilities, so its slope and its ties are fitted afterwards.
    is_gaussian: bool = False
    # Probabilities of win, tie and loss at β = 1, so that a unit of score is 2 in log-odds.
    is_logistic: bool = False
    # Whether it also explains who meets whom. It then has only items and traits, and ends in draws.
    explains_meetings: bool = False


FAMILIES = {
    "springs": Family(("exact",), _springs.log_alpha_prior, is_gaussian=True),
    "directions": Family(("laplace", "nuts"), _directions.log_alpha_prior, is_logistic=True),
    "poisson": Family(("nuts", "laplace"), _directions.log_alpha_prior, explains_meetings=True),
}
