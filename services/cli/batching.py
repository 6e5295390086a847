"""The command `batch`. Each scenario's folder holds a note of how far it got, so a batch can be taken up again."""

import hashlib
import json
import signal
import time
import uuid
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from cronsim import CronSim, CronSimError

from fraccore.client import Client, ServiceError
from fraccore.core.errors import Cancelled, Failed, Refused
from fraccore.report.summary import printable
from fraccore.report.tables import csv_of
from fraccore.result import Result
from fraccore.scenario.files import SUFFIXES, ScenarioFile
from fraccore.scenario.paths import leaves

from .running import CONVERGED, FAILED, NOT_CONVERGED, REFUSED, complain, run_here, watched

_COLUMNS = ["file", "name", "status", "converged", "error_estimate", "cost", "r0", "seconds", "job", "error"]
_AHEAD = 50
"""How many jobs are queued on a server beyond the one being waited for."""
_STAMP = "%Y-%m-%dT%H-%M-%S"


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_name(f"{path.name}.part")).write_bytes(content)
    draft.replace(path)


class _Item:
    """One scenario. Its note is kept only while the scenario and its data files are unchanged."""

    def __init__(self, path: Path, out: Path, client: Client | None) -> None:
        self.file, self.out, self.client = ScenarioFile(path), out, client
        self.note: dict[str, Any] = {"fingerprint": self._fingerprint(), "key": uuid.uuid4().hex}
        with suppress(OSError, ValueError, LookupError):
            earlier = json.loads((out / ".batch").read_bytes())
            self.note = earlier if earlier["fingerprint"] == self.note["fingerprint"] else self.note
        self.finished = "row" in self.note and (
            self.note["row"]["status"] == "failed" or (out / "result.json").exists()
        )

    def _fingerprint(self) -> str:
        digest, folder = hashlib.sha256(), self.file.path.parent
        with suppress(OSError, Refused):
            digest.update(self.file.path.read_bytes())
            for keys, value in leaves(self.file.read()):
                digest.update((folder / str(value)).read_bytes() if keys[-2:] == ("data", "file") else b"")
        return digest.hexdigest()

    def _keep(self, **facts: Any) -> None:
        self.note |= facts
        _write(self.out / ".batch", json.dumps(self.note).encode())

    def submit(self) -> None:
        """The key is on disk before the job exists, so an interruption cannot make a second job."""
        if self.client and not self.finished and not self.note.get("job"):
            document = self.file.read()
            self._keep()
            self._keep(job=self.client.submit(document, folder=self.file.path.parent, key=self.note["key"])["id"])

    def _result(self) -> Result:
        if self.client is None:
            return watched(partial(run_here, self.file.read(), folder=self.file.path.parent), self.file.path.name)
        self.submit()
        try:
            return self.client.wait(self.note["job"])
        except (ServiceError, Cancelled) as error:
            if isinstance(error, Cancelled) or error.status == 404:
                self._keep(job=None, key=uuid.uuid4().hex)
            raise

    def finish(self, figures: bool) -> dict[str, Any]:
        """Its row of the summary. A refusal or a lost server is not final: the next batch tries again."""
        if self.finished:
            return dict(self.note["row"])
        row: dict[str, Any] = {"file": self.file.path.name, "status": "failed", "converged": False}
        for stale in ("result.json", "result.csv", "report.html"):
            (self.out / stale).unlink(missing_ok=True)
        try:
            (result := self._result()).save(self.out, figures=figures)
            row |= {"name": result.provenance["scenario"].get("name"), "status": "succeeded", "r0": result.get("r0")}
            row |= {"converged": result.converged, "error_estimate": result.convergence["error_estimate"]}
            row |= {"cost": result.get("cost", {}).get("total"), "seconds": result.provenance["seconds"]}
        except Refused as refusal:
            return row | {"status": "refused", "error": " ".join(self.file.explain(refusal))}
        except Failed as failure:
            row["error"] = str(failure)
        except Exception as error:  # No one file may stop the others.
            return row | {"error": str(error) or type(error).__name__}
        self._keep(row=row | {"job": self.note.get("job")})
        return dict(self.note["row"])


def _rows(options: Namespace, out: Path) -> Iterator[dict[str, Any]]:
    paths = sorted(
        p for p in options.folder.iterdir() if p.suffix.lower() in SUFFIXES and p.is_file() and p.name[0] != "."
    )
    stems, client = Counter(path.stem.lower() for path in paths), options.url and Client(options.url, options.key)
    items = [_Item(path, out / (path.stem if stems[path.stem.lower()] == 1 else path.name), client) for path in paths]
    for place, item in enumerate(items):
        with suppress(ServiceError):
            for coming in items[place + _AHEAD if place else 0 : place + _AHEAD + 1]:
                with suppress(Refused):
                    coming.submit()
        row = item.finish(options.figures)
        outcome = row.get("error") or ("converged" if row["converged"] else "not converged")
        print(printable(f"{row['file']}: {row['status']}{' earlier' * item.finished}: {outcome}"), flush=True)
        yield row


def _run_once(options: Namespace, out: Path) -> int:
    out.mkdir(parents=True, exist_ok=True)
    rows = list(_rows(options, out))
    _write(out / "summary.csv", b"".join(csv_of(_COLUMNS, ([*map(row.get, _COLUMNS)] for row in rows))))
    if not rows:
        complain(f"{options.folder} holds no scenario: no file ends in {', '.join(SUFFIXES)}.")
        return REFUSED
    print(f"Wrote {out / 'summary.csv'}", flush=True)
    if any(row["status"] != "succeeded" for row in rows):
        return FAILED
    return CONVERGED if all(row["converged"] for row in rows) else NOT_CONVERGED


def _run_on_schedule(options: Namespace) -> int:
    """Each turn has a folder named for its time. One that was cut short is finished first."""
    for earlier in sorted(options.out.glob("????-??-??T??-??-??")):
        if not (earlier / "summary.csv").exists():
            _run_once(options, earlier)
    while (due := next(CronSim(options.cron, datetime.now()), None)) is not None:
        print(f"The next batch is at {due}.", flush=True)
        while (left := (due - datetime.now()).total_seconds()) > 0:
            time.sleep(min(left, 30))
        _run_once(options, options.out / due.strftime(_STAMP))
    complain(f"The schedule '{options.cron}' never comes round.")
    return REFUSED


def batch(options: Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not options.folder.is_dir():
        complain(f"{options.folder} is not a folder.")
        return REFUSED
    try:
        return _run_on_schedule(options) if options.cron else _run_once(options, options.out)
    except CronSimError as error:
        complain(f"'{options.cron}' is not a cron schedule: {error}. Write five fields, such as \"0 3 * * *\".")
        return REFUSED
    except ServiceError as error:
        complain(error)
        return FAILED
