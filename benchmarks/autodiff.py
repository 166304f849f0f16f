"""What `to_jax` costs, against a fit and against NUTS on the whole model.

python benchmarks/autodiff.py [gradients | million | nuts ...]
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from _common import network, peak_gigabytes, play, race, run_apart, show, timed
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import srbayes as sr


def league(n_items=60, n_games=3000):
    random = np.random.default_rng(0)
    first = random.integers(0, n_items, n_games)
    second = (first + random.integers(1, n_items, n_games)) % n_items
    return sr.read(play(first, second, random.normal(size=n_items), random))


@jax.enable_x64(True)
def gradients():
    data = league()

    def row(family, name):
        model = sr.fit(data, model=family).to_jax()

        def total(params):
            return getattr(model, name)(params).ravel()[0]

        alone, both = jax.jit(total), jax.jit(jax.value_and_grad(total))
        work = [lambda: alone(model.params), lambda: both(model.params)]
        work.append(lambda: sr.fit(data, model=family).alpha)
        race(work, 1)
        value, gradient, fit = race(work, 25)
        ratios = {"÷ value": gradient / value, "÷ fit": gradient / fit}
        return {"model": family, "function": name, "ms with gradient": 1e3 * gradient} | ratios

    names = ("log_evidence", "scores", "variances", "log_predictive")
    show([row(family, name) for family in ("springs", "directions") for name in names])
    print("60 items and 3,000 games, warm, in float64. Targets: at most 3, and under 1.")


@jax.enable_x64(True)
def million():
    fit = sr.fit(network("uniform", 10**6))
    model = fit.to_jax()

    def first_score(params, weights):
        return model.scores(params, weights=weights)[0]

    both = jax.jit(jax.value_and_grad(first_score, (0, 1)))
    weights = np.ones(len(fit.data.rows().first))
    (cold, _), (warm, (value, _)) = (timed(lambda: both(model.params, weights)) for _ in range(2))
    error = abs(float(value) - fit.scores[fit.data.labels[0]])
    show([{"cold s": cold, "warm s": warm, "error": error, "peak GB": peak_gigabytes()}])
    print("The gradient of a score in the params and in five million weights. Target: under 4 GB.")


@jax.enable_x64(True)
def nuts():
    rows = []
    for size in ((10, 100), (60, 3000)):
        fit = sr.fit(league(*size), model="directions", formula="(1 | item)")
        function = fit.to_jax()

        def collapsed(function=function):
            sd = numpyro.sample("prior_sd", dist.HalfNormal(4))
            numpyro.factor("games", function.log_evidence({"prior_sd": sd}))

        for name, model in (("evidence", collapsed), ("whole model", fit.to_numpyro())):
            mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=4000, progress_bar=False)
            seconds, _ = timed(lambda mcmc=mcmc: (mcmc.run(jax.random.key(0)), mcmc.get_samples()))
            sds = np.asarray(mcmc.get_samples()["prior_sd"])
            row = {"items": size[0], "NUTS on": name, "mean": sds.mean(), "sd": sds.std()}
            rows.append(row | {"effective a second": effective_sample_size(sds[None]) / seconds})
    show(rows)
    print("The posterior of prior_sd. Times include compiling and warming up.")


if __name__ == "__main__":
    run_apart({"gradients": gradients, "million": million, "nuts": nuts}, __file__)
