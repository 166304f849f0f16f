"""The options of `srbayes.fit`: their checks, and the terms that they ask for.

This is the one place that knows every term by name.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from srbayes._errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_seed,
    show,
    warn,
)
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import Events
from srbayes.inference._beta import OBJECTIVES
from srbayes.io._traits import Traits as TraitTable
from srbayes.linalg._network import SOLVERS
from srbayes.terms._drift import Drift
from srbayes.terms._effects import Covariates, Ties, Venue
from srbayes.terms._groups import Groups
from srbayes.terms._items import Items
from srbayes.terms._loadings import Games
from srbayes.terms._matched import Matched
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._pairs import Pairs
from srbayes.terms._term import Term
from srbayes.terms._traits import Traits

# Each model's methods, the default first.
METHODS = {"springs": ("exact",), "directions": ("laplace", "nuts"), "poisson": ("nuts", "laplace")}


@dataclass(frozen=True)
class Options:
    """The arguments of `srbayes.fit`, once checked: a flag is on only if the data can use it.

    Saved files hold them by name, so a new one needs a default that leaves old fits as they were.
    """

    model: str = "springs"
    method: str = ""  # the model's default
    alpha: float | str = "auto"
    beta: float | str = "auto"
    margins: bool | str = False
    home_advantage: bool = True
    seed: int = 0
    solver: str = "auto"
    activity: bool = True
    chains: int = 4
    draws: int = 500
    warmup: int = 500
    covariates: bool = False
    groups: bool = False
    drift: bool = False
    pair_effects: bool | str = False
    matched: bool | str = False

    def events(self, data: Comparisons, *, margins: bool = True) -> Events:
        """The comparisons, merged only where every detail that is used agrees."""
        return data._events(
            margins=margins and bool(self.margins),
            times=self.drift,
            groups=self.groups,
            covariates=self.covariates,
        )

    @property
    def on_trial(self) -> dict[str, bool]:
        """The terms that join after a first fit, by name, and whether each must be taken."""
        asked = {Pairs.name: self.pair_effects, Matched.name: self.matched}
        return {name: wish is True for name, wish in asked.items() if wish}


def _flag_or_auto(name: str, value: Any) -> bool | str:
    if isinstance(value, str) and value == "auto":
        return value
    if isinstance(value, str) or np.ndim(value) or value not in (True, False):
        raise InputError(f"{name} must be True or False, or 'auto'; got {value!r}.")
    return bool(value)


def check_options(data: Comparisons, given: dict[str, Any]) -> Options:
    """`given` holds the arguments by name, and leaves out those that were None."""
    defaults: dict[str, Any] = {"covariates": True, "groups": True}
    defaults |= {"pair_effects": "auto", "matched": "auto"}
    raw = Options(**(defaults | given))
    check_choice("model", raw.model, METHODS)
    model, method = raw.model, given.get("method", METHODS[raw.model][0])
    check_choice(f"method for the {model} model,", method, METHODS[model])
    check_choice("solver", raw.solver, SOLVERS)
    alpha = check_number("alpha", raw.alpha, zero=True, words=("auto",))
    beta = check_number("beta", raw.beta, words=("auto", *OBJECTIVES))

    def optional(name: str) -> bool | str:
        wish = _flag_or_auto(name, getattr(raw, name))
        if wish == "auto" and (model == "poisson" or alpha != "auto" or beta != "auto"):
            return False
        return wish

    def usable(name: str, present: bool) -> bool:
        wanted = check_flag(name, getattr(raw, name)) and present
        if wanted and model == "poisson":
            warn(f"The Poisson model has no {name}, so it leaves them out.")
        return wanted and model != "poisson"

    options = Options(
        model=model,
        method=method,
        alpha=alpha,
        beta=beta,
        margins=_flag_or_auto("margins", raw.margins),
        home_advantage=check_flag("home_advantage", raw.home_advantage) and data.has_venues,
        seed=check_seed(raw.seed),
        solver=raw.solver,
        activity=check_flag("activity", raw.activity),
        chains=check_integer("chains", raw.chains, 1),
        draws=check_integer("draws", raw.draws, 4),
        warmup=check_integer("warmup", raw.warmup, 1),
        covariates=usable("covariates", bool(data._covariate_names)),
        groups=usable("groups", data._group_labels is not None),
        drift=check_flag("drift", raw.drift),
        pair_effects=optional("pair_effects"),
        matched=optional("matched"),
    )
    _reject_misplaced(options, given)
    for name, values in data._log.covariates.items() if options.covariates else ():
        if np.ptp(values) == 0:  # as it was read, before any row was turned to put its winner first
            raise InputError(
                f"The covariate {show(name)} is constant: it is {values[0]:g} on every row. "
                "Leave it out. If the first side always has an edge, use first_advantage=True."
            )
    if options.margins == "auto" and not data.has_margins:
        raise InputError(
            "margins='auto' needs scores, and this data has none. Read it with first_score= and "
            "second_score=."
        )
    if options.drift and np.ptp(options.events(data).times) == 0:  # type: ignore[arg-type]
        raise InputError(
            "Every comparison has the same time, and drift=True needs more than one date. Leave it "
            "out, or name another column with time=."
        )
    return options


def _reject_misplaced(options: Options, given: Collection[str]) -> None:
    model, method, beta = options.model, options.method, options.beta
    is_poisson = model == "poisson"
    misplaced = {
        f"margins={options.margins!r}": options.margins and model != "springs",
        "alpha=0": options.alpha == 0 and model != "springs",
        f"beta={beta!r}": (is_poisson and beta in OBJECTIVES)
        or (model == "directions" and beta not in ("auto", 1)),
        f"solver={options.solver!r}": options.solver != "auto" and (is_poisson or method == "nuts"),
        "activity": "activity" in given and not is_poisson,
        "drift=True": options.drift and is_poisson,
        "pair_effects=True": options.pair_effects and is_poisson,
        "matched=True": options.matched and is_poisson,
    }
    for name in ("chains", "draws", "warmup"):
        misplaced[name] = name in given and method != "nuts"
    for option, wrong in misplaced.items():
        if wrong:
            raise InputError(
                f"{option} does not apply to the {model} model with method {method!r}."
            )
    if options.matched and options.alpha == 0:
        raise InputError("matched=True needs alpha above 0, or left to be learnt.")


def make_terms(data: Comparisons, options: Options, traits: TraitTable | None) -> list[Term]:
    """Every term that the options allow, in the order of their unknowns.

    Copies come straight after the items, for the solvers handle the first such block specially.
    """
    events = options.events(data)
    games, weights = Games.of(events), events.rows.weights
    terms: list[Term] = [Items(data.n_items)]
    if options.matched:
        degrees = data._tally.degrees
        terms.append(Matched(games, weights, degrees, fixed_alpha=options.alpha != "auto"))
    if options.drift:
        terms.append(Drift(games))
    if options.groups:
        terms.append(Groups(games))
    if options.pair_effects:
        terms.append(Pairs(games))
    if options.home_advantage and options.model != "poisson":
        terms.append(Venue())
    if options.covariates:
        terms.append(Covariates(data._covariate_names, games, weights, options.home_advantage))
    if traits is not None:
        terms.append(Traits(traits, data.n_items))
    if options.drift:
        terms.append(Newcomers(games, weights, data.n_items))
    if options.model == "directions" and data.ties:
        terms.append(Ties())
    names = [effect.name for term in terms for effect in term.effects]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two effects are called {show(repeated[0])}. Rename the column.")
    return terms
