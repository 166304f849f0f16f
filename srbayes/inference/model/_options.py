"""The options of `srbayes.fit` that are not terms."""

from dataclasses import dataclass

from srbayes._errors import InputError
from srbayes.inference.model._family import FamilyProtocol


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

    def refuse(self, option: str) -> None:
        raise InputError(
            f"{option} does not apply to the {self.family.name} model with method {self.method!r}."
        )
