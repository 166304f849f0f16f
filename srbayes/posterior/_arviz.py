"""Hand draws to ArviZ, in whichever form the installed version takes."""

from typing import Any

import numpy as np

from srbayes._runtime import require_memory
from srbayes._version import __version__
from srbayes.beliefs._samples import Samples
from srbayes.posterior._view import Scores
from srbayes.posterior.answers._likelihood import pair_log_likelihood
from srbayes.terms._term import effect_site

_SHAPE = (4, 500)  # how a Gaussian's independent draws are arranged as chains


def _sites(scores: Scores, key: np.ndarray) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
    """Draws by name with all chains joined, and the chains' shape."""
    state, belief = scores.state, scores.state.belief
    if isinstance(belief, Samples):
        sites = {name: x for name, x in belief.flat.items() if name not in belief.local_sites}
        if "activity" in sites:
            sites["activity"] = sites["activity"][:, scores.items]
        return sites | {"scores": scores.stored}, belief.sites["scores"].shape[:2]
    count = _SHAPE[0] * _SHAPE[1]
    require_memory(2 * count * state.data.n_items, "to_arviz", "Use draws(n) with a small n.")
    sites, start = {"scores": scores.draws(count, key)}, 0
    effects = belief.effect_draws(count, key)
    for term in state.model.terms:
        if term.effects:
            values, start = effects[:, start : start + len(term.effects)], start + len(term.effects)
            sites[effect_site(term)] = values[:, 0] if term.site else values
    return sites, _SHAPE


def to_arviz(scores: Scores, log_likelihood: bool) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz.") from error

    state = scores.state
    belief, labels, key = state.belief, state.data.labels, state.key(state.options.seed)
    draws, shape = _sites(scores, key)

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(*shape, *values.shape[1:])

    # A fixed value has no R-hat, and would only clutter summaries and trace plots.
    groups = {"posterior": {name: by_chain(x) for name, x in draws.items() if np.ptp(x) > 0}}
    if isinstance(belief, Samples) and belief.statistics:
        groups["sample_stats"] = belief.statistics
    shown = scores.labels
    coords = {"item": shown.tolist() if shown.dtype != object else list(map(str, shown))}
    dims: dict[str, list[str]] = {
        name: ["item"] for name in ("scores", "activity") if name in draws
    }
    for term in state.model.terms:
        if term.effects and not term.site:
            dims[term.name] = [term.name.removesuffix("s")]
            coords[dims[term.name][0]] = [effect.name for effect in term.effects]
    if log_likelihood:
        first, second, values = pair_log_likelihood(state, len(draws["scores"]), key)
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
