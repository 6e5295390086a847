"""The formulas of the disease-free state, R0 and its derivatives. They are kept only if they give the numbers found."""

from functools import cache
from typing import NamedTuple

import numpy as np
import sympy

from fraccore.model.graph import ancestry, evaluate
from fraccore.model.model import Model
from fraccore.tasks.analyse.field import Field
from fraccore.tasks.analyse.result import Formula
from fraccore.tasks.analyse.symbolic.algebra import Expr, NamedFormulas, exact, formula, is_unnamed, symbol, to_sympy
from fraccore.tasks.analyse.symbolic.derivations import Derivations
from fraccore.tasks.analyse.threshold.disease_free import DiseaseFree
from fraccore.tasks.analyse.threshold.reproduction import next_generation

SymbolicState = tuple[Expr, ...]
"""An expression for each of the model's states."""

_MAX_CANDIDATES = 4
"""How many symbolic solutions are compared with the disease-free state."""
_MAX_OPERATIONS_TO_FACTOR = 60
"""Factoring multiplies out first, which is slow for a longer expression."""
_AGREEMENT = 1e-8
"""The relative difference within which a formula gives the number found."""


class _Setting(NamedTuple):
    """What the formula of the disease-free state depends on, beyond the model."""

    free: tuple[bool, ...]
    returns: tuple[tuple[float, ...], ...]
    zeros: tuple[str, ...]
    """Parameters and controls to leave out. A rate of 0 can change which state is the limit."""


def _start(model: Model, setting: _Setting) -> dict[Expr, Expr]:
    """Return each state's value once the infected are put back among the susceptible, or the value given for it."""
    returns = sympy.Matrix([[exact(share) for share in row] for row in setting.returns])
    values = returns * sympy.Matrix(to_sympy(model.initial))
    start = dict(zip(to_sympy(list(model.states.values())), values, strict=True))
    for name, node in model.disease_free.items():
        (start[symbol(name)],) = to_sympy([node])
    return start


def _solve_for_rest(rates: list[Expr], unknowns: list[Expr], start: dict[Expr, Expr]) -> list[dict[Expr, Expr]]:
    """Solve for where the rates vanish, and each sum that they conserve is as it was at the start."""
    jacobian = sympy.Matrix(rates).jacobian(unknowns)
    change = sympy.Matrix([state - start[state] for state in unknowns])
    conservation = [weights.dot(change) for weights in jacobian.T.nullspace(simplify=sympy.cancel)]
    equations = [*rates, *conservation]
    if jacobian.has(*unknowns):
        return sympy.solve(equations, unknowns, dict=True, simplify=False)
    return [dict(zip(unknowns, row, strict=True)) for row in sympy.linsolve(equations, unknowns)]


def _candidates(model: Model, setting: _Setting) -> list[SymbolicState]:
    """Return the candidates for the disease-free state."""
    start = _start(model, setting)
    unknowns = [state for state, free in zip(start, setting.free, strict=True) if free]
    held = {state: value for state, value in start.items() if state not in unknowns}
    zeros = {symbol(name): sympy.S.Zero for name in setting.zeros}
    free_rates = [rate for rate, free in zip(to_sympy(model.rates), setting.free, strict=True) if free]
    rates = [rate.xreplace(zeros).xreplace(held) for rate in free_rates]
    if all(rate == 0 for rate in rates):
        return [tuple(start.values())]
    candidates = []
    for solution in _solve_for_rest(rates, unknowns, start)[:_MAX_CANDIDATES]:
        solved = {state: sympy.factor(value.subs(start)) for state, value in solution.items()}
        candidates.append(tuple((start | solved).values()))
    return candidates


def _tidy(expression: Expr) -> Expr:
    """Factor an expression where that is shorter. Sums are factored one by one, so nothing large is multiplied out."""
    factors = []
    for part in sympy.Mul.make_args(sympy.factor_terms(sympy.together(expression))):
        if sympy.count_ops(part) < _MAX_OPERATIONS_TO_FACTOR:
            factors.append(min(part, sympy.factor(part), key=sympy.count_ops))
        else:
            factors.append(part)
    return sympy.Mul(*factors)


def _next_generation_block(model: Model, state: SymbolicState) -> Expr:
    """Return F·V⁻¹ at this state, on the states that new infections enter."""
    infected = [name for name in model.states if name in model.infections]
    rates = dict(zip(model.states, model.rates, strict=True))
    terms = sympy.Matrix(to_sympy([model.infections[name] for name in infected]))
    outflows = terms - sympy.Matrix(to_sympy([rates[name] for name in infected]))
    cleared = dict.fromkeys(map(symbol, infected), sympy.S.Zero)
    new_infections = terms.jacobian(list(cleared)).xreplace(cleared)
    transitions = outflows.jacobian(list(cleared)).xreplace(cleared)
    entered = [row for row in range(len(infected)) if any(new_infections.row(row))]
    block = new_infections[entered, :] * transitions.LUsolve(sympy.eye(len(infected))[:, entered])
    values = dict(zip(to_sympy(list(model.states.values())), state, strict=True))
    return block.applyfunc(lambda entry: _tidy(entry.xreplace(values)))


