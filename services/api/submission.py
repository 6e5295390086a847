"""From a scenario as it was sent to a checked study, and to the columns of its job."""

from contextlib import suppress
from typing import Any

from pydantic import Field, ValidationError

from fraccore.core.errors import Refused
from fraccore.model.checking import expand
from fraccore.scenario.base import Document
from fraccore.scenario.document import Labels
from fraccore.scenario.reading import merge, shape_faults
from fraccore.scenario.traits import DEFAULT_TASK
from fraccore.scenario.writing import to_json
from fraccore.studies.stages import Driver

from ..shared.transitions import Submission
from .checking import Checker


class _Labelled(Document):
    labels: Labels = Field(default_factory=dict)


def _shared_keys(document: Any) -> dict[str, Any]:
    """Return a sound scenario with its model merged in, unless that is a bad one which all the variants replace."""
    with suppress(Refused):
        return expand(document)
    return merge({}, document)


def _labels_of(whole: dict[str, Any]) -> dict[str, str]:
    """Return a job's own labels. Planning checks only those of its points, in which variants may replace them."""
    try:
        return _Labelled.model_validate({"labels": whole.get("labels", {})}).labels
    except ValidationError as error:
        raise Refused(*shape_faults(error, _Labelled)) from None


class Checked:
    """A scenario, planned with the caller's models and datasets. Making one raises `Refused` for a bad scenario."""

    def __init__(self, checker: Checker, document: Any) -> None:
        self.checker = checker
        written_out = checker.write_out(document)
        self.study = checker.plan(written_out)
        self.whole = _shared_keys(written_out)
        self.labels = _labels_of(self.whole)

    def submission(self, key: str | None, preview: bool) -> Submission:
        first_stage = Driver(self.study.stage_plan()).span
        name = self.whole.get("name")
        if not isinstance(name, str):
            name = None  # Variants may each replace a name that is no text.
        return Submission(
            owner=self.checker.owner,
            idempotency_key=key,
            name=name,
            task=str(self.whole.get("task") or DEFAULT_TASK),
            preview=preview,
            size=first_stage.stop,
            datasets=" ".join(self.checker.tables.used),
            progress_to=first_stage.progress_to,
            labels=to_json(self.labels).decode() if self.labels else None,
        )
