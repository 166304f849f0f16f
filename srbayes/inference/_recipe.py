"""All that a user asked of a fit, and the terms that it makes of some data.

This is the one place that knows every term by name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find, joined
from srbayes.inference._options import Options
from srbayes.io._traits import Traits as TraitTable
from srbayes.terms._drift import DRIFT, Drift
from srbayes.terms._effects import TIES, VENUE, Covariates, TeamSize, Ties, Venue
from srbayes.terms._groups import GROUPS, Groups
from srbayes.terms._items import ITEMS, Items, Role
from srbayes.terms._known import Known
from srbayes.terms._loadings import UNSEEN
from srbayes.terms._matched import MATCHED, Matched
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._pairs import PAIRS, Pairs
from srbayes.terms._public import KINDS, Request
from srbayes.terms._term import Constants, Setting, Term
from srbayes.terms._traits import MissingTraits, Traits

# The names of terms and of NumPyro sites that are ours, whether or not a fit has them.
_RESERVED = (
    *(ITEMS, MATCHED, DRIFT, PAIRS, VENUE, TIES, Covariates.name, Traits.name, MissingTraits.name),
    *(Newcomers.name, Newcomers.site, Venue.site, Ties.site, TeamSize.name),
    *("scores", "levels", "beta", "prior", "typical", "modes", "comparisons", "outcomes"),
)


@dataclass(frozen=True, eq=False)
class Recipe:
    options: Options
    traits: TraitTable | None = None
    requests: Sequence[Request] = ()  # the user's terms
    priors: Mapping[str, Any] = field(default_factory=dict)  # by site
    constants: Mapping[str, Constants] = field(default_factory=dict)  # as in `Setting`

    def roster(self, data: Comparisons) -> pd.Index:
        """The data's labels, followed by any that only the traits or a term list."""
        roster = data.labels
        listed = [] if self.traits is None else [self.traits.labels]
        for labels in (*listed, *(request._labels() for request in self.requests)):
            if len(labels):
                roster = joined(roster, labels)[0]
        return roster


def check_requests(terms: Any) -> tuple[Request, ...]:
    """The argument `terms=`."""
    requests = tuple(terms) if isinstance(terms, list | tuple) else (terms,)
    for request in requests:
        if not isinstance(request, Request):
            kinds = ", ".join(kind.__name__ for kind in KINDS.values())
            raise InputError(
                f"terms must be a list of terms from srbayes.terms ({kinds}), such as "
                f"[srbayes.terms.Grounds()]; got {show(request)}."
            )
    return requests


def with_requests(options: Options, requests: Sequence[Request], data: Comparisons) -> Options:
    """The options, with the details of the data that the user's terms read."""
    if requests and options.family.explains_meetings:
        raise InputError("terms does not apply to the Poisson model. Use model='directions'.")
    columns = [name for request in requests for name in request._columns(data)]
    sides = any(request._needs_sides() for request in requests)
    return replace(options, columns=tuple(dict.fromkeys(columns)), sides=sides)


def _free_name(wishes: Sequence[str], taken: Sequence[str]) -> str:
    numbered = (f"{wishes[-1]}_{number}" for number in range(2, len(taken) + 3))
    return next(name for name in (*wishes, *numbered) if name not in (*taken, *_RESERVED))


