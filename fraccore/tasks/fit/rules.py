"""What a scenario needs for the task `fit`."""

from collections.abc import Iterator

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.scenario.document import Scenario


def wrong_method(scenario: Scenario) -> Iterator[Fault]:
    """Yield a fault if the scenario names a uniform method."""
    if scenario.solver.method != "galerkin":
        yield Fault("/solver/method", FaultCode.NOT_APPLICABLE, "A fit uses the method galerkin. Remove `method`.")
