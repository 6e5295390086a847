"""`sweep` and `variants`: a grid of scenarios, each a study of its own."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from pydantic import Field, ValidationError

from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.errors import Failed, Fault, Refused, pointer
from fraccore.core.limits import KEPT_WHOLE, Limits
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import judge
from fraccore.model.checking import check, check_shape, expand
from fraccore.model.rules import stored_numbers
from fraccore.scenario.base import Document
from fraccore.scenario.paths import Keys, locate, replaced
from fraccore.scenario.reading import shape_faults
from fraccore.scenario.results import ResultDocument, Scalars
from fraccore.scenario.studies import Axis, Range
from fraccore.studies.study import OfProblem, Piece, Study, Tally, error_of
from fraccore.tasks.single import Single

_GRID_KEYS = ("sweep", "variants")
_OWNERS = {"fit": "fit", "sensitivity": "sensitivity", "compare": "control"}
_BRIEF_ANALYSIS = ("r0", "r0_sensitivity", "r_effective", "equilibria")
_CHECKED_VALUES = 50


class _Grid(Document):
    sweep: dict[str, Axis] = Field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)


class _Variant(NamedTuple):
    name: str | None
    whole: dict[str, Any]
    places: list[Keys]


def _values(axis: Axis) -> list[Any]:
    """Rounding to 15 digits makes 0.1 + 0.2 the 0.3 that was meant."""
    if not isinstance(axis, Range):
        return axis
    spaced = (np.geomspace if axis.scale == "log" else np.linspace)(axis.start, axis.to, axis.count)
    rounded = [float(f"{value:.15g}") for value in spaced[1:-1].tolist()]
    values = [axis.start, *rounded, axis.to][: axis.count]
    return [int(value) for value in values] if all(v.is_integer() and abs(v) < 2**53 for v in values) else values


def scalars_of(document: ResultDocument) -> dict[str, Any]:
    found = {key: value for key, value in document.items() if key in Scalars.__optional_keys__}
    if baseline := document.get("baseline"):
        found["baseline"] = {key: value for key, value in baseline.items() if key in Scalars.__optional_keys__}
    return found


class Sweep(Study):
    """Variants change slowest, then the keys of `sweep` in their order."""

    lists_points = True

    def __init__(
        self, document: Mapping[str, Any], limits: Limits, plan: Callable[[dict[str, Any]], OfProblem]
    ) -> None:
        self.document, self.limits, self.plan = document, limits, plan
        try:
            grid = _Grid.model_validate({key: document[key] for key in _GRID_KEYS if document.get(key) is not None})
        except ValidationError as error:
            raise Refused(*shape_faults(error)) from None
        where = "/sweep" if grid.sweep else "/variants"
        self.shape = [axis.count if isinstance(axis, Range) else len(axis) for axis in grid.sweep.values()]
        self.size = max(len(grid.variants), 1) * math.prod(self.shape)
        if too_many := limits.check("max_runs", self.size, "points", where):
            raise Refused(*too_many)
        self.axes = {path: _values(axis) for path, axis in grid.sweep.items()}
        self.variants: list[_Variant] = []
        self.total_runs = self.numbers = 0
        patches: list[tuple[str | None, dict[str, Any]]] = [*grid.variants.items()] or [(None, {})]
        faults = [fault for name, patch in patches for fault in self._add_variant(name, patch)]
        faults += limits.check("max_runs", self.total_runs, "runs", where)
        if faults := faults + limits.check("max_stored_numbers", self.numbers, "numbers to store", where):
            raise Refused(*faults)

    @property
    def runs(self) -> int:
        return self.total_runs

    def _add_variant(self, name: str | None, patch: dict[str, Any]) -> Iterator[Fault]:
        """Plan a variant's first point, and yield each fault, pointed at the key that brought it in."""
        for key in set(_GRID_KEYS) & set(patch):
            yield Fault(pointer("variants", str(name), key), FaultCode.UNKNOWN_KEY, f"A variant cannot have `{key}`.")
        places: list[Keys] = []
        try:
            whole = {key: value for key, value in expand(self.document, patch).items() if key not in _GRID_KEYS}
            for key, task in _OWNERS.items():
                if whole.get("task") != task and key not in patch and self._some_variant_has(task):
                    whole.pop(key, None)
            places += [locate(path, whole, pointer("sweep", path)) for path in self.axes]
            self.variants.append(_Variant(name, whole, places))
            study = self._first_sound_point(self.variants[-1])
            yield from self._misshapen_values(self.variants[-1])
        except Refused as refusal:
            yield from (self._pointed(fault, name, patch, places) for fault in refusal.faults)
            return
        scenario, points = study.problem.scenario, math.prod(self.shape)
        scalars = 10 * (len(scenario.equations) + len(scenario.outputs))
        self.total_runs += points * study.runs
        self.numbers += points * (stored_numbers(scenario) if self.size <= KEPT_WHOLE else scalars)

    def _some_variant_has(self, task: str) -> bool:
        patches = (self.document.get("variants") or {}).values()
        return any(patch.get("task", self.document.get("task")) == task for patch in patches)

    def _first_sound_point(self, variant: _Variant) -> OfProblem:
        """Numbers that spoil one point, such as a zero under a fraction bar, fail only that point."""
        refusals = []
        for share in (0, 0.5, 1):
            try:
                return self.plan(self._patched(variant, [v[int(share * (len(v) - 1))] for v in self.axes.values()]))
            except Refused as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def _misshapen_values(self, variant: _Variant) -> Iterator[Fault]:
        first = self._patched(variant, [values[0] for values in self.axes.values()])
        first.pop("model", None)
        for (path, values), keys in zip(self.axes.items(), variant.places, strict=True):
            for value in [*values[:_CHECKED_VALUES], values[-1]] if variant is self.variants[0] else []:
                try:
                    (check if isinstance(value, str) else check_shape)(replaced(first, keys, value), self.limits)
                except Refused as refusal:
                    own = [fault for fault in refusal.faults if fault.pointer.startswith(pointer(*keys))]
                    yield from (Fault(pointer("sweep", path), fault.code, fault.detail) for fault in own)

    def _pointed(self, fault: Fault, name: str | None, patch: dict[str, Any], places: list[Keys]) -> Fault:
        for path, keys in zip(self.axes, places, strict=False):
            if f"{fault.pointer}/".startswith(pointer(*keys) + "/"):
                return Fault(pointer("sweep", path), fault.code, fault.detail)
        node: Any = patch
        for key in fault.pointer.split("/")[1:3]:
            node = node.get(key.replace("~1", "/").replace("~0", "~")) if isinstance(node, dict) else node
        if name is None or node is None:
            return fault
        return Fault(pointer("variants", name) + fault.pointer, fault.code, fault.detail, fault.position)

    def _patched(self, variant: _Variant, values: list[Any]) -> dict[str, Any]:
        whole = variant.whole
        for keys, value in zip(variant.places, values, strict=True):
            whole = replaced(whole, keys, value)
        return dict(whole)

    def _point(self, index: int) -> tuple[_Variant, dict[str, Any]]:
        values = []
        for axis in reversed(self.axes.values()):
            index, place = divmod(index, len(axis))
            values.append(axis[place])
        return self.variants[index], dict(zip(self.axes, reversed(values), strict=True))

    def study_of(self, index: int) -> OfProblem:
        variant, values = self._point(index)
        return self.plan(self._patched(variant, list(values.values())))

    def scenario(self) -> dict[str, Any]:
        """With the model written out, unless the variants name models of their own."""
        if any("model" in patch for patch in (self.document.get("variants") or {}).values()):
            return dict(self.document)
        whole = expand(self.document)
        try:
            return check(whole, self.limits).scenario.to_dict() | {
                key: whole[key] for key in _GRID_KEYS if key in whole
            }
        except Refused:
            return {key: value for key, value in whole.items() if key != "model"}

    def run(self, index: int, monitor: Monitor) -> Piece:
        variant, values = self._point(index)
        record = {"index": index, "variant": variant.name, "values": values, "status": "succeeded", "error": None}
        try:
            study = self.study_of(index)
            if self.size <= KEPT_WHOLE:
                document = study.complete(monitor)
                return Piece(record | scalars_of(document), document)
            if isinstance(study, Single):
                study.parts = _BRIEF_ANALYSIS
            document = study.combine(study.pieces(monitor))
        except (Failed, Refused) as problem:
            return Piece(record | {"status": "failed", "error": error_of(problem)})
        document["convergence"].pop("history", None)
        return Piece(record | scalars_of(document))

    def whole_point(self, piece: Piece) -> ResultDocument:
        """All that is kept of a point. Without its series, it still gets the scenario that makes them."""
        document = cast(ResultDocument, piece.record | dict(piece.document or {}))
        if "provenance" not in document:
            try:
                document["provenance"] = self.study_of(piece.record["index"]).provenance(0.0)
            except Refused:
                variant, values = self._point(piece.record["index"])
                scenario = self._patched(variant, list(values.values()))
                document["provenance"] = {**self.provenance(0.0), "scenario": scenario}
        return document

    def combine(self, pieces: Iterable[Piece]) -> ResultDocument:
        tally, counts, messages = Tally("sweep"), Counter[str](), dict[str, str]()
        for record, _ in pieces:
            tally.add(record)
            for code, message in {item["code"]: item["message"] for item in record.get("warnings", ())}.items():
                counts[code] += 1
                messages.setdefault(code, f"At point {record['index']}: {message}")
        remarks = [*tally.remarks("points", self.size, WarningCode.POINTS_FAILED, WarningCode.POINTS_NOT_CONVERGED)]
        remarks += [
            {"code": code, "message": f"{count:,} of {self.size:,} points warn. {messages[code]}"}
            for code, count in counts.items()
        ]
        result: ResultDocument = {"convergence": tally.worst, "warnings": remarks}
        judge(result)
        return result
