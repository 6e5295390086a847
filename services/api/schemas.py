"""The replies, as types."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from fraccore.core.verdict import Notice
from fraccore.model.catalogue import BuiltinModel
from fraccore.scenario.results import Convergence, Error
from fraccore.tasks.schema import FullResult

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class FaultDocument(TypedDict):
    """One thing wrong with a request. `position` counts characters into an expression, from 0."""

    pointer: str
    code: str
    detail: str
    position: NotRequired[int]


class ProblemDocument(TypedDict):
    """An error, after RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    errors: NotRequired[list[FaultDocument]]


class StageLinks(TypedDict):
    """What a later stage of a chain has. `then` is the same for the stage after it."""

    result: str
    csv: str
    tables: str
    curves: NotRequired[str]
    forecast: NotRequired[str]
    equilibria: NotRequired[str]
    bifurcation: NotRequired[str]
    summary: str
    report: str
    plots: dict[str, str]
    then: NotRequired["StageLinks"]


class Links(TypedDict):
    """`plots` maps each figure's name to its SVG. Change the ending for .png or .pdf."""

    self: str
    events: str
    scenario: str
    cancel: NotRequired[str]
    result: NotRequired[str]
    csv: NotRequired[str]
    tables: NotRequired[str]
    curves: NotRequired[str]
    forecast: NotRequired[str]
    equilibria: NotRequired[str]
    bifurcation: NotRequired[str]
    summary: NotRequired[str]
    report: NotRequired[str]
    plots: NotRequired[dict[str, str]]
    then: NotRequired[StageLinks]


class Job(TypedDict):
    """A job. Once it has succeeded, failed or been cancelled, it never changes."""

    id: str
    name: str | None
    labels: dict[str, str]
    task: str
    status: Status
    progress: float
    attempts: int
    convergence: Convergence | None
    error: Error | None
    created_at: str
    started_at: str | None
    finished_at: str | None
    links: Links


class EndedJob(Job):
    """A job that ended while the request waited. `result` is null unless it succeeded."""

    result: FullResult | None


class JobPage(TypedDict):
    """`next` is the `cursor` of the following page. `ignored` names any query parameters that mean nothing here."""

    jobs: list[Job]
    next: str | None
    ignored: NotRequired[list[str]]


class TextTable(TypedDict):
    title: str
    header: list[str]
    rows: list[list[str]]


class Digest(TypedDict):
    """A result in words and short tables, for showing to people. The wording may change. `figures` are titles."""

    title: str
    verdict: str
    warnings: list[Notice]
    sections: list[TextTable]
    figures: dict[str, str]


class Model(BuiltinModel):
    """A built-in model, with the source of each value, or one of the caller's own."""

    builtin: bool


class Models(TypedDict):
    models: list[Model]


class TaskDocument(TypedDict):
    """A value of a scenario's `task`. `keys` are the top-level keys that no other task accepts."""

    name: str
    aliases: list[str]
    title: str
    keys: list[str]


class Tasks(TypedDict):
    tasks: list[TaskDocument]


class TypesetSection(TypedDict):
    """Equations under one heading, each as the text of a MathML element."""

    title: str
    equations: list[str]


class Typeset(TypedDict):
    sections: list[TypesetSection]


class Example(TypedDict):
    name: str
    scenario: dict[str, Any]


class Examples(TypedDict):
    examples: list[Example]


class Dataset(TypedDict):
    """A table that was read. `read_as` says what was assumed."""

    id: str
    rows: int
    columns: list[str]
    read_as: dict[str, Any]
    warnings: list[Notice]


class DatasetPage(TypedDict):
    """`next` is the `cursor` of the following page. `ignored` names any query parameters that mean nothing here."""

    datasets: list[Dataset]
    next: str | None
    ignored: NotRequired[list[str]]


class Readiness(TypedDict):
    database: bool
    broker: bool
    workers: int
