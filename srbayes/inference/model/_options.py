"""The options of `srbayes.fit` that are not terms."""

from dataclasses import dataclass

from srbayes._errors import InputError
from srbayes.inference.model._family import FamilyProtocol

VARIATIONAL = "variational"  # the method whose Gaussian is also averaged over the hyperparameters


@dataclass(frozen=True)
class Options:
    """The family, the method, and their settings.

    Saved files hold these by name, so a new one needs a default that suits older fits.
    """

    family: FamilyProtocol
    method: str = ""  # the family's default
    alpha: float | str = "auto"
    beta: float | str = "auto"
    margins: bool | str = False
    judges: bool = False  # whether the data has them, and they are to be weighed
    seed: int = 0
    solver: str = "auto"
    activity: bool = True
    chains: int = 4
    draws: int = 500
    warmup: int = 500
    target_accept: float = 0.8

    @property
    def given_beta(self) -> float | None:
        """β if the user or the family fixes it, and None if it is to be estimated."""
        return self.family.beta if isinstance(self.beta, str) else self.beta

    @property
    def has_flat_prior(self) -> bool:
        """Whether so small an α was given that the mode is wanted, as in maximum likelihood.

        The mean of an unbeaten item would then only echo the prior, whose sd is over 20 logits.
        """
        return not isinstance(self.alpha, str) and self.alpha < 0.01

    def refuse(self, option: str) -> None:
        raise InputError(
            f"{option} does not apply to the {self.family.name} model with method {self.method!r}."
        )
