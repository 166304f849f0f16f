"""A formula's text as pieces, in lme4's notation. Each term knows which pieces are its own.

    venue + size*mud + (1 | item) + (0 + altitude | item:surface); ties ~ (1 | judge)

Python's parser does the work, once every name is masked by a run of letters of the same length.
"""

import ast
import re
from collections.abc import Container
from typing import Any, NamedTuple, NoReturn

from srbayes._errors import InputError, show

OFFSET, LOG = "offset", "log"
_LOG_OF = re.compile(rf"{LOG}\((.+)\)", re.DOTALL)
_NAME = re.compile(r"`[^`]+`|(?![\d.])[\w.]+")
_STRAY = re.compile(r"[^x\s\d()+\-:/|*]")
_HINTS = {
    "~": "A formula has no left side, for the outcome comes from the data. Only a parameter's "
    "formula has, after a semicolon: (1 | item); ties ~ (1 | judge).",
    ",": "Join pieces with +.",
}
_SHOWN = 25  # characters on each side of a mistake
_LONGEST = 2000  # characters
_MOST_PRODUCTS = 256  # from one * or :


class Word(NamedTuple):
    """A name in a formula, with its position for error messages."""

    text: str
    formula: str
    start: int

    def refuse(self, problem: str) -> NoReturn:
        refuse(self.formula, self.start, problem)


class Piece(NamedTuple):
    """One summand of a formula, in the general form `function(product | by)`.

    A fixed effect has no `by`, and an intercept has no words in its `product`.
    """

    product: tuple[Word, ...]
    by: tuple[Word, ...] = ()
    function: Word | None = None
    is_implied: bool = False  # whether it is a lower product that `*` or `/` brought along
    is_correlated: bool = False  # whether lme4 would correlate it with others in its brackets

    @property
    def words(self) -> tuple[Word, ...]:
        return (*self.product, *self.by)

    def calls(self, function: str) -> bool:
        return self.function is not None and self.function.text == function

    def is_just(self, name: str) -> bool:
        return self.function is None and not self.by and texts(self.product) == (name,)

    def refuse(self, problem: str) -> NoReturn:
        (self.function or self.words[0]).refuse(problem)


def texts(words: tuple[Word, ...]) -> tuple[str, ...]:
    return tuple(word.text for word in words)


def refuse(formula: str, start: int, problem: str) -> NoReturn:
    before, after = formula[max(start - _SHOWN, 0) : start], formula[start : start + _SHOWN]
    place = show(f"{before}-->{after}")
    raise InputError(f"In the formula, at character {start + 1} ({place}): {problem}")


def quoted(name: str) -> str:
    """Return the name as a formula must spell it, in backticks if it needs them."""
    if (source := source_of(name)) != name:
        return f"{LOG}({quoted(source)})"
    return name if _NAME.fullmatch(name) and "`" not in name else f"`{name}`"


def source_of(name: str, columns: Container[str] = ()) -> str:
    """Return the column behind a name: x for `log(x)`, unless one of `columns` is so called."""
    match = _LOG_OF.fullmatch(name)
    return match[1] if match and name not in columns else name


class ParsedFormula(NamedTuple):
    """The pieces of the gap, and those of each parameter that is given a formula."""

    gap: list[Piece]
    parameters: dict[Word, list[Piece]]


def parse(formula: Any) -> ParsedFormula:
    """Return the pieces of a formula, or raise an error that points at the mistake.

    `(1 + x | g)` gives two pieces, whose effects are independent, as with lme4's `||`. The nested
    `(1 | g/h)` gives `(1 | g)` and `(1 | g:h)`, and `a*b` gives `a`, `b` and `a:b`.
    """
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(
            f"formula must be text, such as '(1 | item) + venue'; got {show(formula)}."
        )
    if len(formula) > _LONGEST:
        raise InputError(f"A formula may have up to {_LONGEST:,} characters.")
    formula = " ".join(formula.splitlines()).strip()
    masked = _NAME.sub(lambda name: "x" * len(name[0]), formula)
    parts = list(re.finditer(r"[^;\s][^;]*", masked))
    if not parts:
        refuse(formula, 0, "A name is needed here.")

    parameters: dict[Word, list[Piece]] = {}
    for part in parts[1:]:
        if not (left := re.match(r"(x+)\s*~\s*", part[0])):
            refuse(formula, part.start(), "After a semicolon goes a parameter: ties ~ (1 | judge).")
        name = Word(formula[part.start() :][: left.end(1)].strip("`"), formula, part.start())
        if name.text in texts(tuple(parameters)):
            name.refuse(f"{show(name.text)} has a formula already. Join the two with +.")
        parameters[name] = _pieces(formula, part.start() + left.end(), part[0][left.end() :])
    return ParsedFormula(_pieces(formula, parts[0].start(), parts[0][0]), parameters)


def _pieces(formula: str, start: int, masked: str) -> list[Piece]:
    """Return the pieces of one sum, which is at `start` in the formula."""
    if stray := _STRAY.search(masked):
        problem = _HINTS.get(stray[0], f"{show(stray[0])} has no meaning.")
        refuse(formula, start + stray.start(), problem)
    code = re.sub(r"\s", " ", masked).replace(":", "@").replace("||", "| ")
    try:
        return _Reader(formula, start).pieces(ast.parse(code, mode="eval").body)
    except SyntaxError as error:
        problem = "A + or a name is missing, or there is one too many."
        if code.count("(") != code.count(")"):
            problem = "The brackets do not match."
        refuse(formula, start + min((error.offset or len(code) + 1) - 1, len(code)), problem)
    except (RecursionError, MemoryError):
        refuse(formula, start, "It has too many pieces or brackets.")


