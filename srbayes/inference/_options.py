"""The options of `srbayes.fit`, and their checks."""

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
from srbayes.likelihoods._families import FAMILIES, Family
from srbayes.linalg._network import SOLVERS
from srbayes.terms._matched import MATCHED
from srbayes.terms._pairs import PAIRS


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
    judges: bool = False
    target_accept: float = 0.8
    # What the user's terms read: kept columns, and which side was listed first.
    columns: tuple[str, ...] = ()
    sides: bool = False

    @property
    def family(self) -> Family:
        return FAMILIES[self.model]

    @property
    def is_sampled(self) -> bool:
        return self.method in ("nuts", "draws") or self.family.explains_meetings

    @property
    def follows_the_paper(self) -> bool:
        """Whether predictions are sigmoid(2β·gap), with no allowance for the gap's error."""
        return self.family.is_gaussian and self.beta != "auto"

    def columns_used(self, data: Comparisons) -> tuple[str, ...]:
        names = [*(data._groupings if self.groups else ()), *self.columns]
        if self.judges and data._judge is not None:
            names.append(data._judge)
        return tuple(dict.fromkeys(names))

    def events(self, data: Comparisons, *, margins: bool = True) -> Events:
        """The comparisons, merged only where every detail that is used agrees."""
        return data._events(
            margins=margins and bool(self.margins),
            times=self.drift,
            columns=self.columns_used(data),
            covariates=self.covariates,
            sides=self.sides,
        )

    @property
    def on_trial(self) -> dict[str, bool]:
        """The terms that join after a first fit, by name, and whether each must be taken."""
        asked = {PAIRS: self.pair_effects, MATCHED: self.matched}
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
    defaults |= {"pair_effects": "auto", "matched": "auto", "judges": True}
    raw = Options(**(defaults | given))
    check_choice("model", raw.model, FAMILIES)
    model, family = raw.model, raw.family
    method = given.get("method", family.methods[0])
    check_choice(f"method for the {model} model,", method, family.methods)
    check_choice("solver", raw.solver, SOLVERS)
    alpha = check_number("alpha", raw.alpha, zero=True, words=("auto",))
    beta = check_number("beta", raw.beta, words=("auto", *OBJECTIVES))

    def optional(name: str) -> bool | str:
        wish = _flag_or_auto(name, getattr(raw, name))
        is_plain = family.explains_meetings or data._contests is not None
        if wish == "auto" and (is_plain or alpha != "auto" or beta != "auto"):
            return False
        return wish

    def usable(name: str, present: bool) -> bool:
        wanted = check_flag(name, getattr(raw, name)) and present
        if wanted and family.explains_meetings:
            warn(f"The Poisson model has no {name}, so it leaves them out.")
        return wanted and not family.explains_meetings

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
        groups=usable("groups", bool(data._groupings)),
        drift=check_flag("drift", raw.drift),
        pair_effects=optional("pair_effects"),
        matched=optional("matched"),
        judges=usable("judges", data._judge is not None),
        target_accept=_check_share("target_accept", raw.target_accept),
    )
    _reject_misplaced(options, given)
    if data._contests is not None:
        _reject_for_contests(options, given, len(data._role_names))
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
    if options.drift and np.ptp(_times(data, options)) == 0:
        raise InputError(
            "Every comparison has the same time, and drift=True needs more than one date. Leave it "
            "out, or name another column with time=."
        )
    return options


def _times(data: Comparisons, options: Options) -> Any:
    if data._contests is None:
        return options.events(data).times
    return data._log.timed().parsed.values


def _check_share(name: str, value: Any) -> float:
    if check_number(name, value) >= 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.9; got {show(value)}.")
    return float(value)


def _reject_misplaced(options: Options, given: Collection[str]) -> None:
    family, method, beta = options.family, options.method, options.beta
    is_plain = family.explains_meetings
    misplaced = {
        f"margins={options.margins!r}": options.margins and not family.is_gaussian,
        "alpha=0": options.alpha == 0 and not family.is_gaussian,
        f"beta={beta!r}": (is_plain and beta in OBJECTIVES)
        or (family.is_logistic and beta not in ("auto", 1)),
        f"solver={options.solver!r}": options.solver != "auto" and options.is_sampled,
        "activity": "activity" in given and not is_plain,
        "drift=True": options.drift and is_plain,
        "pair_effects=True": options.pair_effects and is_plain,
        "matched=True": options.matched and is_plain,
    }
    for name in ("chains", "draws", "warmup", "target_accept"):
        misplaced[name] = name in given and method != "nuts"
    for option, wrong in misplaced.items():
        if wrong:
            raise InputError(
                f"{option} does not apply to the {options.model} model with method {method!r}."
            )
    if options.matched and options.alpha == 0:
        raise InputError("matched=True needs alpha above 0, or left to be learnt.")


def _reject_for_contests(options: Options, given: Collection[str], n_roles: int) -> None:
    remedies = {
        "model='poisson'": (options.family.explains_meetings, "Use 'springs' or 'directions'."),
        "pair_effects=True": (options.pair_effects, "For what repeats, add terms.Groups."),
        "matched=True": (options.matched, "For leagues of like strength, add terms.Clusters."),
        f"beta={options.beta!r}": (options.beta in OBJECTIVES, "Leave beta to be learnt."),
    }
    for option, (wrong, remedy) in remedies.items():
        if wrong:
            raise InputError(
                f"{option} is for pairs, and the data holds races, rankings or teams. {remedy}"
            )
    if options.alpha == 0 and n_roles > 1:
        raise InputError(
            "With several roles, only a prior tells them apart: alpha must be above 0."
        )
