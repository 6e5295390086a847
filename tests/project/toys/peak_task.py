"""A whole task in one file: how far a state rises, from its minimum to its peak."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypedDict

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault
from fraccore.core.monitor import Monitor
from fraccore.report.figures.style import panels, time_label
from fraccore.report.presentation import Plot, Section, Shown
from fraccore.report.runs import PLAIN_RUN
from fraccore.report.summary import section
from fraccore.scenario.base import Document
from fraccore.scenario.document import Scenario
from fraccore.scenario.traits import OwnKey
from fraccore.simulation.simulate import simulate
from fraccore.tasks.single import Single
from fraccore.tasks.task import Task


class Peak(Document):
    of: str


class Rise(TypedDict):
    rise: float


PEAK_KEY = OwnKey("peak", Peak)


def rules(scenario: Scenario) -> Iterator[Fault]:
    peak = PEAK_KEY.get(scenario)
    if peak and peak.of not in scenario.equations:
        yield Fault("/peak/of", FaultCode.UNKNOWN_NAME, f"'{peak.of}' is not a state.")


class PeakStudy(Single):
    def result(self, monitor: Monitor) -> Any:
        run = simulate(self.problem, monitor)
        summary = run["summary"][PEAK_KEY.of(self.problem.scenario).of]
        return run | Rise(rise=summary["peak"] - summary["minimum"])


def rise_section(document: Shown) -> Iterator[Section]:
    if "rise" in document:
        yield section("Peak", ["", "value"], [["rise", document["rise"]]])


def draw(document: Shown) -> Any:
    name = document["provenance"]["scenario"]["peak"]["of"]
    figure, axes_of = panels([name], time_label(document))
    axes_of[name].plot(document["time"], document["states"][name])
    return figure


PLOT = Plot("peak", "The state and its peak", lambda document: "states" in document, draw)
TASK = Task(
    name="peak",
    title="Height of a peak",
    keys=(PEAK_KEY,),
    rules=rules,
    load_planner=lambda: PeakStudy.plan,
    result=Rise,
    scalars=Rise,
    presentation=replace(
        PLAIN_RUN,
        sections=(rise_section,),
        plots=(PLOT,),
        point_columns=("rise",),  # a sweep's CSV
        headlines=(lambda point, scenario: [("rise",)],),  # its figure and its printed table
    ),
)
