"""A formula as terms, the columns that it needs from a table, and a fit's terms as a formula."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from srbayes._errors import InputError, listing, show, suggestion
from srbayes.data._comparisons import Comparisons
from srbayes.io._options import checked
from srbayes.io._read import read, read_adding
from srbayes.io._traits import TraitTable, raw_traits, read_traits, trait_names
from srbayes.io.layouts._choose import is_long
from srbayes.io.layouts.contests._long import entrants_own
from srbayes.io.layouts.rows._sides import has_column, position
from srbayes.io.layouts.tasks._read import task_roles
from srbayes.io.table._table import Table
from srbayes.specification._columns import refuse_sides_and_outcomes
from srbayes.specification._inferred_columns import check_inferred_leads, check_inferred_numbers
from srbayes.specification._totals import acts_on_total
from srbayes.terms._drift import Drift
from srbayes.terms._formula import Piece, Word, parse, quoted, texts
from srbayes.terms._items import Items
from srbayes.terms._names import BUILT_IN, ITEM, TRAIT, VENUE, Names
from srbayes.terms._naming import by_their_columns
from srbayes.terms._term import KINDS, Term
from srbayes.terms._varying import Varying

_JUDGES = "reliability"  # weighing the judges is no term, for it multiplies the gap
_FUNCTIONS = ("drift", "matched", "components", "known", "offset", _JUDGES)


def formula_of(terms: Sequence[Term], judge: str | None) -> str:
    """Return the terms as a formula. `judge` is the column that weighed the votes, if any."""
    pieces = [term.piece for term in terms if term.piece]
    return " + ".join(pieces if judge is None else [*pieces, f"{_JUDGES}({quoted(judge)})"])


def _unsupplied(formula: Any, supplied: Sequence[Term]) -> list[Piece]:
    """Return the pieces of a formula, but for those that stand for a term of `terms=`."""

    def key(piece: Piece) -> Any:
        return texts(piece.product), texts(piece.by), piece.function and piece.function.text

    supplied_keys = {key(piece) for term in supplied for piece in parse(term.piece)}
    return [piece for piece in parse(formula) if key(piece) not in supplied_keys]


def _term_for(piece: Piece, names: Names) -> Term:
    """Return the term that a piece of a formula asks for, or refuse the piece."""
    for kind in KINDS.values():
        if (term := kind.parse(piece, names)) is not None:
            return term
    if piece.function is not None:
        name = piece.function.text
        remedy = suggestion(name, _FUNCTIONS) or " To transform a column, do so in the table."
        piece.refuse(f"There is no function {show(name)}.{remedy}")
    name = quoted(piece.words[-1].text)
    piece.refuse(f"This is no piece of a model. For a level of each {name}, write (1 | {name}).")


class FormulaTerms(NamedTuple):
    """What a formula asks for: its terms, the traits that they use, and whether judges count."""

    terms: list[Term]  # but for the items' levels, which every model has
    traits: TraitTable | None  # those that have effects
    has_judges: bool

    @classmethod
    def of(
        cls, formula: Any, data: Comparisons, traits: Any, supplied: list[Term]
    ) -> "FormulaTerms":
        """Parse a formula into terms, followed by those that were `supplied` by `terms=`."""
        names = Names(data, {} if traits is None else raw_traits(traits, data.labels_by_role[0]))
        terms: list[Term] = []
        levels, spellings, with_effects, has_judges = set(), set(), set(), False
        pieces = _unsupplied(formula, supplied)
        named = {word.text for piece in pieces for word in piece.words}
        columns = named - {*BUILT_IN, *data.role_names, *names.traits}
        refuse_sides_and_outcomes(data, sorted(columns))
        for piece in pieces:
            if piece.calls(_JUDGES):
                word = piece.words[0]  # in a table of tasks it is a role, and no column
                judge = word.text if word.text == data.task_name else names.column(word)
                if len(piece.words) > 1 or judge != data.judge_column:
                    piece.refuse("Read the data with this column as judge=.")
                has_judges = True
                continue
            term = _term_for(piece, names)
            if term.piece in spellings:
                continue  # as in lme4, a piece counts once
            spellings.add(term.piece)
            with_effects |= {word.text for word in piece.product if names.kind(word) == TRAIT}
            if isinstance(term, Items):
                levels.add(term.role)
            else:
                _add(terms, term)

        _check_levels(levels, data)
        groupings = [x for x in terms if isinstance(x, Varying) and x.names[0] == "groups"]
        by_their_columns([term for term in groupings if term.factors == (ITEM, *term.by[:1])])
        table = read_traits(traits, data.labels_by_role[0], with_effects) if with_effects else None
        return cls(_drifting_together(terms, data) + supplied, table, has_judges)


def _add(terms: list[Term], term: Term) -> None:
    """Append a term, or merge it into an earlier one that shares its site."""
    for at, earlier in enumerate(terms):
        if (both := earlier.merged(term)) is not None:
            terms[at] = both
            return
    terms.append(term)


def _check_levels(levels: set[str], data: Comparisons) -> None:
    roles = data.role_names
    lacking = [role for role in roles if role not in levels]
    if lacking and ITEM not in levels:
        remedy = f", or read the data without that role, out of {listing(roles)}" if levels else ""
        name = quoted(lacking[0]) if len(roles) > 1 else ITEM
        raise InputError(f"The formula needs a level for each item. Add (1 | {name}){remedy}.")


def _drifting_together(terms: list[Term], data: Comparisons) -> list[Term]:
    """Merge the drift terms into one if every role drifts, since that solves faster."""
    each = {Drift(Varying((role,))).piece for role in data.role_names}
    if len(each) < 2 or not each <= {term.piece for term in terms}:
        return terms
    return [Drift(), *(term for term in terms if term.piece not in each)]


def read_for(source: Any, models: Sequence[Mapping[str, Any]], **options: Any) -> Comparisons:
    """Read the data, keeping the columns that the formulas name.

    Each of `models` holds the arguments of one call of `fit`.
    """
    pieces, traits = list[Piece](), set[str]()
    for given in (given for given in models if "formula" in given):
        supplied = given.get("terms", ())
        supplied = supplied if isinstance(supplied, list | tuple) else [supplied]
        pieces += _unsupplied(given["formula"], [x for x in supplied if isinstance(x, Term)])
        traits.update(trait_names(given["traits"]) if "traits" in given else ())
    if not pieces or isinstance(source, Comparisons):
        return read(source, **options)
    words = [word.text for piece in pieces for word in piece.words]
    data = read_adding(source, options, words, partial(_with_columns, pieces=pieces, traits=traits))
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
    moderated = {word.text for piece in beside_items for word in piece.product}
    check_inferred_leads(data, leads, moderated)
    numbers = [x for x in data.kept_columns if x in moderated and x not in declared]
    check_inferred_numbers(data, numbers)


def _is_of_scores(model: Any) -> bool:
    """Tell whether `model=` is a family that models both sides' scores."""
    if isinstance(model, str):
        return model == "goals"
    return hasattr(model, "reads") and model.reads.totals


