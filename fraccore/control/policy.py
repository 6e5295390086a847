"""A control found on a mesh, as signals that any solver can be driven by."""

import numpy as np

from fraccore.control.transcription import Transcription
from fraccore.model.problem import Problem
from fraccore.scenario.arrays import Flags, Floats
from fraccore.simulation.signals import resting_coefficients
from fraccore.solvers.adaptive import LENGTH, OFFSET
from fraccore.solvers.dense import Trajectory, sample
from fraccore.solvers.legendre import AT_END, AT_START, TO_COEFFICIENTS
from fraccore.solvers.system import Signals


def policy_signals(problem: Problem, resting: Signals, edges: Floats, controls: Floats, free: Flags) -> Signals:
    """Signals with these controls, given as [step, control, coefficient], wherever they are `free`."""
    m, all_edges = controls.shape[1], np.append(edges, 2 * edges[-1])
    coefficients = resting_coefficients(problem, all_edges)
    coefficients[:-1, :m], coefficients[:-1, m : 2 * m, 0] = controls, free
    starts, ends = controls @ AT_START, controls @ AT_END
    coefficients[-1, :m, 0], coefficients[-1, m : 2 * m, 0] = ends[-1], free[-1]
    sharp = np.zeros(len(all_edges), bool)
    sharp[1:-2] = (np.abs(starts[1:] - ends[:-1]) > 0.02 * np.abs(controls[..., 0]).max(axis=0)).any(axis=1)
    sharp[np.searchsorted(edges, resting.edges[resting.sharp]).clip(max=len(edges) - 1)] = True
    return Signals(all_edges, sharp, coefficients)


def signals_from(mesh: Transcription, resting: Signals) -> Signals:
    level = mesh.controls[..., :1]
    coefficients = (mesh.controls - level) @ TO_COEFFICIENTS
    coefficients[..., :1] += level
    free = mesh.blocked(mesh.variables.free)[..., 0]
    return policy_signals(mesh.machinery.problem, resting, mesh.edges, coefficients, free)


def costates_at(mesh: Transcription, signals: Signals, times: Floats) -> Floats:
    """[state, time]. Below order 1 a terminal cost makes a costate unbounded at the horizon: NaN there."""
    steps, coefficients = np.zeros((mesh.steps, 5)), mesh.costates @ TO_COEFFICIENTS
    steps[:, OFFSET], steps[:, LENGTH] = mesh.edges[:-1], mesh.lengths
    values = sample(Trajectory(steps, coefficients, signals, coefficients[0] @ AT_START), times)
    operator = mesh.machinery.operator
    if times[-1] == mesh.edges[-1]:
        if mesh.machinery.reads_end:
            values[(operator.order < 1) | (operator.a > 0), -1] = np.nan
        else:
            values[operator.a == 0, -1] = 0
    return values