def _named_terms(recipe: Recipe, setting: Setting, taken: list[str]) -> list[Term]:
    """A term for each grouping of the data, and then the user's."""
    data, requests = setting.data, list(recipe.requests)
    groupings = data._groupings if recipe.options.groups else ()
    asked = [request.name for request in requests if request.name is not None]
    terms: list[Term] = []
    kinds: dict[Any, str] = {}
    for column in groupings:
        wishes = [GROUPS] if len(groupings) == 1 else [column, f"{GROUPS}_{column}"]
        terms.append(Groups(_free_name(wishes, taken), setting, column))
        kinds[GROUPS, column] = f"group={show(column)}"
        taken.append(terms[-1].name)

    for request in requests:
        if request._identity(data) in kinds:
            raise InputError(
                f"{request!r} duplicates {kinds[request._identity(data)]}, so the two could not be "
                "told apart. Leave one out."
            )
        kinds[request._identity(data)] = repr(request)
        if request.name in (*taken, *_RESERVED):
            raise InputError(f"The name {show(request.name)} is taken. Give {request!r} another.")
        wishes = [request.kind, *(f"{request.kind}_{name}" for name in request._columns(data))]
        taken.append(request.name or _free_name(wishes, taken + asked))
        terms.append(request._make(taken[-1], setting))
    return terms


def _trait_terms(table: TraitTable, setting: Setting, roles: np.ndarray) -> list[Term]:
    rows = np.where(roles[:-1] == 0, find(table.labels, setting.roster), UNSEEN)
    terms: list[Term] = [Traits(setting, table.names, table.values, rows)]
    guessed = np.zeros(len(table.labels), bool) if table.guessed is None else table.guessed
    guessed = np.append(guessed, True)  # for an item that the table lacks
    n_items = setting.data.n_items
    unsure = np.flatnonzero(guessed[rows[:n_items]] & (roles[:n_items] == 0))
    return [*terms, MissingTraits(unsure)] if len(unsure) else terms


def _learns_ties(data: Comparisons, options: Options) -> bool:
    """Directions do so from games of two sides. Larger ties need no parameter."""
    contests = data._contests
    if not options.family.is_logistic or contests is None:
        return options.family.is_logistic and bool(data.ties)
    return bool((contests.tie_sizes[contests.starts[:-1]][contests.field_sizes == 2] == 2).any())


def make_terms(recipe: Recipe, setting: Setting) -> list[Term]:
    """Every term that the recipe allows, in the order of their unknowns.

    Deviations come straight after the items, for the solvers handle the first such block specially.
    """
    data, options, contests = setting.data, recipe.options, setting.data._contests
    roles = np.zeros(len(setting.roster) + 1, np.int32)  # the last is for UNSEEN
    if contests is not None:
        roles[: data.n_items] = contests.roles
    later_roles: list[str] = []
    for role in data._role_names[1:]:
        later_roles.append(_free_name([role, f"role_{role}"], later_roles))
    added = _named_terms(recipe, setting, list(later_roles))
    known = next((term.is_listed for term in added if isinstance(term, Known)), None)

    terms: list[Term] = [
        Items(data.n_items, "typical_sd" if options.matched is True else "prior_sd", known)
    ]
    terms += [Role(name, roles[: data.n_items] == at) for at, name in enumerate(later_roles, 1)]
    if options.matched:
        degrees, is_fixed = data._tally.degrees, options.alpha != "auto"
        terms.append(Matched(setting.games, setting.weights, degrees, is_fixed))
    if options.drift:
        terms.append(Drift(setting, roles, later_roles))
    terms += added
    if options.pair_effects:
        terms.append(Pairs(setting.games))
    if options.home_advantage and not options.family.explains_meetings:
        terms.append(Venue())
    if options.covariates:
        terms.append(Covariates(setting, options.home_advantage))
    if contests is not None and np.ptp(contests.team_sizes):
        terms.append(TeamSize())
    if recipe.traits is not None:
        terms += _trait_terms(recipe.traits, setting, roles)
    if options.drift:
        terms.append(Newcomers(setting, roles == 0 if known is None else (roles == 0) & ~known))
    if _learns_ties(data, options):
        terms.append(Ties())

    names = [effect.name for term in terms for effect in term.effects]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two effects are called {show(repeated[0])}. Rename the column.")
    sites = [scale.name for term in terms for scale in term.scales]
    if repeated := [name for name in sites if sites.count(name) > 1]:
        raise InputError(f"Two terms have the site {listing(repeated[:1])}. Give one another name.")
    return terms
