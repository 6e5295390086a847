"""The formulas of Pontryagin's principle: the adjoint equations and the control laws."""

from typing import NamedTuple

import sympy

from fraccore.model.graph import Node, ancestry
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.tasks.analyse.result import Formula
from fraccore.tasks.analyse.symbolic.algebra import Expr, NamedFormulas, exact, formula, is_unnamed, symbol, to_sympy
from fraccore.tasks.analyse.symbolic.derivations import Derivations


class _NumericBounds(NamedTuple):
    """A control's bounds. Each is None where the scenario gives an expression."""

    control: str
    low: float | None
    high: float | None


def _costate_prefix(model: Model) -> str:
    """Return `lambda_`, or else `p_`, `pp_` and so on, so that no costate takes a name of the model's."""
    taken = {node.label for node in ancestry([*model.rates, *model.reported])}
    prefix = "lambda_"
    while any(prefix + name in taken for name in model.states):
        prefix = "p" + prefix.removeprefix("lambda")
    return prefix


def _hamiltonian(model: Model) -> Expr:
    prefix = _costate_prefix(model)
    running, *rates = to_sympy([model.running or model.graph.zero, *model.rates])
    return running + sum(symbol(prefix + name) * rate for name, rate in zip(model.states, rates, strict=True))


def _adjoint(model: Model, state: str, hamiltonian: Expr) -> Formula | None:
    return formula(hamiltonian.diff(symbol(state)))


def _minimiser(hamiltonian: Expr, control: Expr, low: Expr, high: Expr) -> Expr | None:
    """Return the minimiser of H within the bounds, or None unless H is linear or quadratic in the control."""
    slope = hamiltonian.diff(control)
    curvature = slope.diff(control)
    if curvature == 0:
        return sympy.Piecewise((high, slope < 0), (low, True))
    if curvature.has(control):
        return None
    law = sympy.factor_terms(-slope.subs(control, 0)) / curvature
    if not low.is_infinite:
        law = sympy.Max(low, law, evaluate=False)
    if not high.is_infinite:
        law = sympy.Min(high, law, evaluate=False)
    return law


def _control_law(model: Model, name: str, hamiltonian: Expr, all_bounds: tuple[_NumericBounds, ...]) -> Formula | None:
    (bounds,) = (bounds for bounds in all_bounds if bounds.control == name)
    low, high = to_sympy([model.controls[name].low, model.controls[name].high])
    if bounds.low is not None:
        low = exact(bounds.low)
    if bounds.high is not None:
        high = exact(bounds.high)
    return formula(_minimiser(hamiltonian, symbol(name), low, high))


def _numeric_bounds(problem: Problem, name: str) -> _NumericBounds:
    def number(node: Node) -> float | None:
        return problem.values[node] if is_unnamed(node) else None

    control = problem.model.controls[name]
    return _NumericBounds(name, number(control.low), number(control.high))


def control_formulas(derivations: Derivations, problem: Problem) -> tuple[NamedFormulas | None, NamedFormulas | None]:
    """Return the right-hand side for each costate, and the law of each free control."""
    model = problem.model
    hamiltonian = derivations.derive("adjoint", _hamiltonian)
    if hamiltonian is None:
        return None, None
    controls = problem.scenario.free_controls
    bounds = tuple(_numeric_bounds(problem, name) for name in controls)
    adjoint = derivations.derive_each("adjoint", _adjoint, model.without_hidden(model.states), hamiltonian)
    laws = derivations.derive_each("controls", _control_law, controls, hamiltonian, bounds)
    return adjoint, laws
