"""The expression language: text to a tree, and back. Nothing here runs what it reads."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from fraccore.core.codes import FaultCode

_PASTED = str.maketrans("−–×·⋅∗÷’\u200b\ufeff", "--****/'  ")
_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!=", "**": "^"}
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|[<>=!]=|[-+*/^(),<>≤≥≠]")
_NAME_MARKS = "'′″₀₁₂₃₄₅₆₇₈₉"
_HINTS = {
    "=": "To compare, write ==. An equation is only its right-hand side.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(…).",
    "!": "Write 'not'.",
    "%": "Write a share as a fraction, such as 0.05.",
    "\\": "Write plain text, not LaTeX: beta*S*I/N.",
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write a power with ^, as in I^2."),
}
KEYWORDS = frozenset({"and", "or", "not"})

OR, AND, NOT, COMPARISON, SUM, PRODUCT, MINUS, POWER, ATOM = range(9)
PRECEDENCE = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), COMPARISON),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/", PRODUCT),
    "^": POWER,
}


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str
    position: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple["Tree", ...]
    position: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Prefix:
    sign: str
    operand: "Tree"


@dataclass(frozen=True)
class Chain:
    """Operands joined by signs of one precedence. Being flat, a sum of 1,000 terms is one level deep."""

    signs: tuple[str, ...]
    operands: tuple["Tree", ...]


Tree: TypeAlias = Number | Name | Call | Prefix | Chain


class ExpressionError(ValueError):
    """A fault in an expression, and the character at which it starts."""

    def __init__(self, code: FaultCode, detail: str, position: int) -> None:
        super().__init__(detail)
        self.code, self.detail, self.position = code, detail, position


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _continues_name(character: str) -> bool:
    return character in _NAME_MARKS or f"_{character}".isidentifier()


def is_name(text: str) -> bool:
    """Whether `text`, written in an expression, would be read as one name."""
    if text in KEYWORDS or text != text.translate(_PASTED):
        return False
    return text[:1].isidentifier() and all(map(_continues_name, text))


def _tokens(typed: str) -> Iterator[_Token]:
    text, start = typed.translate(_PASTED), 0
    while start < len(text):
        character, end = text[start], start + 1
        if character.isidentifier():
            while end < len(text) and _continues_name(text[end]):
                end += 1
            yield _Token("sign" if text[start:end] in KEYWORDS else "name", text[start:end], start)
        elif found := _SIGN.match(text, start):
            end = found.end()
            yield _Token("sign", _SIGNS.get(found[0], found[0]), start)
        elif found := _NUMBER.match(text, start):
            end = found.end()
            yield _Token("number", found[0], start)
        elif not character.isspace():
            detail = f"{character!r} has no meaning in an expression. {_HINTS.get(character, 'Remove it.')}"
            raise ExpressionError(FaultCode.SYNTAX, detail, start)
        start = end
    yield _Token("end", "", len(text))


class _Parser:
    """Precedence climbing, with a bound on how deep it climbs."""

    def __init__(self, text: str, max_depth: int) -> None:
        self.tokens, self.index, self.max_depth = list(_tokens(text)), 0, max_depth

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self) -> _Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def expression(self, floor: int, depth: int) -> Tree:
        tree = self.operand(depth)
        while (level := PRECEDENCE.get(self.next.text, -1)) >= floor:
            signs, operands = [], [tree]
            while PRECEDENCE.get(self.next.text) == level:
                signs.append(self.take().text)
                operands.append(self.expression(MINUS if level == POWER else level + 1, depth + 1))
            tree = Chain(tuple(signs), tuple(operands))
        return tree

    def operand(self, depth: int) -> Tree:
        kind, text, position = self.take()
        if depth > self.max_depth:
            detail = f"The expression nests deeper than the limit max_expression_depth = {self.max_depth}."
            raise ExpressionError(FaultCode.LIMIT, detail, position)
        if kind == "number":
            if math.isinf(float(text)):
                raise ExpressionError(FaultCode.NOT_FINITE, f"{text} is too large a number.", position)
            return Number(float(text))
        if kind == "name":
            return Call(text, self.arguments(depth), position) if self.next.text == "(" else Name(text, position)
        if text == "(":
            tree = self.expression(OR, depth + 1)
            self.close(")")
            return tree
        if text in ("-", "+", "not"):
            tree = self.expression(NOT if text == "not" else MINUS, depth + 1)
            return tree if text == "+" else Prefix(text, tree)
        found = f"'{text}'" if text else "the end"
        raise ExpressionError(FaultCode.SYNTAX, f"Expected a number, a name or '(', but found {found}.", position)

    def arguments(self, depth: int) -> tuple[Tree, ...]:
        arguments: list[Tree] = []
        while not arguments or self.next.text == ",":
            self.take()
            arguments.append(self.expression(OR, depth + 1))
        self.close(")")
        return tuple(arguments)

    def close(self, expected: str) -> None:
        before = self.tokens[self.index - 1].text
        kind, text, position = self.take()
        if text == expected:
            return
        if kind in ("name", "number") or text == "(":
            detail = f"Write * between '{before}' and '{text}' to multiply them."
            raise ExpressionError(FaultCode.MISSING_STAR, detail, position)
        problems = {"": "A ')' is missing.", ")": "This ')' has no '('.", ",": "Write decimals with a point."}
        raise ExpressionError(FaultCode.SYNTAX, problems.get(text, f"'{text}' is out of place."), position)


def parse(text: str, max_depth: int = 100) -> Tree:
    """The tree of an expression, or an `ExpressionError`."""
    parser = _Parser(text, max_depth)
    tree = parser.expression(OR, 0)
    parser.close("")
    return tree


def precedence(tree: Tree) -> int:
    match tree:
        case Chain(signs):
            return PRECEDENCE[signs[0]]
        case Prefix(sign):
            return NOT if sign == "not" else MINUS
    return ATOM


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0")


def unparse(tree: Tree, floor: int = OR) -> str:
    """Text that parses back to `tree`."""
    level = precedence(tree)
    match tree:
        case Number(value):
            text = number_text(value)
        case Name(name):
            text = name
        case Call(name, arguments):
            text = f"{name}({', '.join(map(unparse, arguments))})"
        case Prefix(sign, operand):
            text = ("not " if sign == "not" else sign) + unparse(operand, level)
        case Chain(signs, operands):
            gap = "" if level >= PRODUCT else " "
            first, *rest = (unparse(operand, level + 1) for operand in operands)
            text = first + "".join(gap + sign + gap + part for sign, part in zip(signs, rest, strict=True))
    return f"({text})" if level < floor else text


def walk(tree: Tree) -> Iterator[Tree]:
    """The tree and everything in it."""
    pending = [tree]
    while pending:
        yield (current := pending.pop())
        match current:
            case Call(_, children) | Chain(_, children):
                pending.extend(reversed(children))
            case Prefix(_, operand):
                pending.append(operand)
