"""Turns a model's graph into SymPy, and SymPy's answers into text. SymPy never parses anything a user typed."""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeAlias

import sympy
from sympy.printing.str import StrPrinter

from fraccore.model.graph import Node, ancestry
from fraccore.model.operations import OPERATIONS
from fraccore.tasks.analyse.result import Formula

Expr: TypeAlias = Any
NamedFormulas: TypeAlias = dict[str, Formula | None]
_LONGEST_FORMULA = 20_000
"""Characters. Nobody could read more."""
_SMALLEST_FRACTION = 1e-4
_LARGEST_FRACTION = 1e15
"""Outside this range, a number reads better with an exponent than as a fraction."""


def exact(value: float) -> Expr:
    """Return a number as the fraction that its decimal digits spell, unless it is very large or very small."""
    if value == 0 or _SMALLEST_FRACTION <= abs(value) < _LARGEST_FRACTION:
        return sympy.Rational(repr(value))
    return sympy.Float(value)


def symbol(name: str) -> Expr:
    return sympy.Symbol(name, real=True)


def to_sympy(roots: Sequence[Node]) -> list[Expr]:
    """Return the nodes in SymPy. Parameters, controls and states become symbols, and definitions are written out."""
    known: dict[Node, Expr] = {}
    for node in ancestry(roots):
        if node.op == "number":
            known[node] = exact(node.value)
        elif node.op in ("slot", "input", "named"):
            known[node] = symbol(node.label)
        else:
            known[node] = OPERATIONS[node.op].symbolic(sympy, *(known[argument] for argument in node.arguments))
    return [known[root] for root in roots]


@cache
def _function_names() -> dict[type, str]:
    """Return what an expression calls each of SymPy's functions that is an operation."""
    names = {}
    for operation in OPERATIONS.values():
        if operation.called:
            arguments = sympy.symbols(f"x:{operation.arity}", real=True)
            form = operation.symbolic(sympy, *arguments)
            if isinstance(form, sympy.Function) and form.args == arguments:
                names[form.func] = operation.called[0]
    return names


class _Printer(StrPrinter):  # type: ignore[misc]
    """Writes the expression language of scenarios."""

    def _print_Function(self, expr: Expr) -> str:
        if expr.func not in _function_names():
            raise NotImplementedError(expr.func)
        return f"{_function_names()[expr.func]}({self.stringify(expr.args, ', ')})"

    def _print_LatticeOp(self, expr: Expr) -> str:
        return f"{expr.func.__name__.lower()}({self.stringify(expr.args, ', ')})"

    def _print_Piecewise(self, expr: Expr) -> str:
        text = str(self._print(expr.args[-1].expr))
        for value, test in reversed(expr.args[:-1]):
            text = f"if({self._print(test)}, {self._print(value)}, {text})"
        return text

    def _print_Relational(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: Expr) -> str:
        return f"({self.stringify(expr.args, ' and ')})"

    def _print_Or(self, expr: Expr) -> str:
        return f"({self.stringify(expr.args, ' or ')})"

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"


def formula(expression: Expr | None) -> Formula | None:
    """Return an expression as text and LaTeX, or None if the expression language cannot say it or it is too long."""
    if expression is None or expression.has(sympy.nan, sympy.zoo, sympy.oo, sympy.I, sympy.Derivative):
        return None
    try:
        text = _Printer().doprint(expression).replace("**", "^")
    except NotImplementedError:
        return None
    if len(text) > _LONGEST_FORMULA:
        return None
    return {"text": text, "latex": sympy.latex(expression)}


def is_unnamed(node: Node) -> bool:
    """Return whether a node is a number that the scenario gives no name, such as an initial value or a bound."""
    return node.op == "slot" and "." in node.label
