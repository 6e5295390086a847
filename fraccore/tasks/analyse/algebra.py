"""A model's graph in SymPy, and SymPy's answers as text. SymPy never parses anything a user typed."""

import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias, TypeVar

import sympy
from sympy.printing.str import StrPrinter

from fraccore.model.graph import Node, ancestry
from fraccore.model.operations import OPERATIONS
from fraccore.tasks.analyse.result import Formula

Expr: TypeAlias = Any
Value = TypeVar("Value")
PATIENCE = 3.0
"""Seconds, for each group of formulas."""
_LONGEST = 20_000


class _OutOfTime(BaseException):
    """Not an `Exception`, so that SymPy's own handlers let it through."""


def within_time(work: Callable[[], Value]) -> Value | None:
    """What `work` gives, or None if it has no answer or takes too long. The clock is read at function calls."""
    deadline, before = time.monotonic() + PATIENCE, sys.gettrace()

    def watch(*_: Any) -> None:
        if time.monotonic() > deadline:
            raise _OutOfTime

    try:
        sys.settrace(watch)
        return work()
    except (_OutOfTime, Exception):  # SymPy says "no closed form" with errors of many types.
        return None
    finally:
        sys.settrace(before)


def exact(value: float) -> Expr:
    return sympy.Rational(repr(value)) if value == 0 or 1e-4 <= abs(value) < 1e15 else sympy.Float(value)


def symbol(name: str) -> Expr:
    return sympy.Symbol(name, real=True)


def to_sympy(roots: Sequence[Node]) -> list[Expr]:
    """Parameters, controls and states become symbols. Definitions are written out."""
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
    """What an expression calls each of SymPy's functions that is an operation."""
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
    """None for what the expression language cannot say, or nobody could read."""
    if expression is None or expression.has(sympy.nan, sympy.zoo, sympy.oo, sympy.I, sympy.Derivative):
        return None
    try:
        text = _Printer().doprint(expression).replace("**", "^")
    except NotImplementedError:
        return None
    return {"text": text, "latex": sympy.latex(expression)} if len(text) <= _LONGEST else None
