"""Read a table for some models: keep the columns that they name, and give each its part."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from srbayes._errors import show, suggestion
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import mean_column
from srbayes.families.base._family import BaseFamily
from srbayes.io._options import checked
from srbayes.io._read import read, read_adding
from srbayes.io._traits import trait_names
from srbayes.io.layouts._choose import is_long
from srbayes.io.layouts.contests._long import entrants_own
from srbayes.io.layouts.rows._sides import has_column, position
from srbayes.io.layouts.tasks._read import task_roles
from srbayes.io.table._headers import words
from srbayes.io.table._table import Table
from srbayes.specification._formula import JUDGES, parameters_pieces, unsupplied
from srbayes.specification._inferred_columns import check_inferred_leads, check_inferred_numbers
from srbayes.specification._totals import acts_on_total
from srbayes.terms._additive import STRENGTH
from srbayes.terms._formula import Piece, Word, source_of, texts
from srbayes.terms._names import BUILT_IN, ITEM, VENUE
from srbayes.terms._term import Term


def read_for(source: Any, models: Sequence[Mapping[str, Any]], **options: Any) -> Comparisons:
    """Read the data, keeping the columns that the formulas name.

    Each of `models` holds the arguments of one call of `fit`.
    """
    pieces, traits = list[Piece](), set[str]()
    families = [given["model"] for given in models if isinstance(given.get("model"), BaseFamily)]
    of_families = [name for family in families for name in family.reads.columns]
    further = [
        x for given in models if "formula" in given for x in parameters_pieces(given["formula"])
    ]
    for given in (given for given in models if "formula" in given):
        supplied = given.get("terms", ())
        supplied = supplied if isinstance(supplied, list | tuple) else [supplied]
        pieces += unsupplied(given["formula"], [x for x in supplied if isinstance(x, Term)])
        traits.update(trait_names(given["traits"]) if "traits" in given else ())
    if not (pieces or further or of_families) or isinstance(source, Comparisons):
        return read(source, **options)
    named = [source_of(word.text) for piece in (*pieces, *further) for word in piece.words]
    add = partial(
        _with_columns, pieces=pieces, further=further, of_families=of_families, traits=traits
    )
    data = read_adding(source, options, [*named, *of_families], add)
    _check_inferred(data, pieces, traits, models, options)
    return data


def _check_inferred(
    data: Comparisons,
    pieces: list[Piece],
    traits: set[str],
    models: Sequence[Mapping[str, Any]],
    options: Mapping[str, Any],
) -> None:
    """Check the columns that the formulas gave a part, and that the `options` of `read` did not."""
    told = checked({name: options.get(name) for name in ("covariates", "keep")})
    declared = {*(name for name, *_ in told.get("covariates", ())), *told.get("keep", ())}
    leads = [name for name in data.covariate_names if name not in declared]
    if any(_is_of_scores(given.get("model")) for given in models):  # these get their own warning
        leads = [name for name in leads if not acts_on_total(data, name)]
    of_items = {ITEM, *data.role_names, *traits}
    beside_items = [piece for piece in pieces if not of_items.isdisjoint(texts(piece.words))]
    moderated = {source_of(word.text) for piece in beside_items for word in piece.product}
    check_inferred_leads(data, leads, moderated)
    numbers = [x for x in data.kept_columns if x in moderated and x not in declared]
    check_inferred_numbers(data, numbers)


def _is_of_scores(model: Any) -> bool:
    """Tell whether `model=` is a family that models both sides' scores."""
    if isinstance(model, str):
        return model == "goals"
    return hasattr(model, "reads") and model.reads.totals


