"""From `name ~ pieces`, or from a family's defaults, to the predictors of its parameters."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from srbayes._errors import listing, show, suggestion
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import mean_column
from srbayes.families.base._family import BaseFamily
from srbayes.inference.model._predictor import Predictor
from srbayes.specification._leaks import what_it_reveals
from srbayes.specification._term_options import TermOptions
from srbayes.terms._additive import (
    STRENGTH,
    Additive,
    AdditiveOffset,
    AdditivePairs,
    AdditiveProduct,
    AdditiveVarying,
    Hosted,
    Strength,
)
from srbayes.terms._drift import DRIFT, Drift
from srbayes.terms._effects import TIES
from srbayes.terms._formula import OFFSET, Piece, Word, parse, quoted
from srbayes.terms._names import COLUMN, COVARIATE, ITEM, PAIR, ROLE, TRAIT, VENUE, Names
from srbayes.terms._products import Product, set_contrasts
from srbayes.terms._term import Term


def is_strength(piece: Piece, names: Names) -> bool:
    """Tell whether this is the built-in piece `strength`, and no column of that name."""
    is_taken = STRENGTH in names.traits or names.data.records.find(STRENGTH) is not None
    return piece.is_just(STRENGTH) and not is_taken


def _refuse_leads(piece: Piece, names: Names) -> None:
    for word in piece.words:
        kind, source = names.kind(word, as_levels=True), names.source(word)
        if kind == COVARIATE:
            has_mean = mean_column(source) in names.data.kept_columns
            word.refuse(
                f"{show(word.text)} is the first side's lead, which changes sign when the sides "
                "are swapped, and a parameter belongs to the game. "
                + (
                    f"For the mean of the two sides' values, write {quoted(mean_column(source))}."
                    if has_mean
                    else "If both sides share it, read it with keep=, and not alone in the gap."
                )
            )
        if kind not in (COLUMN, TRAIT) and not (kind == ROLE and word in piece.by):
            word.refuse(f"{show(word.text)} has no meaning here in a parameter's formula.")


def _additive_term(piece: Piece, names: Names) -> Additive:
    """Return the term that a piece asks for, or for `drift` the term that drifts."""
    if is_strength(piece, names):
        return Strength()
    if piece.function and not (piece.calls(DRIFT) or piece.calls(OFFSET)):
        piece.refuse(f"A parameter's formula has no function {show(piece.function.text)}.")
    kinds = [names.kind(word, as_levels=True) for word in piece.words]
    if kinds == [VENUE] and not (piece.by or piece.function):
        if not names.data.has_venues:
            piece.refuse("The data has no venues. Read it with venue=.")
        return Hosted()
    if kinds == [PAIR] and piece.by:
        return AdditivePairs()

    _refuse_leads(piece, names)
    names.check_logs(piece)
    if piece.calls(OFFSET):
        if kinds != [COLUMN]:
            piece.refuse("Here an offset is one column of numbers that both sides share.")
        return AdditiveOffset(names.column(piece.words[0]))
    if piece.by or piece.function:
        return AdditiveVarying.of(names.without_nesting(piece), names)
    return AdditiveProduct.of(piece, names)


def _named(parameter: str, terms: Sequence[Term]) -> list[Term]:
    """Name each term for its parameter and its words, as in `ties_judge` or `total_drift_item`."""
    for at, term in enumerate(terms):
        words = [x for x in re.findall(r"\w+", term.piece) if x not in ("0", "1")]
        term.name = "_".join([parameter, *words])
        if term.name in (f"{parameter}_intercept", *(other.name for other in terms[:at])):
            term.name += f"_{at + 1}"
    return list(terms)


def predictor_of(parameter: str, pieces: Sequence[Piece], names: Names, unit: float) -> Predictor:
    """Return the predictor that these pieces ask for."""
    terms: dict[Any, Term] = {}
    for piece in pieces:
        additive = _additive_term(piece, names)
        additive.unit = unit
        term = Drift(additive) if piece.calls(DRIFT) else additive  # type: ignore[arg-type]
        key = frozenset(term.words) if isinstance(term, Product) else term.piece
        terms.setdefault(key, term)  # as in lme4, a piece counts once

    ordered = _named(parameter, sorted(terms.values(), key=lambda term: term.order))
    set_contrasts([term for term in ordered if isinstance(term, Product)], {frozenset()})
    return Predictor(ordered, unit)


def _check_parameter(name: Word, family: BaseFamily, data: Comparisons) -> None:
    known = list(family.predictor_units)
    if name.text in family.parameters.names and name.text not in known:
        name.refuse(f"{show(name.text)} can have a formula only if it is one number with a prior.")
    if name.text not in known:
        others = f"It has {listing(known)}." if known else "None of its parameters takes one."
        name.refuse(
            f"There is no formula for {show(name.text)} in {family.title}. {others}"
            + suggestion(name.text, known)
        )
    if data.contests is not None or data.task_name is not None:
        name.refuse("A parameter's formula is for pairs, and not for races, teams or tasks.")


def written_predictors(
    written: Mapping[Word, Sequence[Piece]], names: Names, family: BaseFamily, gap: Sequence[Term]
) -> dict[str, Predictor]:
    """Return the predictors that a formula asks for, and the family's usual ones beside them.

    One that would change nothing is left out: it has no pieces, or is of ties that never occur.
    """
    for name in written:
        _check_parameter(name, family, names.data)
    usual = {name: parse(x).gap for name, x in family.usual_predictors(names.data, gap).items()}
    pieces = usual | {name.text: list(x) for name, x in written.items()}
    units = family.predictor_units
    predictors = {name: predictor_of(name, x, names, units[name]) for name, x in pieces.items()}
    return {
        name: predictor
        for name, predictor in predictors.items()
        if name in usual or (predictor.terms and (name != TIES or names.data.ties))
    }


def optional_ties(
    data: Comparisons, family: BaseFamily, wanted: TermOptions
) -> dict[str, Predictor]:
    """Return the terms that the rate of ties may take unasked, in the order of their tests."""
    is_of_pairs = data.contests is None and data.task_name is None
    is_built_in = TIES in family.predictor_units.keys() - family.parameters.names
    if not (is_built_in and is_of_pairs and 0 < data.ties < data.total):
        return {}
    columns = [data.judge_column] * wanted.judges + list(data.groupings) * wanted.groups
    columns = [x for x in dict.fromkeys(columns) if x is not None and not what_it_reveals(data, x)]
    terms: list[Additive] = [AdditiveVarying(by=(name,)) for name in columns]  # type: ignore[arg-type]
    terms += [Strength(), AdditiveVarying((ITEM,))]
    unit = family.predictor_units[TIES]
    for term in terms:
        term.unit = unit
    return {TIES: Predictor(_named(TIES, terms), unit, is_optional=True)}


def with_priors(
    predictors: Mapping[str, Predictor], priors: Mapping[str, Any]
) -> tuple[dict[str, Predictor], dict[str, Any]]:
    """Give each predictor its priors, as of `ties_judge_sd` or `total ~ rain`. Return the rest."""
    given, rest = dict(predictors), dict(priors)
    for name, predictor in predictors.items():
        starts = re.compile(rf"{re.escape(name)}(\s*~\s*|_)")
        own = [site for site in priors if starts.match(str(site)) and not predictor.is_optional]
        by_site = {site.rpartition("~")[2].strip(): rest.pop(site) for site in own}
        given[name] = predictor._replace(priors=by_site)
    return given, rest