def _operands(node: ast.expr, operator: type[ast.operator]) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, operator):
        return [*_operands(node.left, operator), *_operands(node.right, operator)]
    return [node]


def _number(node: ast.expr) -> int | None:
    """Return 0 or 1 if the node is that number, or else None. As in R, −1 means 0."""
    return {"0": 0, "1": 1, "-1": 0}.get(ast.unparse(node))


def _colon_first(node: ast.BinOp) -> ast.BinOp:
    """Regroup `a*b:c` as `a*(b:c)`, since the colon binds tighter in R than @ does in Python."""
    left = node.left
    is_bare = isinstance(left, ast.BinOp) and left.col_offset == node.col_offset
    if not (is_bare and isinstance(node.op, ast.MatMult)):
        return node
    assert isinstance(left, ast.BinOp)
    left = _colon_first(left)
    if isinstance(left.op, ast.MatMult):
        return node
    inner = ast.BinOp(left.right, node.op, node.right, col_offset=-1)
    return ast.BinOp(left.left, left.op, inner, col_offset=node.col_offset)


class _Reader(NamedTuple):
    """Turns the syntax tree of a masked sum into pieces, with the formula's own names."""

    formula: str
    start: int

    def refuse(self, node: ast.expr, problem: str) -> NoReturn:
        refuse(self.formula, self.start + node.col_offset, problem)

    def is_log(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Call) and self.word(node.func).text == LOG

    def word(self, node: ast.expr) -> Word:
        if isinstance(node, ast.Call) and self.is_log(node):
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Name):
                self.refuse(node, "log takes one name. Make any other column in the table.")
            inner = self.word(node.args[0])
            return inner._replace(text=f"{LOG}({inner.text})")
        if not isinstance(node, ast.Name):
            self.refuse(node, "A name is needed here.")
        text = self.formula[self.start :][node.col_offset : node.end_col_offset]
        return Word(text.strip("`"), self.formula, self.start + node.col_offset)

    def products(self, node: ast.expr) -> list[Piece]:
        """Expand names that are joined by +, :, * and /, as R does."""
        operators = ast.Add, ast.MatMult, ast.Mult, ast.Div
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, operators)):
            return [Piece((self.word(node),))]
        node = _colon_first(node)
        left, right = self.products(node.left), self.products(node.right)
        if isinstance(node.op, ast.Add):
            return left + right
        if len(left) * len(right) > _MOST_PRODUCTS:
            self.refuse(node.left, f"This makes over {_MOST_PRODUCTS} products.")

        outer = left[-1:] if isinstance(node.op, ast.Div) else left
        crossed = [
            Piece(a.product + b.product, is_implied=a.is_implied or b.is_implied)
            for a in outer
            for b in right
        ]
        for piece in crossed:
            for at, word in enumerate(piece.product):
                if word.text in texts(piece.product[:at]):
                    word.refuse(f"{show(word.text)} is there twice.")
        margins = {ast.MatMult: [], ast.Div: left, ast.Mult: left + right}[type(node.op)]
        return [piece._replace(is_implied=True) for piece in margins] + crossed

    def summands(self, node: ast.expr) -> tuple[bool, list[ast.expr]]:
        """Return whether a sum keeps its intercept, and its other parts."""
        has_one = True
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub) and _number(node.right):
            has_one, node = False, node.left
        parts = _operands(node, ast.Add)
        return has_one and 0 not in map(_number, parts), [x for x in parts if _number(x) is None]

    def groupings(self, node: ast.expr) -> list[tuple[Word, ...]]:
        return [()] if _number(node) else [piece.product for piece in self.products(node)]

    def varying(self, node: ast.expr) -> list[Piece]:
        left, right, *more = _operands(node, ast.BitOr)
        if more or len(_operands(right, ast.Add)) > 1:
            self.refuse(right, "Give each | its own brackets: (1 | item) + ...")
        has_one, parts = self.summands(left)
        products = [()] * has_one + [x.product for part in parts for x in self.products(part)]
        if not products:
            self.refuse(left, "Nothing varies here. Write 1 or 0 + a name.")

        bar = self.formula[self.start :][left.end_col_offset : right.col_offset]
        is_correlated = len(products) > 1 and "||" not in bar
        return [
            Piece(product, by.product, is_correlated=is_correlated)
            for by in self.products(right)
            for product in products
        ]

    def called(self, node: ast.Call) -> list[Piece]:
        function = self.word(node.func)
        if not node.args:
            function.refuse(f"Say of what, as in {function.text}(item).")
        (argument,) = node.args
        if function.text == OFFSET:  # which is of a column, where other functions are of a grouping
            return [piece._replace(function=function) for piece in self.products(argument)]
        if len(_operands(argument, ast.BitOr)) > 1:
            return [piece._replace(function=function) for piece in self.varying(argument)]
        return [Piece((), by, function) for by in self.groupings(argument)]

    def pieces(self, node: ast.expr) -> list[Piece]:
        """Return the pieces of a sum. An intercept is none: it cancels, or is there anyway."""
        pieces = []
        for part in self.summands(node)[1]:
            if isinstance(part, ast.Call) and not self.is_log(part):
                pieces += self.called(part)
            elif len(_operands(part, ast.BitOr)) > 1:
                pieces += self.varying(part)
            else:
                pieces += self.products(part)
        return pieces
