"""Luck: a share of the games is settled by a coin (Jerdee and Newman, 2024).

    P(win | η) = luck/2 + (1 − luck)·sigmoid(η)

So the worst side keeps some chance against the best, and one freak upset moves a score little.
"""

from typing import Any

from jax.nn import sigmoid

from srbayes.families.custom._built_in import DistributionFamily


class Luck(DistributionFamily, name="luck"):
    """Bradley–Terry, mixed with the toss of a coin."""

    @staticmethod
    def distribution(gap: Any, luck: Any) -> Any:
        from numpyro.distributions import Bernoulli

        return Bernoulli(luck / 2 + (1 - luck) * sigmoid(gap))

    @staticmethod
    def priors() -> dict[str, Any]:
        from numpyro.distributions import Beta

        return {"luck": Beta(1, 3)}
