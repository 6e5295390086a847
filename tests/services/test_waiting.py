"""Waiting clients and streams, against a real API. It has no worker, so a job stays queued until it is cancelled."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.conftest import BACKENDS
from tests.harness import Service, until
from tests.scenarios import DECAY, ENDLESS

pytestmark = pytest.mark.slow
BOB = {"Authorization": "Bearer b"}
WAIT = {"Prefer": "wait=300"}


@pytest.fixture(scope="module", params=BACKENDS)
def running(request):
    with Service(request.param, api_keys="ada:a,bob:b") as service:
        service.http.headers["Authorization"] = "Bearer a"
        assert service.spawn("migrate").wait() == 0
        service.start_api()
        yield service


@pytest.fixture
def idle(running):
    """The service with no waiter and no live job."""
    for job in running.http.get("/v1/jobs?status=queued").json()["jobs"]:
        cancel(running, job)
    until_waiting(running, 0)
    return running


def cancel(service, job, headers=None):
    return service.http.post(job["links"]["cancel"], headers=headers).json()


def until_waiting(service, count):
    until(lambda: f"fraccore_waiting_requests {count}.0" in service.http.get("/metrics").text)


def restart(service):
    service.api.terminate()
    assert service.api.wait(60) == 0
    service.start_api()


def jobs_in(lines):
    return (json.loads(line[5:]) for line in lines if line.startswith("data:"))


def test_waiters_and_streams_stop_when_their_clients_go(idle):
    links = idle.submit(DECAY)["links"]
    with ExitStack() as stack:
        for path in [links["self"], links["events"], "/v1/events"] * 20:
            client = stack.enter_context(socket.create_connection(("127.0.0.1", idle.port)))
            client.sendall(
                f"GET {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer a\r\nPrefer: wait=300\r\n\r\n".encode()
            )
        until_waiting(idle, 60)
    until_waiting(idle, 0)


def test_the_stream_has_all_of_the_owners_jobs_and_no_others(idle):
    cancel(idle, idle.submit(DECAY))
    earlier = idle.submit(DECAY)
    with idle.http.stream("GET", "/v1/events") as stream:
        events = jobs_in(stream.iter_lines())
        assert next(events) == earlier
        cancel(idle, idle.submit(DECAY, **BOB), BOB)
        cancel(idle, idle.http.post("/v1/jobs?preview=true", json=DECAY).json())
        later = idle.submit(DECAY)
        assert next(events) == later
        for job in (earlier, later):
            ended = cancel(idle, job)
            assert next(events) == ended


def test_a_stream_resumes_with_the_ends_that_it_missed(idle):
    with idle.http.stream("GET", "/v1/events") as stream:
        bookmark = next(line[3:].strip() for line in stream.iter_lines() if line.startswith("id:"))
    cancel(idle, idle.submit(DECAY, **BOB), BOB)
    missed = cancel(idle, idle.submit(DECAY))
    with idle.http.stream("GET", "/v1/events", headers={"Last-Event-ID": bookmark}) as stream:
        for job in jobs_in(stream.iter_lines()):
            assert idle.look(job) == job
            if job == missed:
                break
        assert job == missed
    assert idle.http.get("/v1/events", headers={"Last-Event-ID": "soon"}).status_code == 422


def test_a_restart_answers_with_the_job_as_it_stands(idle):
    job = idle.submit(DECAY)
    with ThreadPoolExecutor(4) as pool:
        posted = pool.submit(idle.http.post, "/v1/jobs", json=DECAY, headers=WAIT)
        paths = (job["links"]["self"], job["links"]["events"], "/v1/events")
        asked, followed, all_followed = (pool.submit(idle.http.get, path, headers=WAIT) for path in paths)
        until_waiting(idle, 4)
        restart(idle)
    assert posted.result().status_code == 202
    assert idle.look(posted.result().json())["status"] == "queued"
    assert asked.result().json() == job
    assert list(jobs_in(followed.result().text.splitlines())) == [job]
    assert all_followed.result().status_code == 200
    assert "Traceback" not in idle.log.read_text()


def test_serve_answers_its_waiters_before_it_stops():
    with Service() as service, ThreadPoolExecutor(1) as pool:
        server = service.spawn("serve", "--port", service.port, "--workers", 1)
        until(lambda: service.http.get("/healthz").is_success)
        posted = pool.submit(service.http.post, "/v1/jobs", json=ENDLESS, headers=WAIT)
        until_waiting(service, 1)
        server.terminate()
        assert posted.result().status_code == 202
        assert posted.result().json()["status"] in ("queued", "running")
