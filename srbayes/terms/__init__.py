"""Terms to add to a model, as in `srbayes.fit(data, terms=[srbayes.terms.Grounds()])`.

Each is a short way to write a piece of a formula.
"""

# Importing a term's file registers it for formulas and saved files.
from srbayes.terms import (  # noqa: F401
    _additive,
    _components,
    _drift,
    _effects,
    _entrants,
    _interaction,
    _items,
    _matched,
    _newcomers,
    _offset,
    _other_outcomes,
    _pairs,
    _traits,
)
from srbayes.terms._known import Known
from srbayes.terms._shorthands import Clusters, Grounds, Groups, Offsets, Slopes

__all__ = ["Clusters", "Grounds", "Groups", "Known", "Offsets", "Slopes"]