def _with_columns(
    table: Table, options: dict[str, Any], pieces: list[Piece], traits: set[str]
) -> dict[str, Any]:
    """Return the options of `read`, with each column that the pieces name given its part."""
    covariates = {name: columns for name, *columns in options.get("covariates", ())}
    given = {*BUILT_IN, *traits, *covariates}

    def columns(words: Sequence[Word]) -> list[str]:
        wanted = [word for word in words if word.text not in given]
        for word in (word for word in wanted if not has_column(table, word.text)):
            hint = suggestion(word.text, [*map(str, table.names), *sorted(given)])
            word.refuse(f"There is no column {show(word.text)}.{hint}")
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

    implied: dict[str, Any] = {"item": tuple(roles)}
    for piece in pieces:
        if piece.calls(_JUDGES) and columns(piece.by):
            implied["judge"] = columns(piece.by)[0]
    implied["keep"] = tuple(dict.fromkeys(name for name in keep if name != implied.get("judge")))
    implied["covariates"] = tuple((name, *source) for name, source in covariates.items())
    others = {name: x for name, x in options.items() if name not in ("keep", "covariates")}
    return {name: x for name, x in implied.items() if x} | others


def _leads(pieces: list[Piece], free: set[str], numeric: set[str], sided: set[str]) -> list[str]:
    """Return the `free` columns that must be the first side's lead for the formula to make sense.

    Every piece needs something in which the sides differ: an item, or one of the `sided` names. A
    piece that has neither makes its first `numeric` column a lead. Columns that stand alone go
    first, so that `mud:rest + rest` has the one lead `rest`.
    """
    leads: list[str] = []
    for piece in sorted(pieces, key=lambda piece: len(piece.product)):
        product = texts(piece.product)
        if free.issuperset(texts(piece.by)) and {*sided, *leads}.isdisjoint(product):
            leads += [name for name in product if name in numeric][:1]
    return leads
