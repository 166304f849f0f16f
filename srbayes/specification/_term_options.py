"""The options of `fit` that stand for pieces of a formula, and the terms that they ask for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from srbayes._errors import InputError, check_flag, warn
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.inference.model._options import Options
from srbayes.inference.model._priors import is_distribution
from srbayes.io._traits import TraitTable
from srbayes.specification._options import flag_or_auto
from srbayes.terms._components import MOST_ITEMS, ComponentSpreads
from srbayes.terms._drift import Drift
from srbayes.terms._effects import Covariates, TeamSize, Venue
from srbayes.terms._matched import Matched
from srbayes.terms._naming import by_their_columns
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._pairs import Pairs
from srbayes.terms._shorthands import Groups
from srbayes.terms._term import Term
from srbayes.terms._traits import Traits


class TermOptions(NamedTuple):
    """The options of `fit` that ask for terms, with its defaults. "auto" lets the data decide."""

    home_advantage: bool = True
    covariates: bool = True
    groups: bool = True
    judges: bool = True
    drift: bool | str = "auto"
    pair_effects: bool | str = "auto"
    matched: bool | str = "auto"

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "TermOptions":
        """Check these options among the arguments of `fit`."""
        checked: dict[str, Any] = {}
        for name, usual in cls._field_defaults.items():
            check = flag_or_auto if usual == "auto" else check_flag
            checked[name] = check(name, arguments.get(name, usual))
        return cls(**checked)

    def refuse_beside(self, formula: Any) -> None:
        """Refuse any option that was changed, since a formula is the whole model."""
        for name, value in self._asdict().items():
            agrees = name == "drift" and not value and "drift(" not in str(formula)
            if value != self._field_defaults[name] and not agrees:
                raise InputError(
                    f"{name}={value} does not apply beside a formula, which is the whole model. "
                    "Write the piece in, or leave it out."
                )


class Detected(NamedTuple):
    """The terms that the data showed a need for, though no option names them."""

    groupings: Sequence[str] = ()  # columns that were known by their headers alone
    has_first_side_edge: bool = False


def may_detect_terms(options: Options, family: BaseFamily) -> bool:
    """Tell whether terms may be added unasked. A given α or β asks for the paper's plain model."""
    return options.alpha == "auto" and options.beta == "auto" and family.allows(Venue())


def resolved(
    wanted: TermOptions,
    data: Comparisons,
    family: BaseFamily,
    options: Options,
    priors: Mapping[str, Any],
    added: Sequence[Term],
) -> TermOptions:
    """Return the options, with each "auto" replaced where the other arguments decide it.

    A prior on an optional term's hyperparameter asks for that term. One on the items' sd, like
    `alpha`, leaves matched opponents out, for that term would change what the sd means.
    """
    is_told = options.alpha != "auto" or options.beta != "auto"
    is_plain = is_told or data.contests is not None or not family.allows(Pairs())
    is_plain |= data.task_name is not None  # every item meets every task, and as a rule once

    if wanted.pair_effects == "auto":
        if is_plain or "pairs_sd" in priors:
            wanted = wanted._replace(pair_effects=not is_plain)
        elif "prior_sd" in priors and not is_distribution(priors["prior_sd"]):
            wanted = wanted._replace(pair_effects=False)
    if wanted.matched == "auto":
        if is_plain or "prior_sd" in priors or any(term.anchors_levels for term in added):
            wanted = wanted._replace(matched=False)
        elif priors.keys() & {"matched_odds", "typical_sd"}:
            wanted = wanted._replace(matched=True)
    if wanted.drift == "auto":
        if is_told or not family.allows(Drift()):
            wanted = wanted._replace(drift=False)
        elif any(site.startswith(("drift", "newcomer")) for site in priors):
            wanted = wanted._replace(drift=True)
    if not may_detect_terms(options, family) and data.judge_column in data.guessed_columns:
        wanted = wanted._replace(judges=False)
    return wanted if family.allows(Venue()) else _without_circumstances(wanted, data, family)


def _without_circumstances(
    wanted: TermOptions, data: Comparisons, family: BaseFamily
) -> TermOptions:
    """Turn off, with a warning, the venues, covariates, groups and judges that a family lacks."""
    in_data: dict[str, Any] = {
        "home_advantage": data.has_venues,
        "covariates": data.covariate_names,
        "groups": set(data.groupings) - set(data.guessed_columns),
        "judges": data.judge_column not in (None, *data.guessed_columns),
    }
    unused: dict[str, Any] = {x: False for x in in_data if in_data[x] and getattr(wanted, x)}
    for name in unused:
        subject = family.title[0].upper() + family.title[1:]
        warn(f"{subject} has no {name.replace('_', ' ')}, so the fit does without.")
    return wanted._replace(**unused)


def terms_from_options(
    data: Comparisons, wanted: TermOptions, detected: Detected, traits: TraitTable | None
) -> list[Term]:
    """Return the terms that the options stand for. Those still at "auto" are marked optional."""
    terms: list[Term] = [TeamSize()] if data.contests is not None else []
    if wanted.groups:
        named = [Groups(column) for column in data.groupings if column not in data.guessed_columns]
        for term in named if data.task_name else ():  # a task is in one group only
            term.roles = data.role_names[:1]
        guessed = list(map(Groups, detected.groupings))
        terms += by_their_columns(named) + by_their_columns(guessed, always=bool(named))
    if wanted.home_advantage and data.has_venues:
        terms.append(Venue())
    elif detected.has_first_side_edge:
        terms.append(Venue(is_of_first_side=True))
    if wanted.covariates and data.covariate_names:
        terms.append(Covariates(data.covariate_names))
    if traits is not None:
        terms.append(Traits(traits.traits))
    if wanted.drift:
        terms += [Drift(), Newcomers()]
    if wanted.pair_effects:
        terms.append(Pairs(is_optional=wanted.pair_effects == "auto"))
    if wanted.matched:
        terms.append(Matched(is_optional=wanted.matched == "auto"))
    # It is the other way to refine the levels' prior, and so is tried whenever that one is.
    if wanted.matched == "auto" and data.n_items <= MOST_ITEMS:
        terms.append(ComponentSpreads(is_optional=True))
    return terms
