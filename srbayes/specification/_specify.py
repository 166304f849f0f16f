"""From the arguments of `fit` to a recipe. Options and formulas both end as a list of terms."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from srbayes._errors import InputError, check_flag, listing, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.families.tasks._terms import Ease
from srbayes.inference.link._beta import OBJECTIVES
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._priors import check_priors, is_distribution
from srbayes.inference.model._specification import Specification
from srbayes.io._traits import TraitTable, read_traits
from srbayes.specification._asking import Asking, has_moments
from srbayes.specification._columns import check_roles, with_leads_as_leads
from srbayes.specification._first_side import first_side_has_edge
from srbayes.specification._formula import FormulaTerms
from srbayes.specification._leaks import what_it_reveals
from srbayes.specification._options import check_options, flag_or_auto
from srbayes.specification._totals import without_effects_on_total
from srbayes.terms import Groups
from srbayes.terms._drift import Drift
from srbayes.terms._effects import Covariates, TeamSize, Venue
from srbayes.terms._entrants import Entrants
from srbayes.terms._interaction import Interaction
from srbayes.terms._items import Items, Role
from srbayes.terms._matched import Matched
from srbayes.terms._names import ITEM, VENUE
from srbayes.terms._naming import BETA, by_their_columns, with_names
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._other_outcomes import OtherOutcomes
from srbayes.terms._pairs import Pairs
from srbayes.terms._term import Term
from srbayes.terms._traits import MissingTraits, Traits
from srbayes.terms._varying import Varying

if TYPE_CHECKING:
    from srbayes.families.base._family import BaseFamily

# The options that stand for pieces of a formula, with their defaults.
SHORTHANDS: dict[str, Any] = {"home_advantage": True, "covariates": True, "groups": True}
SHORTHANDS |= {"judges": True, "drift": "auto", "pair_effects": "auto", "matched": "auto"}


_NO_LEVELS = 1e10  # α, for choices among things that have no names


def specify(
    data: Comparisons, family: "BaseFamily", given: Mapping[str, Any], *, seeks_edge: bool = False
) -> Specification:
    """Check the arguments of `fit`, which leave out those that were None.

    With `seeks_edge`, data that has no venues is tested for an edge for the first side.
    """
    options, priors = check_options(family, given), check_priors(given.get("priors", {}))
    if data.was_read_with("picks") and data.origin.options.get("item") == ():
        options = replace(options, alpha=_NO_LEVELS)
    flags: dict[str, Any] = {
        name: (flag_or_auto if usual == "auto" else check_flag)(name, given.get(name, usual))
        for name, usual in SHORTHANDS.items()
    }
    added = with_leads_as_leads(_check_terms(given.get("terms", ())), data)
    _check_allowed(added, family)

    if "formula" in given:
        for name in (name for name in flags if flags[name] != SHORTHANDS[name]):
            if name == "drift" and not flags[name] and "drift(" not in str(given["formula"]):
                continue
            raise InputError(
                f"{name}={flags[name]} does not apply beside a formula, which is the whole model. "
                "Write the piece in, or leave it out."
            )
        written = FormulaTerms.of(given["formula"], data, given.get("traits"), with_names(added))
        terms, traits, judges = written.terms, written.traits, written.has_judges
    else:
        traits = read_traits(given["traits"], data.labels_by_role[0]) if "traits" in given else None
        flags |= _decided(flags, data, options, priors, added)
        flags |= _asked_for(flags, data, family, added)
        flags["first_side"] = seeks_edge and _takes_first_side(flags, data)
        terms, judges = from_options(data, flags, traits, added), flags["judges"]

    has_evidence = check_flag("evidence", given.get("evidence", True)) and family.allows(Venue())
    terms += OtherOutcomes.of(data, has_evidence, check_flag("odds", given.get("odds", False)))
    options = replace(options, judges=judges and data.judge_column is not None)
    _check_allowed(terms, family)
    _check_together(data, options, terms, priors, traits)

    family, priors = family.on(data, priors)
    if family.reads.totals:
        terms = without_effects_on_total(terms, data)
    terms = _with_context(terms)
    check_roles(data, terms, data.judge_column if options.judges else None)
    terms = completed(terms + family.terms, data, options, has_traits=traits is not None)
    return Specification(replace(options, family=family), terms, traits, priors)


def _check_allowed(terms: Sequence[Term], family: "BaseFamily") -> None:
    for term in terms:
        if not family.allows(term):
            raise InputError(f"{term!r} does not apply to {family.title}. Use model='directions'.")


def _check_terms(terms: Any) -> list[Term]:
    terms = list(terms) if isinstance(terms, list | tuple) else [terms]
    for term in terms:
        if not isinstance(term, Term):
            raise InputError(
                "terms must be a list of terms from srbayes.terms, such as "
                f"[srbayes.terms.Grounds()]; got {show(term)}."
            )
    return terms


def _decided(
    flags: Mapping[str, Any],
    data: Comparisons,
    options: Options,
    priors: Mapping[str, Any],
    added: Sequence[Term],
) -> dict[str, Any]:
    """The flags that the rest of the arguments settle.

    A prior on an optional term's scale asks for that term. One on the items' sd, like `alpha`,
    leaves matched opponents out, for that term would change what the sd means.
    """
    family, found = options.family, dict[str, Any]()
    is_told = options.alpha != "auto" or options.beta != "auto"
    is_plain = is_told or data.contests is not None or not family.allows(Pairs())
    if data.task_name is not None:  # every item meets every task, and as a rule once
        found |= {name: False for name in ("pair_effects", "matched") if flags[name] == "auto"}
        flags = {**flags, **found}
    if flags["pair_effects"] == "auto":
        if is_plain or "pairs_sd" in priors:
            found["pair_effects"] = not is_plain
        elif "prior_sd" in priors and not is_distribution(priors["prior_sd"]):
            found["pair_effects"] = False
    if flags["matched"] == "auto":
        if is_plain or "prior_sd" in priors or any(term.anchors_levels for term in added):
            found["matched"] = False
        elif priors.keys() & {"matched_odds", "typical_sd"}:
            found["matched"] = True

    if flags["drift"] == "auto":
        if is_told or not family.allows(Drift()):
            found["drift"] = False
        elif any(site.startswith(("drift", "newcomer")) for site in priors):
            found["drift"] = True
    found["guesses"] = not is_told and family.allows(Venue())
    if not found["guesses"] and data.judge_column in data.guessed_columns:
        found["judges"] = False
    if not family.allows(Venue()):
        present = {"home_advantage": data.has_venues, "covariates": data.covariate_names}
        present["groups"] = set(data.groupings) - set(data.guessed_columns)
        present["judges"] = data.judge_column not in (None, *data.guessed_columns)
        for name in (name for name in present if present[name] and flags[name]):
            found[name] = False
            subject = family.title[0].upper() + family.title[1:]
            warn(f"{subject} has no {name.replace('_', ' ')}, so the fit does without.")
    return found


def _plain(data: Comparisons, family: "BaseFamily") -> Model:
    return Model.of(
        data, specify(data, family.plainest, {"alpha": 1.0, "groups": False, "judges": False})
    )


def _asked_for(
    flags: Mapping[str, Any], data: Comparisons, family: "BaseFamily", added: Sequence[Term]
) -> dict[str, Any]:
    """Whether scores drift, and which of the groupings that nobody named are wanted."""
    asking, found = Asking(data, partial(_plain, data, family)), dict[str, Any]()
    if flags["drift"] == "auto":
        found["drift"] = has_moments(data) and (family.expects_drift or asking.for_drift())
    if flags["groups"] and flags["guesses"]:
        given = {term.identity(data) for term in added}
        guessed = [name for name in data.groupings if name in data.guessed_columns]
        guessed = [name for name in guessed if Groups(name).identity(data) not in given]
        guessed = list(filter(asking.for_grouping, guessed))
        found["guessed_groups"] = [name for name in guessed if not what_it_reveals(data, name)]
    return found


def _takes_first_side(flags: Mapping[str, Any], data: Comparisons) -> bool:
    """Whether data with no venues gets an edge for the first side, though nobody asked for one."""
    is_declined = not flags["home_advantage"] or data.origin.options.get("venue") is False
    if data.has_venues or is_declined or not flags["guesses"]:
        return False
    return first_side_has_edge(data)


def from_options(
    data: Comparisons, flags: Mapping[str, Any], traits: TraitTable | None, added: Sequence[Term]
) -> list[Term]:
    terms: list[Term] = [TeamSize()] if data.contests is not None else []
    if flags["groups"]:
        named = [Groups(column) for column in data.groupings if column not in data.guessed_columns]
        for term in named if data.task_name else ():  # a task is in one group only
            term.roles = data.role_names[:1]
        guessed = list(map(Groups, flags.get("guessed_groups", ())))
        terms += by_their_columns(named) + by_their_columns(guessed, always=bool(named))
    if flags["home_advantage"] and data.has_venues:
        terms.append(Venue())
    elif flags.get("first_side"):
        terms.append(Venue(is_of_first_side=True))
    if flags["covariates"] and data.covariate_names:
        terms.append(Covariates(data.covariate_names))
    if traits is not None:
        terms.append(Traits(traits.traits))
    if flags["drift"]:
        terms += [Drift(), Newcomers()]
    if flags["pair_effects"]:
        terms.append(Pairs(is_optional=flags["pair_effects"] == "auto"))
    if flags["matched"]:
        terms.append(Matched(is_optional=flags["matched"] == "auto"))
    return [*terms, *added]


def _with_context(terms: Sequence[Term]) -> list[Term]:
    """Copies of the terms, in which those that depend on the model's main effects know of them."""
    has_hosts = any(isinstance(term, Venue) and not term.is_of_first_side for term in terms)
    products = {term.words for term in terms if isinstance(term, Interaction)}
    products |= {(VENUE,) for term in terms if isinstance(term, Venue)}
    products |= {(x,) for term in terms if isinstance(term, Covariates) for x in term.covariates}
    products |= {(x,) for term in terms if isinstance(term, Traits) for x in term.traits}

    found = list(map(copy.copy, terms))
    for term in found:
        if isinstance(term, Covariates):
            term.beside_venue = has_hosts
        elif isinstance(term, Interaction) and term.factor:
            # As in R: beside the product without the factor, the first level is the baseline. Of
            # several factors that multiply one product, the first can hold its main effect.
            term.has_baseline = term.words[:-1] in products
            products.add(term.words[:-1])
        if isinstance(term, Drift):
            term.of = copy.copy(term.of)
        edge = term.of if isinstance(term, Drift) else term
        if isinstance(edge, Varying):
            edge.is_for_host = has_hosts and edge.is_plain_edge
    return found


