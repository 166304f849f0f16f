"""The Poisson model and NUTS: speed against the plain N×N formula, convergence and recovery.

python benchmarks/mcmc.py [density | sampling | recovery | laplace ...]
"""

import sys
from unittest import mock

import jax
import numpy as np
from _common import race, real, show, start, timed
from numpyro.infer.util import log_density

import srbayes as sr
from srbayes.core._gauss import pair_rates


def plain_formula():
    """The same model, with the sum over pairs written out."""
    return mock.patch(
        "srbayes.families.poisson._likelihood.pair_sum", lambda *at: pair_rates(*at).sum()
    )


def compiled_density(n_items):
    scores = sr.planted_scores(n_items).to_numpy()
    data = sr.simulate(scores, beta=2, mean_degree=5)
    sites = {"scores": scores - scores.mean(), "beta": 2.0, "prior_sd": 1.0, "activity_sd": 0.5}
    sites |= {"activity_base": np.cos(np.arange(n_items)), "expected_total": 5.0 * n_items}
    sites = jax.device_put(sites)
    function = jax.jit(
        jax.value_and_grad(lambda x: log_density(sr.models.poisson, (data,), {}, x)[0])
    )
    function(sites)
    return lambda: function(sites)


def density():
    with jax.enable_x64(True):
        with plain_formula():
            plain = compiled_density(5000)
        rows = []
        for n_items in (5000, 20_000, 100_000):
            ours = compiled_density(n_items)
            (seconds,) = race([ours], 50)
            rows.append(
                {"items": n_items, "ms": 1e3 * seconds, "ns per item": 1e9 * seconds / n_items}
            )
            if n_items == 5000:
                gradients = (function()[1]["scores"] for function in (ours, plain))
                rows[0]["gradient error"] = float(np.abs(np.subtract(*gradients)).max())
                rows[0] |= {"times faster": race([plain])[0] / seconds, "target": 200}
    show(rows)


def sampling():
    rows = []
    for name in ("computer_science", "history", "parakeets_g1"):
        data = real(name)
        seconds, posterior = timed(lambda data=data: sr.fit(data, model="poisson"))
        with plain_formula():
            plain_seconds, plain = timed(lambda data=data: sr.fit(data, model="poisson"))
        found = posterior.diagnostics
        rate = found["scores_ess"] / seconds
        rows.append(
            {"network": name, "seconds": seconds, "R-hat": found["scores_r_hat"]}
            | {"least ESS": found["scores_ess"], "divergences": found["divergences"], "ESS/s": rate}
            | {"times plain": rate / (plain.diagnostics["scores_ess"] / plain_seconds)}
        )
    show(rows)
    print("Compilation included. Targets: R-hat under 1.02 and ESS over 400 on every score.")


def recovery():
    rows = []
    for degree, beta in ((5, 1), (15, 5), (50, 2)):
        trials = []
        for seed in range(5):
            truth = sr.planted_scores(100, seed=seed)
            truth -= truth.mean()
            data = sr.simulate(truth, beta=beta, mean_degree=degree, seed=seed)
            posterior = sr.fit(data, model="poisson")
            table = posterior.summary().sort_index()
            errors = [
                (x - truth).pow(2).mean() ** 0.5 for x in (table["score"], sr.ground_state(data))
            ]
            inside = truth.between(table["score_low"], table["score_high"]).mean()
            trials.append([inside, posterior.beta, *errors, posterior.diagnostics["converged"]])
        names = ["coverage", "fitted beta", "rms error", "ground state's", "converged"]
        rows.append(
            {"degree": degree, "beta": beta} | dict(zip(names, np.mean(trials, 0), strict=True))
        )
    show(rows)
    print("Target: 90% score intervals cover 0.84 to 0.96.\n")


def laplace():
    rows = []
    for beta in (1, 5, 20):
        data = sr.simulate(sr.planted_scores(100), beta=beta, mean_degree=15)
        mode = sr.fit(
            data, model="poisson", method="laplace", activity=False, alpha=1 / beta, beta=beta
        )
        ground = sr.ground_state(data, alpha=1 / beta)
        distance = np.linalg.norm(mode.scores - ground) / np.linalg.norm(ground)
        rows.append(
            {"beta": beta, "Poisson mode's relative distance from the ground state": distance}
        )
    show(rows)
    sds = [
        sr.fit(real("ncaa"), model="directions", method=m).summary()["sd"]
        for m in ("laplace", "nuts")
    ]
    print(f"Directions on NCAA 2015, median Laplace sd / NUTS sd: {(sds[0] / sds[1]).median():.3f}")


CASES = {"density": density, "sampling": sampling, "recovery": recovery, "laplace": laplace}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        start(case)
        CASES[case]()
