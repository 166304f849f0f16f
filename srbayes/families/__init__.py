"""Families: how an outcome follows from a gap. Each is one file, and meets `_base.BaseFamily`."""

from typing import Any

from srbayes._errors import InputError, check_choice, show
from srbayes.families._base import BaseFamily
from srbayes.families._best_worst import BestWorst
from srbayes.families._directions import Directions
from srbayes.families._goals import Goals
from srbayes.families._grades import Grades
from srbayes.families._poisson import Poisson
from srbayes.families._springs import Springs
from srbayes.families._tasks import Tasks

_KINDS = (Springs, Directions, Poisson, Goals, Grades, Tasks, BestWorst)
FAMILIES: dict[str, BaseFamily] = {kind.name: kind() for kind in _KINDS}


def family_for(model: Any) -> BaseFamily:
    """The argument `model=`."""
    if isinstance(model, BaseFamily):
        return model
    if callable(model):
        name = getattr(model, "__name__", show(model))
        raise InputError(f"A likelihood of your own must be wrapped: model=srbayes.Family({name}).")
    check_choice("model", model, [*FAMILIES, "auto"])
    return FAMILIES[model]