def _spectral_radius(model: Model, state: SymbolicState) -> Expr:
    """Return ρ(F·V⁻¹). For a full block of over two rows this is its trace, which is right only at rank one."""
    block = _next_generation_block(model, state)
    if block.rows == 0:
        return sympy.S.Zero
    if block.rows > 1 and (block.is_upper or block.is_lower):
        return sympy.Max(*block.diagonal())
    if block.rows == 2 and _tidy(block.det(method="berkowitz")) != 0:
        (a, b), (c, d) = block.tolist()
        if a == d == 0:
            return sympy.sqrt(b * c)
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return block.trace()


def _may_have_closed_form(field: Field, disease_free: DiseaseFree) -> bool:
    """Return whether the numbers allow one of the forms of `_spectral_radius`. Those of a contact matrix do not."""
    generation = next_generation(field, disease_free.state)
    entered = generation.new_infections.any(axis=1)
    block = (generation.new_infections @ np.linalg.inv(generation.transitions))[np.ix_(entered, entered)]
    if len(block) <= 2:
        return True
    forms = np.array([block.trace(), block.diagonal().max()])
    return bool((np.abs(forms - generation.r0) <= _AGREEMENT * generation.r0).any())


def _acts_through_a_schedule(model: Model, parameter: str) -> bool:
    return any(
        model.parameters[parameter] in ancestry(schedule.entries.values()) and signal in ancestry(model.rates)
        for signal, schedule in model.schedule_nodes.items()
    )


def _derivative_formula(model: Model, parameter: str, r0: Expr) -> Formula | None:
    """Return dR0/dp, where p also acts through the parameters that it defines. Through a schedule there is none."""
    if _acts_through_a_schedule(model, parameter):
        return None
    definitions = {
        symbol(node.label): to_sympy(node.arguments)[0] for node in model.parameters.values() if node.op == "named"
    }

    @cache
    def total_derivative(expression: Expr) -> Expr:
        defined = expression.free_symbols & definitions.keys()
        indirect = sum(expression.diff(other) * total_derivative(definitions[other]) for other in defined)
        return expression.diff(symbol(parameter)) + indirect

    return formula(sympy.factor_terms(total_derivative(r0)))


def _state_formula(model: Model, name: str, state: SymbolicState) -> Formula | None:
    return formula(state[list(model.states).index(name)])


def _r0_formula(model: Model, r0: Expr) -> Formula | None:
    return formula(r0)


class _ScenarioNumbers:
    """The scenario's numbers, which choose among the symbolic candidates."""

    def __init__(self, derivations: Derivations, field: Field, disease_free: DiseaseFree) -> None:
        model = field.problem.model
        named = [*model.parameters.values(), *(control.value for control in model.controls.values())]
        values = evaluate(ancestry(named), field.values_at(disease_free.state))
        self.derivations = derivations
        self.disease_free = disease_free
        self.values = {symbol(node.label): sympy.Float(values[node]) for node in (*model.slots, model.time, *named)}
        self.unnamed = {symbol(node.label): exact(values[node]) for node in model.slots if is_unnamed(node)}
        self.zeros = tuple(node.label for node in named if values[node] == 0)

    def _gives(self, subject: str, expression: Expr, expected: float, scale: float) -> bool:
        value = self.derivations.evaluate(subject, expression, self.values)
        return value is not None and abs(value - expected) <= _AGREEMENT * scale

    def _is_disease_free(self, candidate: SymbolicState) -> bool:
        state = self.disease_free.state
        scale = float(abs(state).max())
        pairs = zip(candidate, state, strict=True)
        return all(self._gives("disease_free", expression, value, scale) for expression, value in pairs)

    def matching_state(self) -> SymbolicState | None:
        """Return the candidate that gives the disease-free state. The general ones are tried first."""
        free = tuple(self.disease_free.free.tolist())
        returns = tuple(tuple(row) for row in self.disease_free.returns.tolist())
        settings = [_Setting(free, returns, zeros=())]
        if self.zeros:
            settings.append(_Setting(free, returns, self.zeros))
        for setting in settings:
            for candidate in self.derivations.derive("disease_free", _candidates, setting) or []:
                if self._is_disease_free(candidate):
                    return candidate
        return None

    def matching_r0(self, state: SymbolicState, r0: float) -> Expr | None:
        """Return the spectral radius at this state, if it gives R0."""
        radius = self.derivations.derive("r0", _spectral_radius, state)
        if radius is not None and self._gives("r0", radius, r0, scale=r0):
            return radius
        return None


def r0_formulas(
    derivations: Derivations, field: Field, disease_free: DiseaseFree, r0: float | None
) -> tuple[NamedFormulas | None, Formula | None, NamedFormulas | None]:
    """Return the formulas of the disease-free state, of R0, and of R0's derivative in each parameter."""
    model = field.problem.model
    numbers = _ScenarioNumbers(derivations, field, disease_free)
    state = numbers.matching_state()
    if state is None:
        return None, None, None
    shown_state = tuple(expression.xreplace(numbers.unnamed) for expression in state)
    names = model.without_hidden(model.states)
    state_formulas = derivations.derive_each("disease_free", _state_formula, names, shown_state)
    if r0 is None or not _may_have_closed_form(field, disease_free):
        return state_formulas, None, None
    radius = numbers.matching_r0(state, r0)
    if radius is None:
        return state_formulas, None, None
    shown_r0 = radius.xreplace(numbers.unnamed)
    r0_formula = derivations.derive("r0", _r0_formula, shown_r0)
    derivatives = derivations.derive_each("r0_derivatives", _derivative_formula, model.parameters, shown_r0)
    return state_formulas, r0_formula, derivatives
