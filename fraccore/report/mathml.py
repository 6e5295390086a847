"""Expressions as MathML, which browsers typeset with no script and no font to fetch."""

from html import escape

from fraccore.model import syntax
from fraccore.model.syntax import Call, Chain, Name, Number, Prefix, Tree
from fraccore.operators import OPERATORS
from fraccore.report.symbols import split_name

_SIGNS = {"-": "−", "*": "·", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "and": "∧", "or": "∨", "not": "¬"}


def _sign(sign: str) -> str:
    return f"<mo>{escape(_SIGNS.get(sign, sign))}</mo>"


def _bracketed(inner: str) -> str:
    return f'<mrow><mo stretchy="false">(</mo>{inner}<mo stretchy="false">)</mo></mrow>'


def name(text: str) -> str:
    letter, below = map(escape, split_name(text))
    return f"<msub><mi>{letter}</mi><mi>{below}</mi></msub>" if below else f"<mi>{letter}</mi>"


def _product(signs: tuple[str, ...], operands: tuple[Tree, ...]) -> str:
    def factors(chosen: list[Tree], alone: bool) -> str:
        floor = syntax.OR if alone and len(chosen) == 1 else syntax.POWER
        gaps = [_sign("*") if isinstance(item, Number) else '<mspace width="0.17em"/>' for item in chosen]
        return (
            "<mrow>"
            + "".join(gap * bool(i) + _row(f, floor) for i, (gap, f) in enumerate(zip(gaps, chosen, strict=True)))
            + "</mrow>"
        )

    above, below = ([item for sign, item in zip(("*", *signs), operands, strict=True) if sign == s] for s in "*/")
    return f"<mfrac>{factors(above, True)}{factors(below, True)}</mfrac>" if below else factors(above, False)


def _row(tree: Tree, floor: int = syntax.OR) -> str:
    level = syntax.precedence(tree)
    match tree:
        case Number(value):
            digits, _, exponent = syntax.number_text(value).partition("e")
            power = f"<mo>×</mo><msup><mn>10</mn><mn>{int(exponent)}</mn></msup>" if exponent else ""
            inner, level = f"<mn>{digits}</mn>{power}", syntax.POWER if exponent else level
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
            parts = zip(("", *signs), operands, strict=True)
            inner = "".join((_sign(sign) if sign else "") + _row(item, level + 1) for sign, item in parts)
    return _bracketed(inner) if level < floor else f"<mrow>{inner}</mrow>"


def expression(text: str | float) -> str:
    """What cannot be parsed is shown as it is."""
    try:
        return _row(syntax.parse(str(text), 100))
    except syntax.ExpressionError:
        return f"<mtext>{escape(str(text))}</mtext>"


def derivative(state: str, operator: str, order: float) -> str:
    if order == 1:
        return f"<mfrac><mrow><mi>d</mi>{name(state)}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
    scripts = f"<mrow/><mn>{order:g}</mn><mprescripts/><mrow/><mtext>{OPERATORS[operator].symbol}</mtext>"
    return f"<mmultiscripts><mi>D</mi>{scripts}</mmultiscripts>{name(state)}"


def costate_derivative(state: str) -> str:
    """The operator taken from the right, back from the horizon T."""
    return f"<msubsup><mi>D</mi><mrow><mi>T</mi><mo>−</mo></mrow><mi>α</mi></msubsup>{name(f'lambda_{state}')}"


def equation(left: str, right: str) -> str:
    return f'<math displaystyle="true">{left}{"<mo>=</mo>" if left else ""}{right}</math>'
