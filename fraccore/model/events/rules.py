"""What events cannot be combined with."""

from collections.abc import Iterator

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, pointer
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
    if scenario.traits.name == "control":
        for name in scenario.free_controls:
            detail = (
                f"The free control '{name}' cannot be optimised in a model with `events`. Make it a parameter, or a "
                "schedule, and choose its values with `decisions`."
            )
            yield Fault(pointer("controls", name), FaultCode.NOT_APPLICABLE, detail)
        if scenario.controls and not scenario.free_controls and not scenario.decisions:
            detail = "With `events`, the task `control` needs `decisions` to choose."
            yield Fault("/decisions", FaultCode.MISSING, detail)
