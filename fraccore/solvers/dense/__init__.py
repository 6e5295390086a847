"""Dense output: reading a piecewise polynomial solution at given times, and finding its extremes and integrals."""

from fraccore.solvers.dense.past import past_on_steps, with_past
from fraccore.solvers.dense.summary import DOUBT, INTEGRAL, MASS, MINIMUM, PEAK, PEAK_TIME, SUMMARY_COLUMNS, summarise
from fraccore.solvers.dense.values import Trajectory, interpolate, observe, sample, set_inputs

__all__ = [
    "DOUBT",
    "INTEGRAL",
    "MASS",
    "MINIMUM",
    "PEAK",
    "PEAK_TIME",
    "SUMMARY_COLUMNS",
    "Trajectory",
    "interpolate",
    "observe",
    "past_on_steps",
    "sample",
    "set_inputs",
    "summarise",
    "with_past",
]
