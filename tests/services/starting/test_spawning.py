"""On macOS, billiard starts each worker process as a new interpreter."""

import json
import math
import sys

import psutil
import pytest

from tests.harness import Service
from tests.scenarios import DECAY, ENDLESS

SPAWNING = "import billiard, runpy; billiard.set_start_method('spawn'); runpy.run_module('services.cli')"


@pytest.mark.slow
def test_a_spawned_process_runs_jobs_and_gives_them_back(backends):
    with Service(backends, lease_seconds=600) as service:
        assert service.spawn("migrate").wait() == 0
        worker = service.spawn("worker", "--concurrency", 1, command=[sys.executable, "-c", SPAWNING])
        service.start_api()
        done = service.ready().submit(DECAY)
        assert service.result(done)["summary"]["y"]["final"] == pytest.approx(math.exp(-1))
        assert any("--billiard-fork" in child.cmdline() for child in psutil.Process(worker.pid).children())

        endless = service.when(service.submit(ENDLESS), lambda job: job["status"] == "running")
        worker.terminate()
        assert worker.wait(120) == 0
        assert service.look(endless)["status"] == "queued"
        logged = [json.loads(line) for line in service.log.read_text().splitlines() if done["id"] in line]
        assert "job started" in [line["event"] for line in logged]
        assert "Traceback" not in service.log.read_text()
