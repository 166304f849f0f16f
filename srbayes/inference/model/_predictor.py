"""A further linear predictor: the formula of one of the family's parameters, as in brms."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from srbayes.inference.model._priors import pack_prior, unpack_prior
from srbayes.terms._term import Term, pack_term, unpack_term


class Predictor(NamedTuple):
    """The terms that move a parameter from its own value, on its unconstrained scale.

    They make a second latent Gaussian model of the same rows. Its posterior is not kept, because
    given the hyperparameters it takes one solve to find again.
    """

    terms: Sequence[Term]  # as declared, but for the intercept
    unit: float  # of the terms' priors
    priors: Mapping[str, Any] = {}  # the user's, by site
    is_optional: bool = False  # whether each term is taken only if a score test asks for it
    # Once it is estimated:
    hyperparameters: Mapping[str, float] = {}  # on the log scale, by name
    constants: Mapping[str, Any] = {}  # by term, as `Term.pack_constants` gives them

    @property
    def formula(self) -> str:
        return " + ".join(term.piece for term in self.terms) or "1"

    def spreads(self) -> dict[str, float]:
        """Return the sd of each of its random effects, by term."""
        sds = {name: x for name, x in self.hyperparameters.items() if name.endswith("_sd")}
        return {name.removesuffix("_sd"): math.exp(x) for name, x in sds.items()}

    def as_declared(self) -> "Predictor":
        return self._replace(hyperparameters={}, constants={})

    def pack(self) -> dict[str, Any]:
        """Return it as JSON, for a saved file."""
        return self._asdict() | {
            "terms": list(map(pack_term, self.terms)),
            "priors": {site: pack_prior(site, prior) for site, prior in self.priors.items()},
        }

    @classmethod
    def unpack(cls, packed: Mapping[str, Any]) -> "Predictor":
        """Return the record that `pack` wrote."""
        terms = list(map(unpack_term, packed["terms"]))
        priors = {site: unpack_prior(prior) for site, prior in packed["priors"].items()}
        return cls(**packed)._replace(terms=terms, priors=priors)
