import math

import numpy as np
import pytest

from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.core.monitor import Monitor
from fraccore.model.checking import check
from fraccore.simulation.machine import operator_of, system_of
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.legendre import NODES
from fraccore.solvers.march import march
from fraccore.solvers.memory import exponentials


def error_on_equal_steps(order, steps):
    """The largest error at the nodes, where the solution is y = c·t^(8+α) and so f = t⁸ along it."""
    scale = math.gamma(9) / math.gamma(9 + order)
    rate = f"t^8 - 0.1*sin(y - {scale!r}*t^{8 + order!r})"
    problem = check({"equations": {"y": rate}, "initial": {"y": 0}, "order": order, "horizon": 1}, DEFAULT_LIMITS)
    system = system_of(problem)
    times = (np.arange(steps)[:, None] + NODES) / steps
    inputs = np.zeros((steps, system.layout.size, WIDTH))
    inputs[:, system.layout.time] = times
    lengths = np.full(steps, 1 / steps)
    no_forcing = np.empty((0, 1, WIDTH))
    rates = np.empty((steps, 1, WIDTH))
    operator = operator_of(problem)
    sums = exponentials(1e-15)
    assert (
        march(system, operator, sums, lengths, np.zeros(1), no_forcing, inputs, rates, 1e-15, Monitor().cells) == steps
    )
    return np.abs(inputs[:, system.layout.unknowns] - scale * times ** (8 + order)).max()


@pytest.mark.parametrize("order", [0.3, 0.8, 1.0])
def test_galerkin_steps_converge_with_order_8_plus_alpha(order):
    observed = math.log2(error_on_equal_steps(order, 2) / error_on_equal_steps(order, 4))
    assert observed == pytest.approx(8 + order, abs=0.1)
