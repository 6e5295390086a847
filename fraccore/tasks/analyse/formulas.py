"""The formulas that authors derive by hand. Those for R0 are kept only if they give the numbers found."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy

from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node, ancestry, evaluate
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.tasks.analyse.algebra import Expr, exact, formula, symbol, to_sympy, within_time
from fraccore.tasks.analyse.disease_free import DiseaseFree
from fraccore.tasks.analyse.field import Field
from fraccore.tasks.analyse.reproduction import values_at
from fraccore.tasks.analyse.result import Formula, Formulas

Named = dict[str, Formula | None]


class _Setting(NamedTuple):
    """What the formula of the disease-free state depends on, beyond the model."""

    free: tuple[bool, ...]
    returns: tuple[tuple[float, ...], ...]
    zeros: tuple[str, ...]
    """Parameters and controls to leave out. A rate of 0 can change which state is the limit."""


def _rests(model: Model, setting: _Setting) -> list[dict[Expr, Expr]]:
    """The candidates for the disease-free state."""
    states, zeros = to_sympy(list(model.states.values())), {symbol(name): 0 for name in setting.zeros}
    initial = sympy.Matrix([[exact(share) for share in row] for row in setting.returns]) * sympy.Matrix(
        to_sympy(model.initial)
    )
    start = dict(zip(states, initial, strict=True))
    start |= zip(map(symbol, model.disease_free), to_sympy(list(model.disease_free.values())), strict=True)
    unknowns = [state for state, free in zip(states, setting.free, strict=True) if free]
    held = {state: value for state, value in start.items() if state not in unknowns}
    rates = [
        rate.subs(zeros).subs(held) for rate, free in zip(to_sympy(model.rates), setting.free, strict=True) if free
    ]
    if not any(rate != 0 for rate in rates):
        return [start]
    jacobian = sympy.Matrix(rates).jacobian(unknowns)
    moved = sympy.Matrix([state - start[state] for state in unknowns])
    equations = [*rates, *(kept.dot(moved) for kept in jacobian.T.nullspace(simplify=sympy.cancel))]
    if jacobian.has(*unknowns):
        solutions = sympy.solve(equations, unknowns, dict=True, simplify=False)
    else:
        solutions = [dict(zip(unknowns, row, strict=True)) for row in sympy.linsolve(equations, unknowns)]
    return [start | {state: sympy.factor(value.subs(start)) for state, value in found.items()} for found in solutions]


def _radius(model: Model, rest: dict[Expr, Expr]) -> Expr:
    """ρ(F·V⁻¹), on the states that new infections enter. Of many such states, only rank one has a closed form."""
    infected = [name for name in model.states if name in model.infections]
    rates = dict(zip(model.states, model.rates, strict=True))
    terms = sympy.Matrix(to_sympy([model.infections[name] for name in infected]))
    outflows = terms - sympy.Matrix(to_sympy([rates[name] for name in infected]))
    cleared = dict.fromkeys(map(symbol, infected), sympy.S.Zero)
    new, moves = (matrix.jacobian(list(cleared)).xreplace(cleared) for matrix in (terms, outflows))
    entered = [row for row in range(len(infected)) if any(new.row(row))]
    block = new[entered, :] * moves.LUsolve(sympy.eye(len(infected))[:, entered])
    block = block.applyfunc(lambda entry: _tidy(entry.xreplace(rest)))
    if len(entered) > 1 and (block.is_upper or block.is_lower):
        return sympy.Max(*block.diagonal())
    if len(entered) == 2 and _tidy(block.det(method="berkowitz")) != 0:
        (a, b), (c, d) = block.tolist()
        return sympy.sqrt(b * c) if a == d == 0 else (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return block.trace()


def _tidy(expression: Expr) -> Expr:
    """Factored where that is shorter. Sums are factored one by one, so that nothing large is multiplied out."""
    together = sympy.factor_terms(sympy.together(expression))
    parts = [
        (part, sympy.factor(part) if sympy.count_ops(part) < 60 else part) for part in sympy.Mul.make_args(together)
    ]
    return sympy.Mul(*(min(pair, key=sympy.count_ops) for pair in parts))


@once_per_model
def _threshold(model: Model, setting: _Setting) -> list[tuple[dict[Expr, Expr], Expr | None]]:
    def radius(rest: dict[Expr, Expr]) -> Expr | None:
        return within_time(lambda: _radius(model, rest))

    return [(rest, radius(rest)) for rest in (within_time(lambda: _rests(model, setting)) or [])[:4]]


def _total_derivative(model: Model, expression: Expr, name: str) -> Expr | None:
    """A parameter also acts through those that are defined by it. One that acts through a schedule has no formula."""
    for signal, schedule in model.schedule_nodes.items():
        if model.parameters[name] in ancestry(schedule.entries.values()) and signal in ancestry(model.rates):
            return None
    defined = {symbol(n.label): to_sympy(n.arguments)[0] for n in model.parameters.values() if n.op == "named"}

    @cache
    def change(of: Expr) -> Expr:
        through = (of.diff(other) * change(defined[other]) for other in of.free_symbols & defined.keys())
        return of.diff(symbol(name)) + sum(through)

    return sympy.factor_terms(change(expression))


def _each(names: list[str], work: Callable[[str], Expr | None]) -> Named:
    """A formula for each name, as far as one spell of patience reaches."""
    found: Named = dict.fromkeys(names)
    within_time(lambda: found.update((name, formula(work(name))) for name in names))
    return found


@once_per_model
def _written(model: Model, state: tuple[Expr, ...], r0: Expr | None) -> tuple[Named, Formula | None, Named | None]:
    rest = _each(list(model.without_hidden(model.states)), dict(zip(model.states, state, strict=True)).get)
    if r0 is None:
        return rest, None, None
    return (
        rest,
        within_time(lambda: formula(r0)),
        _each(list(model.parameters), lambda p: _total_derivative(model, r0, p)),
    )


def _threshold_formulas(
    field: Field, rest: DiseaseFree, r0: float
) -> tuple[Named | None, Formula | None, Named | None]:
    model = field.problem.model
    named = [*model.parameters.values(), *(control.value for control in model.controls.values())]
    values = evaluate(ancestry(named), values_at(field, rest.state))
    numbers = {symbol(node.label): sympy.Float(values[node]) for node in (*model.slots, model.time, *named)}
    unnamed = {symbol(node.label): exact(values[node]) for node in model.slots if "." in node.label}

    def gives(expression: Expr, value: float, size: float) -> bool:
        found = within_time(lambda: complex(expression.xreplace(numbers)))
        return found is not None and abs(found - value) <= 1e-8 * size

    for zeros in dict.fromkeys([(), tuple(node.label for node in named if values[node] == 0)]):
        setting = _Setting(tuple(rest.free.tolist()), tuple(map(tuple, rest.returns.tolist())), zeros)
        for state, radius in _threshold(model, setting):
            size = float(abs(rest.state).max())
            if all(
                gives(expression, value, size) for expression, value in zip(state.values(), rest.state, strict=True)
            ):
                right = radius is not None and math.isfinite(r0) and gives(radius, r0, r0)
                shown = tuple(expression.xreplace(unnamed) for expression in state.values())
                return _written(model, shown, radius.xreplace(unnamed) if radius is not None and right else None)
    return None, None, None


def _hamiltonian(model: Model) -> Expr:
    taken, prefix = {node.label for node in ancestry([*model.rates, *model.reported])}, "lambda_"
    while any(prefix + name in taken for name in model.states):
        prefix = "p" + prefix.removeprefix("lambda")
    running, *rates = to_sympy([model.running or model.graph.zero, *model.rates])
    return running + sum(symbol(prefix + name) * rate for name, rate in zip(model.states, rates, strict=True))


def _control_law(hamiltonian: Expr, name: str, low: Expr, high: Expr) -> Expr | None:
    """The minimiser of H within the bounds, where H is linear or quadratic in the control."""
    control = symbol(name)
    slope = hamiltonian.diff(control)
    curvature = slope.diff(control)
    if curvature == 0:
        return sympy.Piecewise((high, slope < 0), (low, True))
    if curvature.has(control):
        return None
    law = sympy.factor_terms(-slope.subs(control, 0)) / curvature
    law = law if low.is_infinite else sympy.Max(low, law, evaluate=False)
    return law if high.is_infinite else sympy.Min(high, law, evaluate=False)


@once_per_model
def _optimality(
    model: Model, bounds: tuple[tuple[str, float | None, float | None], ...]
) -> tuple[Named | None, Named | None]:
    if (hamiltonian := within_time(lambda: _hamiltonian(model))) is None:
        return None, None
    numbers = {name: pair for name, *pair in bounds}

    def law(name: str) -> Expr | None:
        nodes = to_sympy([model.controls[name].low, model.controls[name].high])
        low, high = (node if value is None else exact(value) for node, value in zip(nodes, numbers[name], strict=True))
        return _control_law(hamiltonian, name, low, high)

    adjoint = _each(list(model.without_hidden(model.states)), lambda name: hamiltonian.diff(symbol(name)))
    return adjoint, _each(list(numbers), law)


def _bounds(problem: Problem) -> tuple[tuple[str, float | None, float | None], ...]:
    def number(node: Node) -> float | None:
        return problem.values[node] if node.op == "slot" and "." in node.label else None

    controls = [(name, problem.model.controls[name]) for name in problem.scenario.free_controls]
    return tuple((name, number(control.low), number(control.high)) for name, control in controls)


def formulas(field: Field, rest: DiseaseFree | None, r0: float) -> Formulas:
    problem = field.problem
    state, radius, slopes = _threshold_formulas(field, rest, r0) if rest else (None, None, None)
    adjoint, laws = _optimality(problem.model, _bounds(problem)) if problem.scenario.cost else (None, None)
    return {"r0": radius, "r0_derivatives": slopes, "disease_free": state, "adjoint": adjoint, "controls": laws}
