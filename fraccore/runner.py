"""Running a scenario in this process."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.core.monitor import Monitor
from fraccore.data.reading import read_table
from fraccore.data.selection import Tables
from fraccore.data.table import Table
from fraccore.result import Result
from fraccore.scenario.files import read_data_file
from fraccore.scenario.results import Point
from fraccore.scenario.studies import Data, ReadAs
from fraccore.studies.sweep import Sweep
from fraccore.tasks.planning import plan


def _local_tables(folder: Path | str) -> Tables:
    known: dict[tuple[str, ReadAs | None], Table] = {}

    def load(data: Data) -> Table:
        if data.file is None:
            raise Refused(Fault("/dataset", FaultCode.NO_SERVER, "A `dataset` lives on a server. Here, name a `file`."))
        if (data.file, data.read_as) not in known:
            content = read_data_file(Path(folder, data.file), "/file")
            try:
                known[data.file, data.read_as] = read_table(content, data.read_as)
            except Refused as refusal:
                raise Refused(*(Fault("/file", fault.code, fault.detail) for fault in refusal.faults)) from None
        return known[data.file, data.read_as]

    return load


def validate(scenario: Mapping[str, Any], *, folder: Path | str = ".") -> dict[str, Any]:
    """The scenario with its defaults filled in. Raises `Refused`, with every fault."""
    return plan(scenario, DEFAULT_LIMITS, _local_tables(folder)).scenario()


def run(scenario: Mapping[str, Any], *, monitor: Monitor | None = None, folder: Path | str = ".") -> Result:
    """Run a scenario. A data `file` is looked for in `folder`.

    Raises `Refused` for a bad scenario, `Failed` for a run with no numbers, and `Cancelled` if `monitor` asks.
    """
    study, monitor = plan(scenario, DEFAULT_LIMITS, _local_tables(folder)), monitor or Monitor()
    if not isinstance(study, Sweep):
        return Result(study.complete(monitor))
    start = time.perf_counter()
    pieces = list(study.pieces(monitor))
    document = study.combine(pieces)
    document["points"] = [cast(Point, piece.record) for piece in pieces]
    document["provenance"] = study.provenance(time.perf_counter() - start)
    return Result(document, lambda index: study.whole_point(pieces[index]))
