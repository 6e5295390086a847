"""The faults of a model's delays that show once its lags are worked out."""

from collections.abc import Iterator

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.model.problem import Problem


def bad_delays(problem: Problem) -> Iterator[Fault]:
    """Yield a fault for each negative lag, and for a `history` that nothing reads."""
    delays = problem.model.delays
    for lag, where in delays.written.items():
        if problem.values[lag] < 0:
            detail = f"A lag is {problem.values[lag]:g}, which reads the future. It must be at least 0."
            yield Fault(where, FaultCode.DELAY, detail)
    if delays.history and not delays.states:
        yield Fault("/history", FaultCode.NO_EFFECT, "`history` needs a delayed state, such as I(t - tau).")
