"""Expressions as MathML, which browsers typeset with no script and no font to fetch."""

from html import escape
from typing import assert_never

from fraccore.model import syntax
from fraccore.model.syntax import Call, Chain, Name, Number, Prefix, Tree
from fraccore.operators import OPERATORS
from fraccore.report.symbols import split_name

_MAX_DEPTH = 100
_SIGNS = {"-": "−", "*": "·", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "and": "∧", "or": "∨", "not": "¬"}


def _sign(sign: str) -> str:
    return f"<mo>{escape(_SIGNS.get(sign, sign))}</mo>"


def _bracketed(inner: str) -> str:
    return f'<mrow><mo stretchy="false">(</mo>{inner}<mo stretchy="false">)</mo></mrow>'


def name(text: str) -> str:
    letter, below = map(escape, split_name(text))
    return f"<msub><mi>{letter}</mi><mi>{below}</mi></msub>" if below else f"<mi>{letter}</mi>"


def _factors(factors: list[Tree], floor: int) -> str:
    """Return factors side by side, with a dot before a number, which would else run into its neighbour."""
    inner = _row(factors[0], floor)
    for factor in factors[1:]:
        inner += _sign("*") if isinstance(factor, Number) else '<mspace width="0.17em"/>'
        inner += _row(factor, floor)
    return f"<mrow>{inner}</mrow>"


def _fraction_part(factors: list[Tree]) -> str:
    """Return a numerator or a denominator. A lone factor there needs no brackets."""
    return _factors(factors, syntax.OR if len(factors) == 1 else syntax.POWER)


def _product(signs: tuple[str, ...], operands: tuple[Tree, ...]) -> str:
    signed = list(zip(("*", *signs), operands, strict=True))
    above = [operand for sign, operand in signed if sign == "*"]
    below = [operand for sign, operand in signed if sign == "/"]
    if below:
        return f"<mfrac>{_fraction_part(above)}{_fraction_part(below)}</mfrac>"
    return _factors(above, syntax.POWER)


def _row(tree: Tree, floor: int = syntax.OR) -> str:
    """Return a tree, in brackets if it binds less tightly than `floor`."""
    level = syntax.precedence(tree)
    match tree:
        case Number(value):
            digits, _, exponent = syntax.number_text(value).partition("e")
            inner = f"<mn>{digits}</mn>"
            if exponent:
                inner += f"<mo>×</mo><msup><mn>10</mn><mn>{int(exponent)}</mn></msup>"
                level = syntax.POWER
        case Name(text):
            inner = name(text)
        case Call("sqrt", (argument,)):
            inner = f"<msqrt>{_row(argument)}</msqrt>"
        case Call(text, arguments):
            inner = f"<mi>{escape(text)}</mi>" + _bracketed("<mo>,</mo>".join(map(_row, arguments)))
        case Prefix(sign, operand):
            inner = _sign(sign) + _row(operand, min(level, syntax.PRODUCT))
        case Chain(("^",), (base, exponent_tree)):
            inner = f"<msup>{_row(base, syntax.ATOM)}{_row(exponent_tree)}</msup>"
        case Chain(signs, (Prefix("-", first), *rest)) if level == syntax.PRODUCT:
            inner = _sign("-") + _product(signs, (first, *rest))
        case Chain(signs, operands) if level == syntax.PRODUCT:
            inner = _product(signs, operands)
        case Chain(signs, operands):
            inner = _row(operands[0], level + 1)
            for sign, operand in zip(signs, operands[1:], strict=True):
                inner += _sign(sign) + _row(operand, level + 1)
        case _:
            assert_never(tree)
    return _bracketed(inner) if level < floor else f"<mrow>{inner}</mrow>"


def expression(text: str | float) -> str:
    """Typeset an expression. What cannot be parsed is shown as it is."""
    try:
        return _row(syntax.parse(str(text), _MAX_DEPTH))
    except syntax.ExpressionError:
        return f"<mtext>{escape(str(text))}</mtext>"


def derivative(state: str, operator: str, order: float | str) -> str:
    """Return the operator on a state. An order that is not a number is given as its symbol."""
    if order == 1:
        return f"<mfrac><mrow><mi>d</mi>{name(state)}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
    shown = f"<mi>{order}</mi>" if isinstance(order, str) else f"<mn>{order:g}</mn>"
    scripts = f"<mrow/>{shown}<mprescripts/><mrow/><mtext>{OPERATORS[operator].symbol}</mtext>"
    return f"<mmultiscripts><mi>D</mi>{scripts}</mmultiscripts>{name(state)}"


def costate_derivative(state: str) -> str:
    """Return the operator taken from the right, back from the horizon T."""
    return f"<msubsup><mi>D</mi><mrow><mi>T</mi><mo>−</mo></mrow><mi>α</mi></msubsup>{name(f'lambda_{state}')}"


def equation(left: str, right: str) -> str:
    return f'<math displaystyle="true">{left}{"<mo>=</mo>" if left else ""}{right}</math>'
