"""Every operation. To add a function to the expression language, add its record here."""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fraccore.model.operations import emission
from fraccore.model.operations.record import Operation, Rounding

if TYPE_CHECKING:
    from fraccore.model.graph import Node

_DIGAMMA_SHIFT = 16
"""From here on, five terms of Stirling's series are good to the last digit."""
_MOST_EXACT_DIGITS = 2000
"""SymPy works out an exact power in one call that no clock can interrupt, so a longer one is not tried."""


def _apply(name: str, first: "Node", *others: "Node | float") -> "Node":
    return first.graph.apply(name, first, *others)


def _digamma(x: "Node") -> "Node":
    """ψ(x) = ψ(x + n) − Σ 1/(x + k) over k < n, with Stirling's series for the first."""
    far = x + _DIGAMMA_SHIFT
    square = 1 / (far * far)
    series = x.graph.zero
    for coefficient in (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = (series + coefficient) * square
    return _apply("log", far) - 0.5 / far - series - x.graph.total(1 / (x + k) for k in range(_DIGAMMA_SHIFT))


def _symbolic_power(sympy: Any, base: Any, exponent: Any) -> Any:
    digits = max((len(str(abs(n.p) * n.q)) for n in base.atoms(sympy.Rational)), default=1)
    if any(digits * abs(n) > _MOST_EXACT_DIGITS for n in exponent.atoms(sympy.Rational)):
        raise OverflowError
    return base**exponent


def _flat(*_: "Node") -> float:
    return 0.0


def _unit(*_: "Node") -> float:
    return 1.0


def _arithmetic(
    name: str, value: Callable[..., Any], instruction: str, rounding: Rounding, *partials: Callable[..., "Node | float"]
) -> Operation:
    """A sign that means the same to floats and to SymPy, and is linear in each argument."""
    return Operation(
        name=name,
        called=(),
        folds=False,
        value=value,
        partials=partials,
        ignorable=(),
        emit=emission.arithmetic(instruction),
        symbolic=lambda _, *arguments: value(*arguments),
        switch=None,
        rounding=rounding,
        smooth=False,
    )


def _elementary(name: str, slope: Callable[["Node", "Node"], "Node"]) -> Operation:
    """A smooth function of one argument, which has the same name in expressions, Python, C and SymPy."""
    return Operation(
        name=name,
        called=(name,),
        folds=False,
        value=getattr(math, name),
        partials=(slope,),
        ignorable=(),
        emit=emission.library(name),
        symbolic=lambda sympy, x: getattr(sympy, name)(x),
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=True,
    )


def _comparison(
    name: str, holds: Callable[[float, float], bool], test: str, relation: str, switch: Callable[..., "Node"] | None
) -> Operation:
    """1 or 0. `test` is its name in LLVM, and `relation` in SymPy."""
    return Operation(
        name=name,
        called=(),
        folds=False,
        value=lambda x, y: float(holds(x, y)),
        partials=(_flat, _flat),
        ignorable=(0, 1),
        emit=emission.comparison(test),
        symbolic=lambda sympy, x, y: sympy.Piecewise((1, getattr(sympy, relation)(x, y)), (0, True)),
        switch=switch,
        rounding=Rounding.FUNCTION,
        smooth=False,
    )


_RECORDS = (
    _arithmetic("add", operator.add, "fadd", Rounding.SUM, _unit, _unit),
    _arithmetic("sub", operator.sub, "fsub", Rounding.SUM, _unit, lambda *_: -1.0),
    _arithmetic("neg", operator.neg, "fneg", Rounding.SUM, lambda *_: -1.0),
    _arithmetic("mul", operator.mul, "fmul", Rounding.PRODUCT, lambda _, x, y: y, lambda _, x, y: x),
    _elementary("exp", lambda node, x: node),
    _elementary("log", lambda _, x: 1 / x),
    _elementary("sin", lambda _, x: _apply("cos", x)),
    _elementary("cos", lambda _, x: -_apply("sin", x)),
    _elementary("tan", lambda node, x: node * node + 1),
    _elementary("tanh", lambda node, x: 1 - node * node),
    _comparison("lt", operator.lt, "olt", "Lt", switch=operator.sub),
    _comparison("le", operator.le, "ole", "Le", switch=operator.sub),
    # Where its sides cross, equality holds for an instant, which changes no integral.
    _comparison("eq", operator.eq, "oeq", "Eq", switch=None),
    Operation(
        name="div",
        called=(),
        folds=False,
        value=operator.truediv,
        partials=(lambda _, x, y: 1 / y, lambda node, x, y: -node / y),
        ignorable=(),
        emit=emission.arithmetic("fdiv"),
        symbolic=lambda _, x, y: x / y,
        switch=None,
        rounding=Rounding.PRODUCT,
        smooth=True,
    ),
    Operation(
        name="pow",
        called=(),
        folds=False,
        value=math.pow,
        partials=(
            lambda _, x, y: _apply("scale", _apply("pow", x, y - 1), y),
            lambda node, x, y: _apply("scale", _apply("log", x), node),
        ),
        ignorable=(),
        emit=emission.power,
        symbolic=_symbolic_power,
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=True,
    ),
    Operation(
        name="sqrt",
        called=("sqrt",),
        folds=False,
        value=math.sqrt,
        partials=(lambda node, x: 0.5 / node,),
        ignorable=(),
        emit=emission.intrinsic("sqrt"),
        symbolic=lambda sympy, x: sympy.sqrt(x),
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=True,
    ),
    Operation(
        name="log10",
        called=("log10",),
        folds=False,
        value=math.log10,
        partials=(lambda _, x: math.log10(math.e) / x,),
        ignorable=(),
        emit=emission.library("log10"),
        symbolic=lambda sympy, x: sympy.log(x) / sympy.log(10),
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=True,
    ),
    Operation(
        name="gamma",
        called=("gammafn", "gamma"),
        folds=False,
        value=math.gamma,
        partials=(lambda node, x: node * _digamma(x),),
        ignorable=(),
        emit=emission.library("tgamma"),
        symbolic=lambda sympy, x: sympy.gamma(x, evaluate=False),
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=True,
    ),
    Operation(
        name="abs",
        called=("abs",),
        folds=False,
        value=abs,
        partials=(lambda _, x: _apply("select", _apply("lt", x, 0), -1, 1),),
        ignorable=(),
        emit=emission.intrinsic("fabs"),
        symbolic=lambda sympy, x: sympy.Abs(x),
        switch=lambda x: x,
        rounding=Rounding.FUNCTION,
        smooth=False,
    ),
    Operation(
        name="min",
        called=("min",),
        folds=True,
        value=min,
        partials=(lambda _, x, y: _apply("le", x, y), lambda _, x, y: 1 - _apply("le", x, y)),
        ignorable=(0, 1),
        emit=emission.extreme("olt"),
        symbolic=lambda sympy, x, y: sympy.Min(x, y),
        switch=operator.sub,
        rounding=Rounding.FUNCTION,
        smooth=False,
    ),
    Operation(
        name="max",
        called=("max",),
        folds=True,
        value=max,
        partials=(lambda _, x, y: _apply("le", y, x), lambda _, x, y: 1 - _apply("le", y, x)),
        ignorable=(0, 1),
        emit=emission.extreme("ogt"),
        symbolic=lambda sympy, x, y: sympy.Max(x, y),
        switch=operator.sub,
        rounding=Rounding.FUNCTION,
        smooth=False,
    ),
    # Its switch is that of the comparison in its test.
    Operation(
        name="select",
        called=("if",),
        folds=False,
        value=lambda test, x, y: x if test else y,
        partials=(
            _flat,
            lambda _, test, x, y: _apply("select", test, 1, 0),
            lambda _, test, x, y: _apply("select", test, 0, 1),
        ),
        ignorable=(0, 1, 2),
        emit=emission.select,
        symbolic=lambda sympy, test, x, y: sympy.Piecewise((x, sympy.Ne(test, 0).simplify()), (y, True)),
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=False,
    ),
    # A product that is 0 when its second factor is, even if the first is not finite.
    Operation(
        name="scale",
        called=(),
        folds=False,
        value=lambda x, y: x * y if y else 0.0,
        partials=(lambda _, x, y: y, lambda _, x, y: x),
        ignorable=(0,),
        emit=emission.scale,
        symbolic=lambda _, x, y: x * y,
        switch=None,
        rounding=Rounding.PRODUCT,
        smooth=False,
    ),
    # A product that is 0 when either factor is, even if the other is not finite.
    Operation(
        name="gate",
        called=(),
        folds=False,
        value=lambda x, y: x * y if x and y else 0.0,
        partials=(lambda _, x, y: y, lambda _, x, y: x),
        ignorable=(0, 1),
        emit=emission.gate,
        symbolic=lambda _, x, y: x * y,
        switch=None,
        rounding=Rounding.PRODUCT,
        smooth=False,
    ),
    # Keeps a control within its bounds. Derivatives and formulas pass straight through.
    Operation(
        name="clip",
        called=(),
        folds=False,
        value=lambda value, low, high: min(max(value, low), high),
        partials=(_unit, _flat, _flat),
        ignorable=(1, 2),
        emit=emission.clip,
        symbolic=lambda _, value, low, high: value,
        switch=None,
        rounding=Rounding.FUNCTION,
        smooth=False,
    ),
    # Marks a parameter, so that it stays distinct from an equal expression.
    Operation(
        name="named",
        called=(),
        folds=False,
        value=lambda value: value,
        partials=(_unit,),
        ignorable=(),
        emit=lambda body, node, values: values[0],
        symbolic=lambda _, value: value,
        switch=None,
        rounding=Rounding.SUM,
        smooth=False,
    ),
)

OPERATIONS = {operation.name: operation for operation in _RECORDS}
FUNCTIONS = {name: operation for operation in _RECORDS for name in operation.called}
"""The operations that an expression may call, by the names that it calls them."""
