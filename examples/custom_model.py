"""Build on a srbayes model in NumPyro: how much of an animal's rank is explained by its size?

For a plain linear effect, `sr.fit(fights, traits=...)` with a table of sizes is enough, and
`effects()` reports it. Write a model like this one to choose the priors or the form of the effect.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import srbayes as sr

random = np.random.default_rng(0)
size = random.normal(size=60)
fights = sr.simulate(0.8 * size + random.normal(0, 0.5, 60), beta=2, mean_degree=20)


def model(data, size):
    effect = numpyro.sample("effect", dist.Normal(0, 2))
    spread = numpyro.sample("spread", dist.HalfNormal(1))
    rest = numpyro.sample("rest", dist.ZeroSumNormal(spread, (data.n_items,)))
    sr.models.poisson(data, scores=effect * size + rest, activity=False)


with jax.enable_x64(True):
    mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=1000, progress_bar=False)
    mcmc.run(jax.random.key(0), fights, size)
    draws = jax.device_get(mcmc.get_samples())
for name, planted in (("effect", 0.8), ("spread", 0.5), ("beta", 2)):
    print(f"{name}: {draws[name].mean():.2f} ± {draws[name].std():.2f} (planted {planted})")
