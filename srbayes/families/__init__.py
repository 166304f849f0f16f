"""Families: how an outcome follows from a gap. Each is one file, and meets `_base.BaseFamily`."""

from typing import Any

from srbayes._errors import InputError, check_choice, show
from srbayes.families._best_worst import BestWorst
from srbayes.families._grades import Grades
from srbayes.families.base._family import BaseFamily
from srbayes.families.directions._family import Directions
from srbayes.families.goals._family import Goals
from srbayes.families.poisson._family import Poisson
from srbayes.families.springs._family import Springs
from srbayes.families.tasks._family import Tasks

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
