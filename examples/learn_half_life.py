"""Learn how fast old results should fade, by gradient descent on held-out σ_L.

This demonstrates gradients through the solve. To follow scores that change, use
`sr.fit(games, drift=True)`, which learns how fast they move and gives intervals.
"""

import jax
import jax.numpy as jnp
import numpy as np

import srbayes as sr

# Forty players whose skills drift, over 60 weeks of 150 games.
random = np.random.default_rng(0)
skills = random.normal(size=40) + np.cumsum(random.normal(0, 0.15, (60, 40)), axis=0)
week = np.repeat(np.arange(60), 150)
first = random.integers(0, 40, len(week))
second = (first + random.integers(1, 40, len(week))) % 40
won = random.logistic(size=len(week)) < skills[week, first] - skills[week, second]
winners, losers = np.where(won, first, second), np.where(won, second, first)


def held_out_loss(logs, now):
    """The log-loss on the week `now`, from the weeks before it."""
    half_life, alpha, beta = jnp.exp(logs)
    weights = (week < now) * 0.5 ** (jnp.abs(now - week) / half_life)
    scores = sr.core.ground_state(winners, losers, weights, 40, alpha)
    return -sr.core.sigma_L(scores, winners, losers, week == now, beta) / 150


@jax.jit
@jax.value_and_grad
def mean_loss(logs):
    return jax.vmap(held_out_loss, (None, 0))(logs, jnp.arange(40, 60)).mean()


logs = jnp.log(jnp.array([100.0, 2.0, 1.5]))
for step in range(151):
    loss, gradient = mean_loss(logs)
    if step % 30 == 0:
        print(f"step {step:3}: log-loss {loss:.4f}, half-life {jnp.exp(logs[0]):.1f} weeks")
    logs -= 4 * gradient