def _check_together(
    data: Comparisons,
    options: Options,
    terms: Sequence[Term],
    priors: Mapping[str, Any],
    traits: TraitTable | None,
) -> None:
    """Refuse what each argument allows, and the others rule out."""
    is_matched = any(isinstance(term, Matched) and not term.is_optional for term in terms)
    is_known, is_free = any(term.anchors_levels for term in terms), options.alpha == 0
    sd_sites = sorted(priors.keys() & {"prior_sd", "typical_sd"})
    clashes = {
        f"priors has {listing(sd_sites)} beside alpha=, which sets the same. Give one.": (
            sd_sites and options.alpha != "auto"
        ),
        "priors has 'beta' beside beta=. Give one.": BETA in priors and options.beta != "auto",
        "matched=True and Known both set the prior of the items. Leave one out.": (
            is_known and is_matched
        ),
        "Known needs alpha above 0, for the items that it does not list.": is_free and is_known,
        "matched=True needs alpha above 0, or left to be learnt.": is_free and is_matched,
        "traits needs alpha above 0: free scores would leave them nothing to explain.": (
            is_free and traits is not None
        ),
        "With several roles, only a prior tells them apart: alpha must be above 0.": (
            is_free and len(data.role_names) > 1
        ),
        f"beta={options.beta!r} is for pairs, and the data holds races, rankings or teams.": (
            options.beta in OBJECTIVES and data.contests is not None
        ),
        f"margins={options.margins!r} needs scores, and this data has none. Read it with "
        "first_score= and second_score=.": (options.margins == "auto" and not data.has_margins),
    }
    for message, is_so in clashes.items():
        if is_so:
            raise InputError(message)


def completed(
    terms: Sequence[Term], data: Comparisons, options: Options, *, has_traits: bool
) -> list[Term]:
    """With the terms that every model has, named, and in the order of their unknowns."""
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
