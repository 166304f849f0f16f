"""Complete a list of terms: add those that every model has, name them, and put them in order."""

import copy
from collections.abc import Sequence
from typing import Any

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.families.tasks._terms import Ease
from srbayes.inference.model._options import Options
from srbayes.terms._drift import Drift
from srbayes.terms._effects import Covariates, Venue
from srbayes.terms._entrants import Entrants
from srbayes.terms._interaction import Interaction
from srbayes.terms._items import Items, Role
from srbayes.terms._matched import Matched
from srbayes.terms._names import ITEM, VENUE
from srbayes.terms._naming import with_names
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._products import set_contrasts
from srbayes.terms._term import Term
from srbayes.terms._traits import MissingTraits, Traits
from srbayes.terms._varying import Varying


def with_context(terms: Sequence[Term]) -> list[Term]:
    """Return copies of the terms, each told of the model's main effects that it depends on."""
    has_hosts = any(isinstance(term, Venue) and not term.is_of_first_side for term in terms)
    alone = [VENUE for term in terms if isinstance(term, Venue)]
    alone += [x for term in terms if isinstance(term, Covariates) for x in term.covariates]
    alone += [x for term in terms if isinstance(term, Traits) for x in term.traits]

    copies = list(map(copy.copy, terms))
    products = [term for term in copies if isinstance(term, Interaction)]
    set_contrasts(products, {frozenset([name]) for name in alone})
    for term in copies:
        if isinstance(term, Covariates):
            term.beside_venue = has_hosts
        if isinstance(term, Drift):
            term.of = copy.copy(term.of)
        edge = term.of if isinstance(term, Drift) else term
        if isinstance(edge, Varying):
            edge.is_for_host = has_hosts and edge.is_plain_edge
    return copies


def completed(
    terms: Sequence[Term], data: Comparisons, options: Options, *, has_traits: bool
) -> list[Term]:
    """Add the terms that every model has, name them all, and order them as their effects in θ."""
    seen: dict[Any, Term] = {}
    for term in terms:
        if (other := seen.get(term.identity(data))) is not None:
            raise InputError(
                f"{term!r} duplicates {other!r}, so the two could not be told apart. Leave one out."
            )
        seen[term.identity(data)] = term

    first, *later = data.role_names
    is_matched = any(isinstance(term, Matched) and not term.is_optional for term in terms)
    items = Items(first if later else ITEM, "typical_sd" if is_matched else "prior_sd")
    every = [items, *map(Role, later), *terms, *[MissingTraits()] * has_traits]
    if any(isinstance(term, Newcomers) for term in terms):
        every.append(Entrants())
    if data.task_name is not None:
        every.append(Ease())
    every = with_names(sorted(map(copy.copy, every), key=lambda term: term.order))

    # A few terms must know of others.
    for term in every:
        if isinstance(term, Drift) and term.is_of_levels:
            term.later_roles = tuple(other.name for other in every if isinstance(other, Role))
        elif isinstance(term, Matched):
            term.fixed_alpha = options.alpha != "auto"
    return every
