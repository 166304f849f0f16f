"""Check the options of `srbayes.fit` that are not terms."""

from collections.abc import Mapping
from dataclasses import replace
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
)
from srbayes.families.base._family import BaseFamily
from srbayes.inference.link._beta import OBJECTIVES
from srbayes.inference.model._options import VARIATIONAL, Options
from srbayes.linalg._network import SOLVERS

_OF_NUTS = ("chains", "draws", "warmup", "target_accept")


def flag_or_auto(name: str, value: Any) -> bool | str:
    if isinstance(value, str) and value == "auto":
        return value
    if isinstance(value, str) or np.ndim(value) or value not in (True, False):
        raise InputError(f"{name} must be True or False, or 'auto'; got {value!r}.")
    return bool(value)


def check_options(family: BaseFamily, given: Mapping[str, Any]) -> Options:
    """Return the checked options. `given` holds the arguments of `fit` that were not None."""
    fields = {name: x for name, x in given.items() if name in Options.__annotations__}
    raw = Options(family, **{"method": family.methods[0], **fields})
    check_choice(f"method for the {family.name} model,", raw.method, family.methods)
    check_choice("solver", raw.solver, SOLVERS)
    options = replace(
        raw,
        alpha=check_number("alpha", raw.alpha, zero=True, words=("auto",)),
        beta=check_number("beta", raw.beta, words=("auto", *OBJECTIVES)),
        margins=flag_or_auto("margins", raw.margins),
        seed=check_seed(raw.seed),
        activity=check_flag("activity", raw.activity),
        chains=check_integer("chains", raw.chains, 1),
        draws=check_integer("draws", raw.draws, 4),
        warmup=check_integer("warmup", raw.warmup, 1),
        target_accept=check_number("target_accept", raw.target_accept),
    )
    if "method" not in given and options.method == VARIATIONAL and options.has_flat_prior:
        options = replace(options, method="laplace")
    if options.target_accept >= 1:
        raise InputError(
            f"target_accept must lie between 0 and 1, such as 0.9; got {show(raw.target_accept)}."
        )

    # Each of these has a meaning only for some families and methods.
    particular = {
        "margins": (options.margins, f"margins={options.margins!r}"),
        "alpha=0": (options.alpha == 0, "alpha=0"),
        "beta": (options.beta not in ("auto", family.beta), f"beta={options.beta!r}"),
        "objective": (options.beta in OBJECTIVES, f"beta={options.beta!r}"),
        "solver": (options.solver != "auto", f"solver={options.solver!r}"),
        **{name: (name in given, name) for name in ("mesh", "activity", *_OF_NUTS)},
    }
    takes = set(family.takes)
    if raw.method == "nuts":
        takes = {*takes, *_OF_NUTS} - {"solver", "mesh"}
    for name, (is_given, spelling) in particular.items():
        if is_given and name not in takes:
            options.refuse(spelling)
    return options
