"""The same `run`, on a server."""

import hashlib
import math
import time
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
import orjson

from fraccore.core.errors import Cancelled, Failed, Fault, Refused, pointer
from fraccore.core.monitor import Monitor
from fraccore.following import follow
from fraccore.model.own import with_model_files
from fraccore.result import Result, with_arrays
from fraccore.scenario.files import read_data_file
from fraccore.scenario.groups.values import named_files
from fraccore.scenario.reading import plain
from fraccore.scenario.writing import to_json

__all__ = ["Client", "ServiceError"]
Job = dict[str, Any]
_PASSING = (429, 502, 503, 504)
"""The statuses after which a request is tried again."""
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0
_WATCHED_WAIT = 0.3
"""How long the server holds a request for a job, in seconds, when a monitor wants progress or may cancel."""
_UNWATCHED_WAIT = 20
_LARGEST_PAGE = 1000
_TIMEOUT = httpx.Timeout(120, connect=5)


class ServiceError(RuntimeError):
    """The server could not be reached, or turned a request away. `status` is None without a reply."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.status = status


def _error_of(reply: httpx.Response) -> Exception:
    try:
        problem = reply.json()
        if problem.get("errors"):
            return Refused(*(Fault(*(error.get(key.name) for key in fields(Fault))) for error in problem["errors"]))
        return ServiceError(problem["detail"], reply.status_code)
    except (ValueError, LookupError, AttributeError):
        return ServiceError(f"The server answered {reply.status_code}. Is it a fraccore server?", reply.status_code)


def _path(job: Job | str) -> str:
    return "/v1/jobs/" + quote(job if isinstance(job, str) else job["id"], safe="")


def _model_path(name: str) -> str:
    return "/v1/models/" + quote(name, safe="")


class Client:
    """Requests are tried again for `patience` seconds. An idempotency key keeps a retried job from running twice.

    Wherever a job is asked for, its ID will do.
    """

    def __init__(self, url: str = "http://127.0.0.1:8000", api_key: str | None = None, *, patience: float = 30) -> None:
        self.url = url.rstrip("/") if "://" in url else f"http://{url}"
        self.patience = patience
        headers = {b"Authorization": f"Bearer {api_key}".encode()} if api_key else {}
        try:
            local = httpx.URL(self.url).host in ("localhost", "127.0.0.1", "::1")
        except httpx.InvalidURL as error:
            raise ServiceError(f"'{url}' is not a URL: {error}") from None
        self._http = httpx.Client(base_url=self.url, headers=headers, timeout=_TIMEOUT, trust_env=not local)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _call(self, method: str, path: str, **options: Any) -> Any:
        """Send a request, with retries, and return the JSON of its reply."""
        reply = self._send(self._http.build_request(method, path, **options))
        return orjson.loads(reply.content) if reply.content else None

    def _send(self, request: httpx.Request, *, stream: bool = False) -> httpx.Response:
        """Send a request, with retries. The reply is JSON or nothing, or with `stream`, unread events."""
        deadline = time.monotonic() + self.patience
        pause = _FIRST_PAUSE
        while True:
            try:
                reply = self._http.send(request, stream=stream)
                if stream and reply.is_success and "event-stream" in reply.headers.get("Content-Type", ""):
                    return reply
                reply.read()
            except httpx.TransportError as error:
                failure: Exception = ServiceError(f"Cannot reach the server at {self._http.base_url.host}: {error}")
            else:
                is_json = not reply.content or "json" in reply.headers.get("Content-Type", "")
                if reply.is_success and is_json and not stream:
                    return reply
                failure = _error_of(reply)
                if reply.status_code not in _PASSING:
                    raise failure
                retry_after = reply.headers.get("Retry-After", "")
                if retry_after.isdecimal():
                    pause = max(pause, float(retry_after))
            if time.monotonic() + pause > deadline:
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def upload(self, file: Path | str, **read_as: Any) -> dict[str, Any]:
        """Store a table, and return the dataset with its `id`."""
        return self._upload(Path(file), read_as, uuid.uuid4().hex)

    def _upload(self, file: Path, read_as: Mapping[str, Any], key: str) -> dict[str, Any]:
        options = {name: value for name, value in read_as.items() if value is not None}
        headers = {"Idempotency-Key": hashlib.sha256(key.encode()).hexdigest()}
        content = read_data_file(file, "")
        return dict(self._call("POST", "/v1/datasets", content=content, params=options, headers=headers))

    def datasets(self, limit: int = 50) -> list[dict[str, Any]]:
        """Return the newest datasets."""
        return self._newest("datasets", limit, {})

    def delete_dataset(self, dataset: Mapping[str, Any] | str) -> None:
        """Remove a dataset, unless a job still needs it."""
        self._call("DELETE", "/v1/datasets/" + quote(dataset if isinstance(dataset, str) else dataset["id"], safe=""))

    def models(self) -> list[dict[str, Any]]:
        """Return the built-in models, and then your own."""
        return list(self._call("GET", "/v1/models")["models"])

    def model(self, name: str) -> dict[str, Any]:
        """Return one model, with its `scenario`."""
        return dict(self._call("GET", _model_path(name)))

    def save_model(self, name: str, scenario: Mapping[str, Any], *, folder: Path | str = ".") -> dict[str, Any]:
        """Keep a scenario for others to name as their `model`, in the place of any of that name. Return the model."""
        body = self._body(scenario, folder, uuid.uuid4().hex, [])
        return dict(self._call("PUT", _model_path(name), content=body, headers={"Content-Type": "application/json"}))

    def delete_model(self, name: str) -> None:
        """Remove one of your models. Jobs that named it keep it."""
        self._call("DELETE", _model_path(name))

    def _upload_files(self, document: Any, folder: Path, key: str, uploaded: list[str]) -> None:
        """Turn each object that names a `file` into one that names a dataset."""
        for keys, node in named_files(document):
            options = node.pop("read_as") if isinstance(node.get("read_as"), dict) else {}
            try:
                uploaded.append(self._upload(folder / node.pop("file"), options, key + pointer(*keys))["id"])
            except Refused as refusal:
                raise Refused(*(Fault(pointer(*keys, "file"), f.code, f.detail) for f in refusal.faults)) from None
            node["dataset"] = uploaded[-1]

    def _body(self, scenario: Mapping[str, Any], folder: Path | str, key: str, uploaded: list[str]) -> bytes:
        """Return a scenario's JSON with no file in it: models are written out, and data are uploaded."""
        document = with_model_files(plain(scenario), folder)
        self._upload_files(document, Path(folder), key, uploaded)
        return to_json(document)

    def _post(self, scenario: Mapping[str, Any], folder: Path | str, key: str, wait: int, uploaded: list[str]) -> Job:
        body = self._body(scenario, folder, key, uploaded)
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": hashlib.sha256(key.encode() + body).hexdigest(),
            "Prefer": f"wait={wait}",
        }
        return dict(self._call("POST", "/v1/jobs", content=body, headers=headers))

    def submit(self, scenario: Mapping[str, Any], *, folder: Path | str = ".", key: str | None = None) -> Job:
        """Queue a scenario, and return its job. The same `key` with the same scenario gives the same job."""
        return self._post(scenario, folder, key or uuid.uuid4().hex, 0, [])

    def job(self, job: Job | str) -> Job:
        """Return a job as it stands now."""
        return dict(self._call("GET", _path(job)))

    def _newest(self, kind: str, limit: int, query: dict[str, Any]) -> list[dict[str, Any]]:
        """Return the first `limit` jobs or datasets of a list, from as many pages as that takes."""
        listed: list[dict[str, Any]] = []
        while True:
            page = self._call("GET", f"/v1/{kind}", params=query | {"limit": min(limit - len(listed), _LARGEST_PAGE)})
            listed += page[kind]
            if page["next"] is None or len(listed) >= limit:
                return listed
            query = query | {"cursor": page["next"]}

    def jobs(
        self,
        status: str | None = None,
        limit: int = 50,
        *,
        task: str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> list[Job]:
        """Return the newest jobs that have all that is given."""
        pairs = [f"{key}:{value}" for key, value in (labels or {}).items()]
        filters = {"status": status or None, "task": task, "name": name, "label": pairs}
        return self._newest("jobs", limit, {key: value for key, value in filters.items() if value is not None})

    def events(self) -> Iterator[Job]:
        """Connect now, and yield each live job and then any job as it changes. No end is lost with a connection."""

        def connect(headers: dict[str, str]) -> httpx.Response:
            return self._send(self._http.build_request("GET", "/v1/events", headers=headers), stream=True)

        return follow(connect)

    def cancel(self, job: Job | str) -> Job:
        """Stop a job, and return it. One that has ended stays as it is."""
        return dict(self._call("POST", f"{_path(job)}/cancel"))

    def _ended(self, job: Job, deadline: float, monitor: Monitor | None) -> Job:
        """Return a job once it has ended. The monitor may cancel it."""
        while job["status"] in ("queued", "running"):
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                raise TimeoutError(f"The job is still {job['status']}.")
            if monitor:
                try:
                    monitor.advance(job["progress"])
                except Cancelled:
                    self.cancel(job)
                    raise
            wait = min(seconds_left, _WATCHED_WAIT if monitor else _UNWATCHED_WAIT)
            job = self._call("GET", _path(job), headers={"Prefer": f"wait={wait:.3f}"})
        return job

    def wait(self, job: Job | str, *, timeout: float | None = None, monitor: Monitor | None = None) -> Result:
        """Wait for a job's result. Raises `Failed`, `Cancelled`, or `TimeoutError` after `timeout` seconds."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        ended = self._ended(self.job(job) if isinstance(job, str) else job, deadline, monitor)
        if ended["status"] == "failed":
            raise Failed(**ended["error"])
        if ended["status"] == "cancelled":
            raise Cancelled
        return self._result(_path(ended), ended.get("result"), {})

    def result(self, job: Job | str, *, partial: bool = False) -> Result:
        """Return a job's result without waiting. With `partial`, one that has not succeeded gives what it has."""
        return self._result(_path(job), None, {"partial": True} if partial else {})

    def _result(self, path: str, received: dict[str, Any] | None, query: dict[str, Any]) -> Result:
        document = with_arrays(received or self._call("GET", f"{path}/result", params=query))
        if "points" not in document:
            return Result(document)
        return Result(document, lambda index: with_arrays(self._call("GET", f"{path}/points/{index}", params=query)))

    def run(self, scenario: Mapping[str, Any], *, monitor: Monitor | None = None, folder: Path | str = ".") -> Result:
        """Run a scenario, as `fraccore.run` does. Ctrl-C cancels the job.

        Data files are uploaded for the run and then removed, unless a sweep's points may still need them.
        """
        uploaded: list[str] = []
        job = self._post(scenario, folder, uuid.uuid4().hex, 1, uploaded)
        try:
            result = self.wait(job, monitor=monitor)
        except KeyboardInterrupt:
            self.cancel(job)
            raise
        if "points" not in result:
            for dataset in uploaded:
                self.delete_dataset(dataset)
        return result
