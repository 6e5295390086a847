"""What events cannot be combined with."""

from collections.abc import Iterator

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.scenario.document import Scenario


def clashes_with_events(scenario: Scenario) -> Iterator[Fault]:
    """Yield a fault for each key that would pass over the scenario's events."""
    if not scenario.events:
        return
    if scenario.solver.method != "galerkin":
        detail = f"The uniform scheme {scenario.solver.method} cannot run `events`. Use the default method."
        yield Fault("/solver/method", FaultCode.NOT_APPLICABLE, detail)
    if scenario.traits.name == "analyse":
        detail = "The task `analyse` studies the equations alone, so it cannot take `events`. Set that key to null."
        yield Fault("/events", FaultCode.NOT_APPLICABLE, detail)
    has_nothing_to_choose = scenario.controls and not scenario.free_controls and not scenario.decisions
    if scenario.traits.name == "control" and has_nothing_to_choose:
        detail = "With `events`, the task `control` needs a free control, or `decisions` to choose."
        yield Fault("/decisions", FaultCode.MISSING, detail)
