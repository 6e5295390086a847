"""Which expressions are read off a solution, and how they become a result."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode, WarningCode
from fraccore.core.errors import Failed
from fraccore.core.verdict import judge, notice
from fraccore.model import hamiltonian
from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.scenario.results import CostValue, Number, ResultDocument, Summary
from fraccore.simulation.constraints import caps_of, constraint_nodes, constraint_rows, measure_constraints
from fraccore.simulation.machine import output_times
from fraccore.simulation.solution import Solution
from fraccore.solvers.dense import DOUBT, INTEGRAL, MASS


class Readout(NamedTuple):
    """Expressions in groups, and where each group starts after the states.

    `running` and `terminal` start with the cost's row, and go on with one for each constraint. The rows that
    measure the constraints come last, after `measures`.
    """

    nodes: tuple[Node, ...]
    outputs: int
    controls: int
    running: int
    terminal: int
    measures: int


@once_per_model
def readout(model: Model) -> Readout:
    groups = [
        list(model.states.values()),
        list(model.outputs.values()),
        [control.value for control in model.controls.values()],
        list(hamiltonian.rows(model).along),
        list(hamiltonian.rows(model).at_end),
        list(model.measures.values()),
    ]
    starts = np.cumsum([len(group) for group in groups[:-1]]).tolist()
    nodes = [node for group in groups for node in group]
    return Readout((*nodes, *constraint_nodes(model)), *starts)


def with_ends(times: Floats, horizon: float) -> Floats:
    """The output times with 0 before them and the horizon after, which is how solutions are read."""
    padded = np.empty(len(times) + 2)
    padded[0], padded[1:-1], padded[-1] = 0.0, times, horizon
    return padded


def number(value: float) -> Number:
    """A value for JSON: null where it does not exist."""
    return float(value) if math.isfinite(value) else None


def cost_of(model: Model, solution: Solution) -> CostValue:
    rows = readout(model)
    running, terminal = float(solution.summary[rows.running, INTEGRAL]), float(solution.rows[rows.terminal, -1])
    if not math.isfinite(running + terminal):
        part = "terminal" if math.isfinite(running) else "running"
        raise Failed(FailureCode.COST_NOT_FINITE, f"The {part} cost has no finite value. Look for 1/0 or log(0) in it.")
    return {"total": running + terminal, "running": running, "terminal": terminal}


def describe(problem: Problem, solution: Solution) -> ResultDocument:
    """The series, the summary, the cost and the constraints."""
    model, rows, series = problem.model, readout(problem.model), solution.rows[:, 1:-1]
    names = [*model.states, *model.outputs]
    table, finals = solution.summary.tolist(), solution.rows[:, -1].tolist()
    summary: dict[str, Summary] = {}
    for name, (peak, peak_time, minimum, integral, _, _), final in zip(names, table, finals, strict=False):
        if not math.isfinite(peak + minimum + integral + final):
            peak_time = peak_time if math.isfinite(peak) else None
            peak, minimum, integral, final = map(number, (peak, minimum, integral, final))
        summary[name] = {"peak": peak, "peak_time": peak_time, "minimum": minimum, "final": final, "integral": integral}
    document: ResultDocument = {
        "time": output_times(problem.scenario),
        "states": model.without_hidden(dict(zip(model.states, series, strict=False))),
        "outputs": dict(zip(model.outputs, series[rows.outputs :], strict=False)),
        "controls": dict(zip(model.controls, series[rows.controls :], strict=False)),
        "summary": model.without_hidden(summary),
    }
    if problem.scenario.cost:
        document["cost"] = cost_of(model, solution)
    if model.constraints:
        measured = measure_constraints(problem, solution, problem.scenario.constraint_tolerance)
        document["constraints"] = {
            name: {"violation": number(item.violation), "holds": item.holds, "multiplier": None}
            for name, item in measured.items()
        }
        document["caps"] = caps_of(model, solution)
    document["convergence"], document["warnings"] = solution.convergence, solution.warnings
    labels = [*enumerate(model.outputs, rows.outputs), (rows.running, "the running cost")]
    for name, item, own in constraint_rows(model):
        if item.kind == "integral":
            labels.append((own.left, f"the constraint '{name}'"))
    for row, label in labels:
        if table[row][DOUBT] > max(1e-6, 10 * problem.scenario.tolerance) * table[row][MASS]:
            message = f"The integral of {label} could not be resolved. It may be singular, or oscillate very fast."
            solution.warnings.append(notice(WarningCode.UNRESOLVED_INTEGRAL, message))
    judge(document)
    return document
