"""Families as users write them, and games that were drawn from each with a known truth."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import expit

import srbayes as sr


def bradley_terry(gap):
    return dist.Bernoulli(logits=gap)


def lucky(gap, luck):
    return dist.Bernoulli(luck / 2 + (1 - luck) * jax.nn.sigmoid(gap))


def student(gap, df, noise):
    return dist.StudentT(df, gap, noise)


def graded(gap, steps):
    cuts = jnp.cumsum(steps)
    return dist.OrderedLogistic(gap, jnp.concatenate([-cuts[::-1], cuts]))


def goals(first, second, mean):
    return dist.Poisson(jnp.exp(mean + first - second))


BRADLEY_TERRY = sr.Family(bradley_terry)
LUCKY = sr.Family(lucky, params={"luck": dist.Beta(1, 3)})
STUDENT = sr.Family(student, "margin", {"df": dist.Gamma(2, 0.1), "noise": dist.HalfNormal(20)})
GRADED = sr.Family(graded, "grade", {"steps": dist.HalfNormal(2).expand([2])})
GOALS = sr.Family(goals, "scores", {"mean": dist.Normal(0, 2)})
# For each: the sd of the skills, in its own units, and its parameters.
TRUTHS = {
    "bradley_terry": (1.0, {}),
    "lucky": (3.0, {"luck": 0.2}),
    "student": (6.0, {"df": 4.0, "noise": 8.0}),
    "graded": (1.0, {"steps[0]": 0.5, "steps[1]": 1.2}),
    "goals": (0.3, {"mean": 0.3}),
}


def scores_from(name, gaps, random):
    """Each side's score in games with these gaps, drawn with NumPy alone."""
    none = np.zeros(len(gaps), int)
    if name == "goals":
        return random.poisson(np.exp(0.3 + np.array([gaps, -gaps])))
    if name == "student":
        return 100 + gaps + 8 * random.standard_t(4, len(gaps)), 100 + none
    if name == "graded":
        return np.searchsorted([-1.7, -0.5, 0.5, 1.7], random.logistic(gaps)), 2 + none
    luck = TRUTHS[name][1].get("luck", 0)
    won = random.random(len(gaps)) < luck / 2 + (1 - luck) * expit(gaps)
    return 1 * won, 1 - won


def drawn_games(name, n_items=10, n_games=500, seed=0):
    """A table of dated games at home, with no home advantage; and the true skills."""
    random = np.random.default_rng(seed)
    skills = random.normal(0, TRUTHS[name][0], n_items)
    home = random.integers(0, n_items, n_games)
    away = (home + random.integers(1, n_items, n_games)) % n_items
    ours, theirs = scores_from(name, skills[home] - skills[away], random)
    columns = {"home": home, "away": away, "home_score": ours, "away_score": theirs}
    columns["date"] = pd.date_range("2020-01-01", periods=n_games // 50 + 1).repeat(50)[:n_games]
    return pd.DataFrame(columns), skills - skills.mean()
