"""What was known before: some levels have a prior mean and sd of their own, given in logits."""

import numpy as np

from srbayes._runtime import library, padded
from srbayes.linalg._system import Prior
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import Constants, Scales, Setting, Term


class Known(Term):
    anchors_levels = needs_beta = True

    def __init__(
        self, name: str, setting: Setting, places: np.ndarray, means: np.ndarray, sds: np.ndarray
    ) -> None:
        """`places` are positions in the roster."""
        self.name, self._n_items = name, setting.data.n_items
        # Logits for each unit of raw score. A fit that has a slope of its own sets it.
        self.slope: float = setting.constants.get(name, {}).get("slope", 2.0)
        # By position in the roster; the last is for UNSEEN.
        self._means, self._variances = np.zeros((2, len(setting.roster) + 1))
        self._means[places] = (means - means.mean()) / self.slope
        self._variances[places] = (sds / self.slope) ** 2
        self.is_listed = self._variances > 0

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        never_played = items >= self._n_items
        noise = never_played * self._variances[items] * np.exp(at.get("beta", 0.0))
        return Loadings(noise=noise, offset=self._means[items])

    def springs(self, prior: Prior, at: Scales, length: int) -> Prior:
        log_beta = at.get("beta", 0.0)
        xp = library(log_beta, prior.alpha)
        variances = padded(self._variances[: self._n_items], length)
        precisions = xp.exp(-log_beta) / np.where(variances > 0, variances, 1)
        return prior._replace(alpha=xp.where(variances > 0, precisions, prior.alpha))

    def constants(self) -> Constants:
        return {"slope": self.slope}
