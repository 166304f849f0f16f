"""Judge whether chains converged, by rank-normalised split R-hat and bulk effective sample size.

Ranks make both hold for skewed or heavy-tailed sites, and R-hat of the distance from the median
also catches chains that differ only in their spread (Vehtari et al., 2021).
"""

import numpy as np
from numpyro import diagnostics
from scipy import special, stats

from srbayes._errors import counted, warn
from srbayes.inference.model._diagnostics import Diagnostics

_MAX_R_HAT = 1.02  # the worst of hundreds of sites passes 1.01 by chance alone
_LEAST_ESS = 200  # which puts a mean within 0.07 sd
_FAILED = 1e9  # stands for an R-hat that is infinite or undefined, and can be saved as JSON


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    pooled = halves.reshape(-1, *halves.shape[2:])
    ranks = stats.rankdata(pooled, axis=0)
    return special.ndtri((ranks - 3 / 8) / (len(pooled) + 1 / 4)).reshape(halves.shape)


def judge(draws: np.ndarray) -> tuple[float, float]:
    """Return the worst R-hat and least effective sample size of draws (chains, draws, ...)."""
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    with np.errstate(divide="ignore", invalid="ignore"):  # a stuck chain has no variance
        r_hat = np.maximum(diagnostics.gelman_rubin(bulk), diagnostics.gelman_rubin(tails))
        size = diagnostics.effective_sample_size(bulk)
    worst = np.nan_to_num(r_hat, nan=_FAILED, posinf=_FAILED).max()
    return float(worst), float(np.where(size > 0, size, 0).min())


def check_convergence(
    sites: dict[str, np.ndarray], statistics: dict[str, np.ndarray], remedy: str
) -> Diagnostics:
    """Return diagnostics over all the sampled sites, and warn if any casts doubt on the run."""
    r_hats, sizes = {}, {}
    for name, values in sites.items():
        is_fixed = np.ptp(values) == 0  # false for NaN
        if name == "scores" or not is_fixed:
            r_hats[name], sizes[name] = judge(values)
    worst, slowest = max(r_hats, key=r_hats.__getitem__), min(sizes, key=sizes.__getitem__)
    divergences = int(statistics["diverging"].sum())
    problems = []
    if r_hats[worst] > _MAX_R_HAT:
        problems.append(f"R-hat is {r_hats[worst]:.3f} for {worst}, over {_MAX_R_HAT}")
    if sizes[slowest] < _LEAST_ESS:
        problems.append(f"the effective sample size is only {sizes[slowest]:.0f} for {slowest}")
    if divergences:
        problems.append(counted(divergences, "divergence"))
    if problems:
        warn(
            f"NUTS may not have converged: {'; '.join(problems)}. Raise warmup and draws, {remedy}."
        )
    return Diagnostics(
        converged=not problems,
        r_hat=r_hats[worst],
        ess=sizes[slowest],
        scores_r_hat=r_hats["scores"],
        scores_ess=sizes["scores"],
        divergences=divergences,
    )
