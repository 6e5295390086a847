"""The key `bifurcation`."""

from collections.abc import Iterator

from pydantic import Field

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.scenario.base import Document
from fraccore.scenario.document import Scenario
from fraccore.scenario.traits import OwnKey


class Bifurcation(Document):
    """The number along which every branch of equilibria is followed, and its range."""

    over: str = Field(description="A path, such as a parameter's name or `order`.")
    start: float = Field(alias="from")
    to: float


BIFURCATION_KEY = OwnKey("bifurcation", Bifurcation, required=False)


def bad_range(scenario: Scenario) -> Iterator[Fault]:
    asked = BIFURCATION_KEY.get(scenario)
    if asked is not None and scenario.period is not None:
        detail = "`bifurcation` follows equilibria, which rates with a `period` do not have. Sweep `r0` instead."
        yield Fault("/bifurcation", FaultCode.NOT_APPLICABLE, detail)
    if asked is not None and asked.to <= asked.start:
        yield Fault("/bifurcation/to", FaultCode.BAD_VALUE, f"`to` must be above `from`, which is {asked.start:g}.")
