"""Real processes are killed, frozen and restarted. Every accepted job must end, with one result."""

import math
import signal

import psutil
import pytest

import fraccore
from tests.harness import Service, kill_tree, signal_tree, until
from tests.scenarios import DECAY, ENDLESS, slow

LONG = slow(160_000)
pytestmark = pytest.mark.slow


@pytest.fixture
def parts(backends):
    with Service(backends, lease_seconds=1.5) as running:
        yield running.start_parts()


@pytest.fixture
def deployed():
    with Service("deployed", lease_seconds=3) as running:
        yield running.start_parts()


def under_way(service, scenario):
    return service.when(service.submit(scenario), lambda job: job["progress"] > 0)


def assert_right(service, job):
    expected = fraccore.run({"model": "seihr"}).summary["I"]["final"]
    assert service.result(job)["summary"]["I"]["final"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("whole", [False, True], ids=["child", "worker"])
def test_a_job_survives_sigkill(parts, whole):
    job = under_way(parts, LONG)
    if whole:
        children = psutil.Process(parts.worker.pid).children()
        parts.worker.kill()
        until(lambda: all(not c.is_running() or c.status() == "zombie" for c in children), passing=(psutil.Error,))
        parts.start_worker()
    else:
        signal_tree(parts.worker, parent=False)
    assert_right(parts, job)
    assert parts.look(job)["attempts"] == 2


def test_a_job_survives_the_api(parts):
    running, queued = under_way(parts, LONG), parts.submit(DECAY)
    kill_tree(parts.api)
    parts.start_api()
    assert_right(parts, running)
    assert parts.ended(queued)["status"] == "succeeded"


def test_a_worker_that_wakes_too_late_changes_nothing(parts):
    job, frozen = under_way(parts, LONG), parts.worker
    signal_tree(frozen, signal.SIGSTOP)
    while not until_requeued(parts, job):  # It froze while it held SQLite's one lock.
        signal_tree(frozen, signal.SIGCONT)
        signal_tree(frozen, signal.SIGSTOP)
    other = parts.start_worker()
    ended, result = parts.ended(job), parts.result(job)
    kill_tree(other)
    signal_tree(frozen, signal.SIGCONT)
    assert parts.ended(parts.submit(DECAY))["status"] == "succeeded"
    assert (parts.look(job), parts.result(job), ended["attempts"]) == (ended, result, 2)


def until_requeued(service, job):
    try:
        return service.when(job, lambda now: now["status"] != "running", 10)
    except TimeoutError:
        return None


def test_a_job_that_always_kills_its_worker_fails(parts):
    job = parts.submit(ENDLESS)
    for attempt in (1, 2, 3):
        parts.when(job, lambda now, attempt=attempt: (now["status"], now["attempts"]) == ("running", attempt))
        signal_tree(parts.worker, parent=False)
    assert (parts.ended(job)["error"]["code"], parts.look(job)["attempts"]) == ("worker-lost", 3)
    assert parts.ended(parts.submit(DECAY))["status"] == "succeeded"


def test_a_sweep_keeps_its_finished_parts(parts):
    job = parts.submit(DECAY | {"sweep": {"k": {"from": 0, "to": 1, "count": 12_001}}})
    reached = parts.when(job, lambda now: now["progress"] > 0.3)["progress"]
    signal_tree(parts.worker, parent=False)
    assert parts.look(job)["progress"] >= reached
    finals = [point["summary"]["y"]["final"] for point in parts.result(job)["points"]]
    assert finals == pytest.approx([math.exp(-index / 12_000) for index in range(12_001)], rel=1e-8)


def test_a_job_past_the_time_limit_says_so(backends):
    with Service(backends, max_job_seconds=2) as running:
        running.start(1)
        many = {"model": "seihr", "sweep": {"beta1": {"from": 0.1, "to": 1, "count": 100_000}}}
        errors = [running.ended(running.submit(scenario))["error"] for scenario in (slow(600_000), many)]
        assert [error["code"] for error in errors] == ["time-limit", "time-limit"]
        assert "max_job_seconds = 2" in errors[0]["detail"]
        assert running.ended(running.submit(DECAY))["status"] == "succeeded"


def test_a_job_past_the_memory_limit_says_so(backends):
    with Service(backends, max_job_memory_mb=150) as running:
        running.start(1)
        hungry = {"model": "seihr", "solver": {"method": "pece", "steps": 10_000_000}}
        assert running.ended(running.submit(hungry))["error"]["code"] == "memory-limit"
        assert running.ended(running.submit(DECAY))["status"] == "succeeded"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_serve_stops_its_workers_and_takes_up_its_jobs_again(number):
    with Service(lease_seconds=600) as running:
        jobs = under_way(running.start(1), LONG), running.submit(DECAY)
        family = psutil.Process(running.server.pid).children(recursive=True)
        running.server.send_signal(number)
        assert running.server.wait(30) == (-number if number == signal.SIGKILL else 0)
        until(lambda: all(not p.is_running() or p.status() == "zombie" for p in family), passing=(psutil.Error,))
        running.start(1)
        assert [running.ended(job)["status"] for job in jobs] == ["succeeded"] * 2
        assert "Traceback" not in running.log.read_text()


@pytest.mark.deployed
def test_jobs_outlast_redis(deployed):
    signal_tree(deployed.worker, signal.SIGSTOP)
    flushed = deployed.submit(DECAY)
    deployed.redis.client.flushall()
    signal_tree(deployed.worker, signal.SIGCONT)
    assert deployed.ended(flushed)["status"] == "succeeded"
    running = under_way(deployed, LONG)
    deployed.redis.close()
    assert deployed.http.get("/readyz").status_code == 503
    assert_right(deployed, running)
    while_down = deployed.submit(DECAY)
    deployed.redis.start()
    assert deployed.ended(while_down)["status"] == "succeeded"
    deployed.redis.process.send_signal(signal.SIGSTOP)
    while_frozen = deployed.submit(DECAY)
    deployed.redis.process.send_signal(signal.SIGCONT)
    assert deployed.ended(while_frozen)["status"] == "succeeded"


@pytest.mark.deployed
def test_jobs_outlast_postgresql(deployed):
    running, queued = under_way(deployed, LONG), deployed.submit(DECAY)
    deployed.postgres.stop()
    for reply in (
        deployed.http.post("/v1/jobs", json=DECAY),
        deployed.http.get("/v1/jobs"),
        deployed.http.get("/readyz"),
    ):
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
    assert "fraccore_database_up 0.0" in deployed.http.get("/metrics").text
    deployed.postgres.start()
    assert_right(deployed, running)
    assert deployed.ended(queued)["status"] == "succeeded"
