"""Families: how a game's outcome follows from its gap.

Each file or folder here is one family, whole: its likelihood, its NumPyro distribution and its
predictive. All are imported below, so a new one needs no entry anywhere else.
"""

import importlib
import pkgutil
from functools import cache
from typing import Any

from srbayes._errors import InputError, check_choice, show
from srbayes.families.base._family import FAMILIES, BaseFamily

__all__ = ["FAMILIES", "family_for"]

for _module in pkgutil.iter_modules(__path__, f"{__name__}."):
    importlib.import_module(f"{_module.name}._family" if _module.ispkg else _module.name)


def family_for(model: Any) -> BaseFamily:
    """Return the family that the argument `model=` stands for."""
    if isinstance(model, BaseFamily):
        return model
    if callable(model):
        name = getattr(model, "__name__", show(model))
        raise InputError(f"A likelihood of your own must be wrapped: model=srbayes.Family({name}).")
    check_choice("model", model, [*sorted(FAMILIES), "auto"])
    return _built_in(model)


@cache
def _built_in(name: str) -> BaseFamily:
    return FAMILIES[name]()
