"""A formula's text as pieces, in lme4's notation. Each term knows which pieces are its own.

    venue + size:mud + (1 | item) + (0 + altitude | item:surface) + drift(item)

Python's parser does the work, once every name is masked by a run of letters of the same length.
"""

import ast
import re
from typing import Any, NamedTuple, NoReturn

from srbayes._errors import InputError, show

OFFSET = "offset"
_NAME = re.compile(r"`[^`]+`|(?![\d.])[\w.]+")
_STRAY = re.compile(r"[^x\s\d()+\-:/|]")
_HINTS = {
    "~": "A formula has no left side, for the outcome comes from the data.",
    "*": "Write out a product, as in size + size:mud.",
    ",": "Join pieces with +.",
}
_SHOWN = 25  # characters on each side of a mistake
_LONGEST = 2000  # characters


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
    return name if _NAME.fullmatch(name) and "`" not in name else f"`{name}`"


def parse(formula: Any) -> list[Piece]:
    """Return the pieces of a formula, or raise an error that points at the mistake.

    `(1 + x | g)` gives two pieces, whose effects are independent, as with lme4's `||`. The nested
    `(1 | g/h)` gives `(1 | g)` and `(1 | g:h)`.
    """
    if not isinstance(formula, str) or not formula.strip():
        raise InputError(
            f"formula must be text, such as '(1 | item) + venue'; got {show(formula)}."
        )
    if len(formula) > _LONGEST:
        raise InputError(f"A formula may have up to {_LONGEST:,} characters.")
    formula = " ".join(formula.splitlines()).strip()
    masked = _NAME.sub(lambda name: "x" * len(name[0]), formula)
    if stray := _STRAY.search(masked):
        refuse(formula, stray.start(), _HINTS.get(stray[0], f"{show(stray[0])} has no meaning."))

    code = re.sub(r"\s", " ", masked).replace(":", "@").replace("||", "| ")
    try:
        return _Reader(formula).pieces(ast.parse(code, mode="eval").body)
    except SyntaxError as error:
        problem = "A + or a name is missing, or there is one too many."
        if code.count("(") != code.count(")"):
            problem = "The brackets do not match."
        refuse(formula, min((error.offset or len(code) + 1) - 1, len(code)), problem)
    except (RecursionError, MemoryError):
        refuse(formula, 0, "It has too many pieces or brackets.")


def _operands(node: ast.expr, operator: type[ast.operator]) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, operator):
        return [*_operands(node.left, operator), *_operands(node.right, operator)]
    return [node]


def _number(node: ast.expr) -> int | None:
    """Return 0 or 1 if the node is that number, or else None. As in R, −1 means 0."""
    return {"0": 0, "1": 1, "-1": 0}.get(ast.unparse(node))


class _Reader(NamedTuple):
    """Turns the syntax tree of the masked formula into pieces, with the original names."""

    formula: str

    def word(self, node: ast.expr) -> Word:
        if not isinstance(node, ast.Name):
            refuse(self.formula, node.col_offset, "A name is needed here.")
        text = self.formula[node.col_offset : node.end_col_offset]
        return Word(text.strip("`"), self.formula, node.col_offset)

    def product(self, node: ast.expr) -> tuple[Word, ...]:
        words = tuple(map(self.word, _operands(node, ast.MatMult)))
        for at, word in enumerate(words):
            if word.text in texts(words[:at]):
                word.refuse(f"{show(word.text)} is there twice.")
        return words

    def summands(self, node: ast.expr) -> tuple[bool, list[ast.expr]]:
        """Return whether a sum keeps its intercept, and its other parts."""
        has_one = True
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub) and _number(node.right):
            has_one, node = False, node.left
        parts = _operands(node, ast.Add)
        return has_one and 0 not in map(_number, parts), [x for x in parts if _number(x) is None]

    def groupings(self, node: ast.expr) -> list[tuple[Word, ...]]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
            outer = self.groupings(node.left)
            return [*outer, outer[-1] + self.product(node.right)]
        return [self.product(node)]

    def varying(self, node: ast.expr) -> list[Piece]:
        left, right, *more = _operands(node, ast.BitOr)
        if more or len(_operands(right, ast.Add)) > 1:
            refuse(self.formula, right.col_offset, "Give each | its own brackets: (1 | item) + ...")
        has_one, parts = self.summands(left)
        products = [()] * has_one + list(map(self.product, parts))
        if not products:
            refuse(self.formula, left.col_offset, "Nothing varies here. Write 1 or 0 + a name.")
        return [Piece(product, by) for by in self.groupings(right) for product in products]

    def called(self, node: ast.Call) -> list[Piece]:
        function = self.word(node.func)
        if not node.args:
            function.refuse(f"Say of what, as in {function.text}(item).")
        if function.text == OFFSET:  # which is of a column, where other functions are of a grouping
            return [Piece(self.product(node.args[0]), (), function)]
        if len(_operands(node.args[0], ast.BitOr)) > 1:
            return [piece._replace(function=function) for piece in self.varying(node.args[0])]
        return [Piece((), by, function) for by in self.groupings(node.args[0])]

    def pieces(self, node: ast.expr) -> list[Piece]:
        """Return the pieces of a sum. An intercept is ignored, as what both sides share cancels."""
        pieces = []
        for part in self.summands(node)[1]:
            if isinstance(part, ast.Call):
                pieces += self.called(part)
            elif len(_operands(part, ast.BitOr)) > 1:
                pieces += self.varying(part)
            else:
                pieces.append(Piece(self.product(part)))
        return pieces
