"""A formula as terms, the columns that it needs from a table, and a fit's terms as a formula."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from srbayes._errors import InputError, listing, show, suggestion
from srbayes.data._comparisons import Comparisons
from srbayes.io._traits import TraitTable, read_traits
from srbayes.specification._columns import leads_of, refuse_sides_and_outcomes
from srbayes.terms._drift import Drift
from srbayes.terms._formula import Piece, Word, parse, quoted, texts
from srbayes.terms._items import Items
from srbayes.terms._names import BUILT_IN, COLUMN, ITEM, Names
from srbayes.terms._naming import by_their_columns
from srbayes.terms._offset import Offset
from srbayes.terms._products import Product
from srbayes.terms._term import KINDS, Term
from srbayes.terms._traits import Traits
from srbayes.terms._varying import Varying

JUDGES = "reliability"  # weighing the judges is no term, for it multiplies the gap
_FUNCTIONS = ("drift", "matched", "components", "known", "offset", "log", JUDGES)


def formula_of(terms: Sequence[Term], judge: str | None) -> str:
    """Return the terms as a formula. `judge` is the column that weighed the votes, if any."""
    pieces = [term.piece for term in terms if term.piece]
    return " + ".join(pieces if judge is None else [*pieces, f"{JUDGES}({quoted(judge)})"])


def unsupplied(formula: Any, supplied: Sequence[Term]) -> list[Piece]:
    """Return the pieces of a formula, but for those that stand for a term of `terms=`."""

    def key(piece: Piece) -> Any:
        return texts(piece.product), texts(piece.by), piece.function and piece.function.text

    supplied_keys = {key(piece) for term in supplied for piece in parse(term.piece).gap}
    return [piece for piece in parse(formula).gap if key(piece) not in supplied_keys]


def _term_for(piece: Piece, names: Names) -> Term:
    """Return the term that a piece of a formula asks for, or refuse the piece."""
    if piece.function is not None and not piece.words:
        piece.refuse(f"What all games share cancels in the gap. Write {piece.function.text}(item).")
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
    has_levels: bool
    notes: list[str]  # where it is not read as lme4 would read it

    @classmethod
    def of(cls, formula: Any, names: Names, traits: Any, supplied: list[Term]) -> "FormulaTerms":
        """Parse a formula into terms, followed by those that were `supplied` by `terms=`."""
        data = names.data
        terms: list[Term] = []
        levels, spellings, has_judges = set[str](), set[Any](), False
        pieces, further = unsupplied(formula, supplied), parameters_pieces(formula)
        named = {names.source(word) for piece in (*pieces, *further) for word in piece.words}
        columns = named - {*BUILT_IN, *data.role_names, *names.traits}
        refuse_sides_and_outcomes(data, sorted(columns))
        cancelling = [piece for piece in pieces if _cancels(piece, names)]
        for piece in (piece for piece in pieces if piece not in cancelling):
            if piece.calls(JUDGES) and piece.words:
                word = piece.words[0]  # in a table of tasks it is a role, and no column
                judge = word.text if word.text == data.task_name else names.column(word)
                if len(piece.words) > 1 or judge != data.judge_column:
                    piece.refuse("Read the data with this column as judge=.")
                has_judges = True
                continue
            names.check_logs(piece)
            term = _term_for(names.without_nesting(piece), names)
            spelling = frozenset(term.words) if isinstance(term, Product) else term.piece
            if spelling in spellings:
                continue  # as in lme4, a piece counts once
            spellings.add(spelling)
            if isinstance(term, Items):
                levels.add(term.role)
            else:
                _add(terms, term)

        _check_levels(levels, [*terms, *supplied], data)
        groupings = [x for x in terms if isinstance(x, Varying) and x.names[0] == "groups"]
        by_their_columns([term for term in groupings if term.factors == (ITEM, *term.by[:1])])
        with_effects = {names.source(x) for piece in (*pieces, *further) for x in piece.product}
        with_effects &= names.traits.keys()
        table = read_traits(traits, data.labels_by_role[0], with_effects) if with_effects else None
        notes = _notes([*pieces, *further], cancelling)
        return cls(
            _drifting_together(terms, data) + supplied, table, has_judges, bool(levels), notes
        )


def _add(terms: list[Term], term: Term) -> None:
    """Append a term, or merge it into an earlier one that shares its site."""
    for at, earlier in enumerate(terms):
        if (both := earlier.merged(term)) is not None:
            terms[at] = both
            return
    terms.append(term)


def parameters_pieces(formula: Any) -> list[Piece]:
    return [piece for pieces in parse(formula).parameters.values() for piece in pieces]


def _cancels(piece: Piece, names: Names) -> bool:
    """Tell whether `*` brought along a main effect that is the same for both sides."""
    return piece.is_implied and not piece.by and set(map(names.kind, piece.product)) == {COLUMN}


def _notes(pieces: Sequence[Piece], cancelling: Sequence[Piece]) -> list[str]:
    def spelt(words: tuple[Word, ...]) -> str:
        return ":".join(map(quoted, texts(words)))

    notes = [
        f"the effects that vary by {spelt(piece.by)} are independent, as with ||"
        for piece in pieces
        if piece.is_correlated
    ]
    notes += [f"both sides share {spelt(x.product)}, so alone it cancels" for x in cancelling]
    return list(dict.fromkeys(notes))


def uses_traits(term: Term) -> bool:
    """Tell whether a term has an effect of some trait."""
    return isinstance(term, Traits) or bool(
        term.traits if isinstance(term, Product) else isinstance(term, Offset) and term.is_trait
    )


def _check_levels(levels: set[str], terms: Sequence[Term], data: Comparisons) -> None:
    """Refuse a formula that lacks a role's levels, unless something else tells items apart."""
    roles = data.role_names
    has_attributes = data.has_entrant_rows and any(map(leads_of, terms))
    if len(roles) == 1 and (has_attributes or any(uses_traits(x) or len(x.listed) for x in terms)):
        return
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
