"""The stream of all jobs, in the client and on the command line."""

import json
import subprocess

import pytest

from fraccore.client import Client, ServiceError
from tests.harness import FRACCORE, Service, environment
from tests.scenarios import DECAY

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service():
    """An API with no worker."""
    with Service(api_keys="ada:a") as running:
        assert running.spawn("migrate").wait() == 0
        running.start_api()
        yield running


def test_the_client_misses_no_end_across_a_restart(service):
    with Client(service.url, "a") as client:
        events = client.events()
        job = client.submit(DECAY | {"name": "one\u2028line\x85\ndata: only"})
        assert next(events) == job
        service.api.kill()
        service.api.wait()
        service.start_api()
        ended = client.cancel(job)
        assert next(events) == ended


def test_a_wrong_key_is_refused_at_once(service):
    with Client(service.url, "wrong") as client, pytest.raises(ServiceError, match="not known"):
        client.events()


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_the_command_prints_each_change(service, flags):
    def status_in(line):
        return json.loads(line)["status"] if flags else line.split()[1]

    command = [*FRACCORE, "jobs", "watch", "--url", service.url, "--key", "a", *flags]
    with Client(service.url, "a") as client:
        job = client.submit(DECAY)
        with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as watching:
            try:
                first = watching.stdout.readline()
                client.cancel(job)
                second = watching.stdout.readline()
            finally:
                watching.kill()
    assert job["id"] in first
    assert [status_in(first), status_in(second)] == ["queued", "cancelled"]
