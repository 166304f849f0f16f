"""What a fit reports of how it was computed."""

from dataclasses import asdict, dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Diagnostics:
    """`Posterior.diagnostics` and saved files hold the fields that are not None, by name."""

    model: str | None = None  # the family's name
    method: str | None = None
    converged: bool | None = None
    components: int | None = None  # of the network of comparisons
    terms: list[str] | None = None
    chosen: str | None = None  # what the fit chose by itself, in words
    note: str | None = None  # how it read the formula, where that is not as lme4 would
    memory: float | None = None  # of drift, in the units of the data's times

    # Of springs with margins
    margin_scale: float | None = None  # the margins' root mean square
    margin_power: float | None = None

    # Of a Gaussian posterior
    solver: str | None = None
    estimated: list[str] | None = None  # the figures that have Monte Carlo error
    probes: int | None = None  # random vectors, from which the variances were estimated
    sd_error: float | None = None  # the relative error of a typical sd

    # Of draws
    r_hat: float | None = None  # the worst over all sites
    ess: float | None = None  # the least effective sample size over all sites
    scores_r_hat: float | None = None
    scores_ess: float | None = None
    divergences: int | None = None
    agreement: float | None = None  # Spearman's ρ of a Poisson fit with the ground state

    # Of the draws of a user's own model
    own_likelihood: bool | None = None  # it may have had another likelihood, so it cannot predict
    own_offset: bool | None = None  # it gave the data's games other gaps, so it cannot score them

    def as_dict(self) -> dict[str, Any]:
        """Return a copy of the fields that apply to this fit."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def __or__(self, other: "Diagnostics") -> "Diagnostics":
        """Merge the two, as dicts are merged: where both have a field, `other`'s is taken."""
        return replace(self, **other.as_dict())
