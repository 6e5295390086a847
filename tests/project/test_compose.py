"""No Docker engine is needed: the file is validated, and its own commands run as local processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ROOT, Service, environment, until
from tests.scenarios import DECAY

pytestmark = pytest.mark.deployed


PROGRAMS = list(filter(None, (shutil.which("docker-compose", path=folder) for folder in os.get_exec_path())))
"""Every docker-compose on the path, since versions differ in what they accept."""


def configure(program=None, **variables):
    command = [program or PROGRAMS[0], "--env-file", "/dev/null", "--profile", "batch", "config", "--format", "json"]
    return subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)


def configured(program=None, **variables):
    outcome = configure(program, POSTGRES_PASSWORD="x", **variables)
    assert outcome.returncode == 0, outcome.stderr
    return json.loads(outcome.stdout)["services"]


def published(program, **variables):
    services = configured(program, **variables)
    return [(name, port["host_ip"]) for name, service in services.items() for port in service.get("ports", ())]


@pytest.mark.parametrize("program", PROGRAMS)
def test_only_the_api_is_published_and_by_default_on_loopback(program):
    assert published(program) == [("api", "127.0.0.1")]
    assert published(program, FRACCORE_BIND="0.0.0.0", FRACCORE_API_KEYS="a:b") == [("api", "0.0.0.0")]
    assert "choose a password" in configure(program).stderr


@pytest.mark.parametrize(("keys", "complaint"), [("", "0.0.0.0 needs API keys"), ("a:b", "Run `fraccore migrate`")])
def test_the_api_is_published_beyond_loopback_only_with_keys(keys, complaint):
    """With keys it gets as far as its database, which is empty."""
    given = configured(FRACCORE_BIND="0.0.0.0", FRACCORE_API_KEYS=keys)["api"]["environment"]
    with Service() as local:
        env = environment() | given | {"FRACCORE_DATABASE_URL": "", "FRACCORE_BROKER_URL": ""}
        assert local.spawn("api", "--port", local.port, env=env).wait(120) == 2
        assert complaint in local.log.read_text()


def test_its_commands_and_environment_make_a_working_service(tmp_path):
    services = configured(FRACCORE_CRON="* * * * * *")
    (tmp_path / "one.json").write_text(json.dumps(DECAY))
    with Service("deployed") as local:
        places = {
            "postgresql://fraccore@postgres:5432/fraccore": local.settings["database_url"],
            "redis://redis:6379/0": local.redis.url,
            "8000": str(local.port),
            "0.0.0.0": "127.0.0.1",
            "/scenarios": str(tmp_path),
            "/results": str(tmp_path / "results"),
        }

        def here(text):
            if text in places:
                return places[text]
            return text.replace("api:8000", "127.0.0.1:8000").replace("127.0.0.1:8000", f"127.0.0.1:{local.port}")

        def start(name, command):
            env = environment() | {key: here(value) for key, value in services[name]["environment"].items()}
            return local.spawn(*map(here, command[1:]), command=[Path(sys.executable).with_name(command[0])], env=env)

        assert start("migrate", services["migrate"]["command"]).wait() == 0
        for name in ("api", "worker", "worker"):
            start(name, services[name]["command"])
        for name in ("worker", "api"):
            until(lambda name=name: start(name, services[name]["healthcheck"]["test"][1:]).wait() == 0, 240)
        assert [local.http.get("/v1/jobs", headers={"Host": host}).status_code for host in ("api:8000", "other")] == [
            200,
            403,
        ]
        start("batch", services["batch"]["command"])
        assert ",succeeded,true," in until(lambda: list(tmp_path.glob("results/*/summary.csv")))[0].read_text()