def _with_columns(
    table: Table,
    options: dict[str, Any],
    pieces: list[Piece],
    further: list[Piece],
    of_families: list[str],
    traits: set[str],
) -> dict[str, Any]:
    """Return the options of `read`, with each column that a model names given its part.

    `pieces` are the gap's. Both sides share whatever the `further` pieces, or the families, read.
    """
    covariates = {name: columns for name, *columns in options.get("covariates", ())}
    given = {*BUILT_IN, *traits, *covariates, *map(mean_column, covariates)}
    pieces, further = (_unlogged(x, {*given, *map(str, table.names)}) for x in (pieces, further))
    further = [x for x in further if not x.is_just(STRENGTH) or has_column(table, STRENGTH)]

    def columns(words: Sequence[Word]) -> list[str]:
        wanted = [word for word in words if word.text not in given]
        for word in (word for word in wanted if not has_column(table, word.text)):
            hint = suggestion(word.text, [*map(str, table.names), *sorted(given)])
            word.refuse(f"There is no column {show(word.text)}.{_own_values(table, word) or hint}")
        return [word.text for word in wanted]

    roles, of_tasks = list(options.get("item", ())), task_roles(table, options)
    given.update(of_tasks)  # the reader finds these itself, and a grid has no columns for them
    if not roles and not of_tasks and is_long(table, options):
        plain = [piece for piece in pieces if len(piece.by) == 1 and not piece.product]
        levels = columns([piece.by[0] for piece in plain if piece.function is None])
        if not any(ITEM in texts(piece.by) for piece in plain):
            roles = entrants_own(table, options, list(dict.fromkeys(levels)))
    given.update(roles)

    # Decide each column's part once, for the whole model: a lead, or else shared by the game.
    free = [word for piece in pieces for word in piece.words if columns([word])]
    numeric = {x.text for x in free if not table.is_categorical(position(table, "keep", x.text))}
    inferred = _leads(pieces, {word.text for word in free}, numeric, {VENUE, *traits, *covariates})
    covariates |= {name: [name] for name in inferred}
    keep = [*options.get("keep", ()), *(word.text for word in free if word.text not in inferred)]
    keep += [name for piece in further for name in columns(piece.words) if name not in inferred]
    keep += of_families

    implied: dict[str, Any] = {"item": tuple(roles)}
    for piece in pieces:
        if piece.calls(JUDGES) and columns(piece.by):
            implied["judge"] = columns(piece.by)[0]
    implied["keep"] = tuple(dict.fromkeys(name for name in keep if name != implied.get("judge")))
    implied["covariates"] = tuple((name, *source) for name, source in covariates.items())
    others = {name: x for name, x in options.items() if name not in ("keep", "covariates")}
    return {name: x for name, x in implied.items() if x} | others


def _unlogged(pieces: list[Piece], columns: set[str]) -> list[Piece]:
    """Return the pieces with each `log(x)` as the column x."""
    return [
        piece._replace(
            product=tuple(x._replace(text=source_of(x.text, columns)) for x in piece.product),
            by=tuple(x._replace(text=source_of(x.text, columns)) for x in piece.by),
        )
        for piece in pieces
    ]


def _own_values(table: Table, word: Word) -> str:
    """Return advice for a name that two columns share, such as `streak_a` and `streak_b`."""
    pair = [x for x in table.names if set(words(word.text)) < set(words(x))]
    if len(pair) != 2:
        return ""
    return (
        f" If each side has its own, read the data with covariates={{{word.text!r}: "
        f"({pair[0]!r}, {pair[1]!r})}}, with the first side's column first."
    )


def _leads(pieces: list[Piece], free: set[str], numeric: set[str], sided: set[str]) -> list[str]:
    """Return the `free` columns that must be the first side's lead for the formula to make sense.

    Every piece needs something in which the sides differ: an item, or one of the `sided` names. A
    piece that has neither makes its first `numeric` column a lead. Columns that stand alone go
    first, so that `mud:rest + rest` has the one lead `rest`.
    """
    leads: list[str] = []
    for piece in sorted((x for x in pieces if not x.is_implied), key=lambda x: len(x.product)):
        product = texts(piece.product)
        if free.issuperset(texts(piece.by)) and {*sided, *leads}.isdisjoint(product):
            leads += [name for name in product if name in numeric][:1]
    return leads
