"""The short way to write a built-in family: as a distribution of the gap, as users do."""

from typing import Any

from srbayes.families.custom._family import Family
from srbayes.inference.model._fit import Fit
from srbayes.utils._runtime import importing_numpyro


class DistributionFamily(Family):
    """A `Family` that ships with srbayes, so that `model=` and saved files know it by its name.

    A subclass gives its `distribution`, and if it has any parameters, their `priors`.
    """

    outcome = "win"  # as in `Family`

    def __init__(self) -> None:
        with importing_numpyro():
            super().__init__(self.distribution, self.outcome, self.priors(), name=self.name)

    @staticmethod
    def distribution(*args: Any, **kwargs: Any) -> Any:
        """Return the NumPyro distribution of the first side's outcome, as for `Family`."""
        raise NotImplementedError

    @staticmethod
    def priors() -> dict[str, Any]:
        """Return each parameter's prior, by its name."""
        return {}

    @property
    def title(self) -> str:
        return f"the {self.name} model"

    def saved(self, fit: Fit) -> Any:
        return super().saved(fit) | {"built_in": self.name}
