"""A fit's data, on the model's clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from fraccore.core.arrays import Flags, Floats
from fraccore.core.codes import FaultCode, WarningCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.core.verdict import Notice, notice
from fraccore.data.selection import ColumnRefused, Rows, Tables, select
from fraccore.data.table import Column
from fraccore.scenario.calendar import EPOCH, SECONDS, seconds_of
from fraccore.scenario.document import Scenario
from fraccore.scenario.studies import Data
from fraccore.tasks.fit.keys import Fit, Observation

Place = tuple[str, ...]


@dataclass
class Observed:
    """One column. Each value is a level at its time, or an increase from `since` to its time."""

    name: str
    times: Floats
    since: Floats | None
    values: Floats
    used: Flags
    """The rows that are fitted."""
    held: Flags
    loss: str
    weight: float


def _looks_cumulative(values: Floats) -> bool:
    steps = np.diff(values)
    return len(values) > 5 and bool(np.mean(steps >= 0) >= 0.9 and values[-1] >= 0.95 * values.max() > 0)


class Observations:
    """Every observed column of a scenario, or `Refused`."""

    def __init__(self, scenario: Scenario, fit: Fit, tables: Tables) -> None:
        self.scenario, self.fit = scenario, fit
        self.warnings: list[Notice] = []
        self.places = {name: self._place(name, entry) for name, entry in fit.observe.items()}
        self.sources: dict[Place, Rows] = {}
        if faults := [fault for place in dict.fromkeys(self.places.values()) for fault in self._load(place, tables)]:
            raise Refused(*faults)
        self.start_date = scenario.start_date or self._first_date()
        self.columns = [self._observed(name, entry) for name, entry in fit.observe.items()]
        if (rows := sum(int(column.used.sum()) for column in self.columns)) <= len(fit.estimate):
            detail = f"{rows} rows cannot fix {len(fit.estimate)} unknowns and their errors. Give more rows."
            raise Refused(Fault("/fit/data", FaultCode.TOO_FEW_ROWS, detail))

    def _place(self, name: str, entry: Observation) -> Place:
        if entry.data is None and self.fit.data is None:
            raise Refused(Fault("/fit/data", FaultCode.MISSING, f"'{name}' has no data. Give `data`."))
        return ("fit", "data") if entry.data is None else ("fit", "observe", name, "data")

    def _load(self, place: Place, tables: Tables) -> Iterator[Fault]:
        data = self.fit.data if len(place) == 2 else self.fit.observe[place[2]].data
        assert isinstance(data, Data)
        names = {self.fit.observe[name].column or name: name for name, at in self.places.items() if at == place}
        if data.read_as is not None and data.dataset is not None:
            yield Fault(
                pointer(*place, "read_as"), FaultCode.NO_EFFECT, "A dataset is read when it is uploaded. Say it there."
            )
        try:
            self.sources[place] = select(data, names, tables)
            self.warnings += self.sources[place].warnings
        except Refused as refusal:
            keys = ("fit", "observe", names[refusal.column]) if isinstance(refusal, ColumnRefused) else place
            for fault in refusal.faults:
                yield Fault(pointer(*keys) + fault.pointer, fault.code, fault.detail)

    def _first_date(self) -> date | None:
        dated = [rows for rows in self.sources.values() if rows.clock.kind == "date"]
        starts = [rows.first for rows in dated if rows.first is not None] or [rows.clock.values[0] for rows in dated]
        return EPOCH + timedelta(days=min(starts) // SECONDS["day"]) if starts else None

    def _model_times(self, rows: Rows) -> Floats:
        """Times that are numbers already stay as they are, unless `from` moves time 0."""
        if rows.clock.kind == "date" and self.start_date:
            return (rows.clock.values - seconds_of(self.start_date)) / SECONDS[self.scenario.time_unit]
        return rows.clock.values - (rows.first or 0.0)

    def _observed(self, name: str, entry: Observation) -> Observed:
        rows, where = self.sources[self.places[name]], pointer("fit", "observe", name)
        times, values = self._model_times(rows), rows.columns[entry.column or name]
        kept = (
            np.isfinite(values) & (times >= 0) & (rows.clock.values >= (-np.inf if rows.first is None else rows.first))
        )
        since = None
        if entry.increase is not None:
            if entry.cumulative:
                known = np.isfinite(values)
                times, values, kept = times[known], np.diff(values[known], prepend=np.nan), kept[known]
            since = np.append(0.0, times[:-1])[: len(times)]
            kept &= (times > 0) & np.isfinite(values) & ((since >= 0) | (not entry.cumulative))
            since = np.maximum(since[kept], 0)
        times, values = times[kept], values[kept]
        if len(times) <= self.fit.holdout:
            raise Refused(
                Fault(where, FaultCode.TOO_FEW_ROWS, f"'{name}' has {len(times)} rows from time 0 on: none to fit.")
            )
        if times[-1] > self.scenario.horizon * (1 + 1e-12):
            detail = f"The data reach time {times[-1]:g}, past the horizon. Raise it, or set `from` and `to` in `data`."
            raise Refused(Fault("/horizon", FaultCode.PAST_HORIZON, detail))
        held, loss = np.arange(len(times)) >= len(times) - self.fit.holdout, entry.loss or self.fit.loss
        used = ~held & ((values >= 0) | (loss == "least-squares"))
        if not used.any():
            raise Refused(
                Fault(where, FaultCode.TOO_FEW_ROWS, f"'{name}' has only negative values, which {loss} cannot fit.")
            )
        self.warnings += self._remarks(name, entry, values, loss)
        return Observed(
            name, np.minimum(times, self.scenario.horizon), since, values, used, held, loss, entry.weight or 1
        )

    def _remarks(self, name: str, entry: Observation, values: Floats, loss: str) -> Iterator[Notice]:
        negative = int((values < 0).sum())
        if negative and entry.cumulative:
            yield notice(WarningCode.FALLING_TOTAL, f"The cumulative count '{name}' falls in {negative} rows.")
        if negative and loss != "least-squares":
            yield notice(
                WarningCode.ROWS_LEFT_OUT, f"{negative} negative values of '{name}' are left out of the {loss} loss."
            )
        if entry.level is not None and _looks_cumulative(values):
            message = (
                f"'{name}' looks like a running total. Its errors then add up from row to row, and the intervals "
                'are far too narrow. Fit its `increase`, with "cumulative": true.'
            )
            yield notice(WarningCode.LEVEL_OF_A_TOTAL, message)

    def inline(self, place: Place) -> dict[str, Any]:
        """The rows that were picked, as `data` that needs no file."""
        rows = self.sources[place]
        data = {
            "time": rows.clock.cells(),
            "columns": {n: Column("number", v).cells() for n, v in rows.columns.items()},
        }
        return (
            data if rows.first is None else data | {"from": Column(rows.clock.kind, np.array([rows.first])).cells()[0]}
        )
