"""What was learnt of the terms themselves: their effects and their spreads."""

import math

import pandas as pd

from srbayes.inference._state import State


def effect_table(state: State, level: float) -> pd.DataFrame:
    """In units of raw score. log ν is no part of a gap, and is left out."""
    names = pd.Index([effect.name for effect in state.model.effects], name="effect", dtype=object)
    summary = state.belief.effect_summary(level)
    table = pd.DataFrame(dict(zip(("estimate", "sd", "low", "high"), summary, strict=True)), names)
    return table.iloc[:-1] if "ties" in state.model.names else table


def spreads(state: State) -> dict[str, float]:
    """In units of raw score. With α = 0 the items have no prior, and so no spread."""
    found = {term.name: term.spread(state.scales) for term in state.model.terms[1:]}
    if state.alpha > 0:
        found = {"items": state.alpha**-0.5} | found
    return {name: sd / math.sqrt(state.beta) for name, sd in found.items() if sd is not None}
