"""Hand draws to ArviZ, in whichever form the installed version takes."""

from typing import Any

import numpy as np

from srbayes._runtime import require_memory
from srbayes._version import __version__
from srbayes.inference._likelihood import pair_log_likelihood
from srbayes.inference._samples import Samples
from srbayes.inference._state import State

_SHAPE = (4, 500)  # how a Gaussian's independent draws are arranged as chains


def to_arviz(state: State, log_likelihood: bool) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz.") from error

    belief, labels = state.belief, state.data.labels
    if isinstance(belief, Samples):
        draws, shape = belief.flat, belief.sites["scores"].shape[:2]
    else:
        count = _SHAPE[0] * _SHAPE[1]
        require_memory(2 * count * len(labels), "to_arviz", "Use draws(n) with a small n.")
        draws, shape = state.draws(count, state.options.seed), _SHAPE

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(*shape, *values.shape[1:])

    # A fixed value has no R-hat, and would only clutter summaries and trace plots.
    groups = {"posterior": {name: by_chain(x) for name, x in draws.items() if np.ptp(x) > 0}}
    if isinstance(belief, Samples) and belief.statistics:
        groups["sample_stats"] = belief.statistics
    plain = labels.dtype != object
    coords = {"item": labels.tolist() if plain else list(map(str, labels))}
    dims = {name: ["item"] for name, values in draws.items() if values.ndim == 2}
    if log_likelihood:
        first, second, values = pair_log_likelihood(state, draws)
        groups["log_likelihood"] = {"comparisons": by_chain(values)}
        coords["pair"] = [f"{a} | {b}" for a, b in zip(labels[first], labels[second], strict=True)]
        dims["comparisons"] = ["pair"]
    if arviz.__version__.startswith("0."):
        result = arviz.from_dict(**groups, coords=coords, dims=dims)  # type: ignore
    else:
        result = arviz.from_dict(groups, coords=coords, dims=dims)  # type: ignore
    result["posterior"].attrs.update(
        inference_library="srbayes", inference_library_version=__version__
    )
    return result
