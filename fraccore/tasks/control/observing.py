"""Reads a function off a simulation."""

from fraccore.core.arrays import Floats
from fraccore.solvers.dense import Trajectory, observe, sample, with_past
from fraccore.solvers.system import Function


def observe_path(function: Function, path: Trajectory, times: Floats) -> Floats:
    """Return a function of the states and their past at rising times, as [row, time]."""
    return observe(function, path.signals, times, with_past(path, times, sample(path, times)))
