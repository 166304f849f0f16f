"""From the arguments of `fit` to a `Specification`. Options and formulas both end as terms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from srbayes._errors import InputError, check_flag, listing, show
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.inference.link._beta import OBJECTIVES
from srbayes.inference.model._options import Options
from srbayes.inference.model._predictor import Predictor
from srbayes.inference.model._priors import check_priors
from srbayes.inference.model._specification import Specification
from srbayes.io._traits import TraitTable, raw_traits, read_traits
from srbayes.specification._columns import check_roles, with_leads_as_leads
from srbayes.specification._completed import completed, with_context
from srbayes.specification._detected import Detector
from srbayes.specification._formula import FormulaTerms, uses_traits
from srbayes.specification._options import check_options
from srbayes.specification._predictors import optional_ties, with_priors, written_predictors
from srbayes.specification._term_options import (
    Detected,
    TermOptions,
    may_detect_terms,
    resolved,
    terms_from_options,
)
from srbayes.specification._totals import without_effects_on_total
from srbayes.terms._components import ComponentSpreads
from srbayes.terms._effects import Venue
from srbayes.terms._formula import Piece, Word, parse
from srbayes.terms._items import PINNING_ALPHA, Items
from srbayes.terms._known import Known
from srbayes.terms._matched import Matched
from srbayes.terms._names import Names
from srbayes.terms._naming import BETA, with_names
from srbayes.terms._other_outcomes import OtherOutcomes
from srbayes.terms._term import Term
from srbayes.terms._traits import Traits


def specify(
    data: Comparisons, family: BaseFamily, arguments: Mapping[str, Any], *, seeks_edge: bool = False
) -> Specification:
    """Return the family, terms, priors and options that the arguments of `fit` ask for.

    A formula is the whole model. Without one the options write it, and score tests on a pilot fit
    decide on drift and groups. With `seeks_edge`, an edge for the first side is tested too.
    """
    # 1. Check each argument on its own.
    options, priors = check_options(family, arguments), check_priors(arguments.get("priors", {}))
    if data.has_unnamed_options:
        options = replace(options, alpha=PINNING_ALPHA)
    wanted = TermOptions.of(arguments)
    added = with_leads_as_leads(_check_terms(arguments.get("terms", ())), data)
    _check_allowed(added, family)

    # 2. Write the terms, from the formula or from the options and the data.
    given_traits, names, has_levels = arguments.get("traits"), Names(data, {}), True
    notes, of_parameters, optional = list[str](), dict[Word, list[Piece]](), dict[str, Predictor]()
    if "formula" in arguments:
        wanted.refuse_beside(arguments["formula"])
        if given_traits is not None:
            names = Names(data, raw_traits(given_traits, data.labels_by_role[0]))
        written = FormulaTerms.of(arguments["formula"], names, given_traits, with_names(added))
        terms, traits, has_judges, has_levels, notes = written
        of_parameters = parse(arguments["formula"]).parameters
    else:
        traits = None if given_traits is None else read_traits(given_traits, data.labels_by_role[0])
        wanted = resolved(wanted, data, family, options, priors, added)
        detector, detected = Detector(data), Detected()
        if wanted.drift == "auto":
            wanted = wanted._replace(drift=detector.drifts(family))
        if may_detect_terms(options, family):
            groupings = detector.groupings(added) if wanted.groups else []
            has_edge = seeks_edge and wanted.home_advantage and detector.has_first_side_edge()
            detected = Detected(groupings, has_edge)
            optional = optional_ties(data, family, wanted)
        terms = terms_from_options(data, wanted, detected, traits) + added
        has_judges = wanted.judges
    has_evidence = check_flag("evidence", arguments.get("evidence", True))
    has_odds = check_flag("odds", arguments.get("odds", False))
    terms += OtherOutcomes.of(data, has_evidence and family.allows(Venue()), has_odds)
    options = replace(options, judges=has_judges and data.judge_column is not None)

    # 3. Check the terms against the family, the other arguments and the data's columns.
    _check_allowed(terms, family)
    _check_together(data, options, terms, priors, traits)
    family, priors = family.on(data, priors)
    if family.reads.totals:
        terms = without_effects_on_total(terms, data)
    predictors = written_predictors(of_parameters, names, family, terms)
    further = [term for predictor in predictors.values() for term in predictor.terms]
    predictors, priors = with_priors(predictors | optional, priors)
    terms = with_context(terms)
    for term in terms:
        if isinstance(term, Traits):
            has_priors = term.name in priors or priors.keys() >= set(term.traits)
            term.is_pooled = family.takes_schedule_as_given and not has_priors
    judges = [data.judge_column] * options.judges
    check_roles(data, [*terms, *further], [*judges, *family.reads.columns])

    # 4. Add the terms that every model has, such as the items' levels.
    terms = completed(terms + family.terms, data, options, has_traits=any(map(uses_traits, terms)))
    if not has_levels:
        if options.alpha not in ("auto", PINNING_ALPHA) or "prior_sd" in priors:
            raise InputError("alpha and prior_sd are of the items' levels. Add (1 | item).")
        terms[0], options = Items.pinned(), replace(options, alpha=PINNING_ALPHA)
    options, note = replace(options, family=family), "; ".join(notes)
    return Specification(options, terms, traits, priors, predictors=predictors, note=note)


def _check_allowed(terms: Sequence[Term], family: BaseFamily) -> None:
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


def _check_together(
    data: Comparisons,
    options: Options,
    terms: Sequence[Term],
    priors: Mapping[str, Any],
    traits: TraitTable | None,
) -> None:
    """Refuse arguments that are each valid alone, but that contradict one another."""
    is_matched = any(isinstance(term, Matched) and not term.is_optional for term in terms)
    is_known, is_free = any(isinstance(term, Known) for term in terms), options.alpha == 0
    has_spreads = any(isinstance(x, ComponentSpreads) and not x.is_optional for x in terms)
    sd_sites = sorted(priors.keys() & {"prior_sd", "typical_sd"})
    clashes = {
        f"priors has {listing(sd_sites)} beside alpha=, which sets the same. Give one.": (
            sd_sites and options.alpha != "auto"
        ),
        "priors has 'beta' beside beta=. Give one.": BETA in priors and options.beta != "auto",
        "matched=True and Known both set the prior of the items. Leave one out.": (
            is_known and is_matched
        ),
        "components(item) sets the prior of the items, so it needs alpha above 0, and cannot be "
        "beside matched(item) or Known.": has_spreads and (is_free or is_matched or is_known),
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
