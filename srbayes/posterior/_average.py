"""`Average`: several methods' fits, mixed by their stacking weights."""

import pandas as pd

from srbayes.families._stacked import refuse_average
from srbayes.families.base._family import family_of
from srbayes.posterior._posterior import Posterior


class Average(Posterior):
    """One ranking and one forecast from several methods. Made by `CrossValidation.average`.

    A forecast is the weighted mean of the members' own. The scores are in logits, and their draws
    are a mixture of the members' posteriors, so an interval holds their disagreement too. A
    baseline has no posterior: it shares in forecasts, and the ranking is of the other members.

    It ranks, predicts, plays seasons, saves, plots and makes a page as any `Posterior` does. It
    has no likelihood, so for `check`, `update`, `to_jax` and the like, use its `members`.
    """

    update = to_jax = refuse_average

    @property
    def weights(self) -> pd.Series:
        """Each member's weight, by method."""
        weights = {member.name: member.weight for member in family_of(self._fit).members}
        return pd.Series(weights, name="weight").rename_axis("method")

    @property
    def members(self) -> dict[str, Posterior]:
        """The fit to all the data of each member that has a posterior, by method."""
        members = family_of(self._fit).members
        return {member.name: Posterior(member.fit) for member in members if member.has_posterior}

    @property
    def _has_idle(self) -> bool:
        return any(member.fit.model.drifts for member in family_of(self._fit).members)
