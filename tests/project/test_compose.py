"""No Docker engine is needed: the file is validated, and its own commands run as local processes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ROOT, Service, environment, until
from tests.scenarios import DECAY

pytestmark = pytest.mark.deployed


def configure(**variables):
    command = [
        shutil.which("docker-compose"),
        "--env-file",
        "/dev/null",
        "--profile",
        "batch",
        "config",
        "--format",
        "json",
    ]
    return subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)


def published(**variables):
    services = json.loads(configure(POSTGRES_PASSWORD="x", **variables).stdout)["services"]
    return [(name, port["host_ip"]) for name, service in services.items() for port in service.get("ports", ())]


def test_only_the_api_is_published_and_beyond_loopback_only_with_keys():
    assert published() == [("api", "127.0.0.1")]
    assert published(FRACCORE_BIND="0.0.0.0", FRACCORE_API_KEYS="a:b") == [("api", "0.0.0.0")]
    assert "needs API keys" in configure(POSTGRES_PASSWORD="x", FRACCORE_BIND="0.0.0.0").stderr
    assert "choose a password" in configure().stderr


def test_its_commands_and_environment_make_a_working_service(tmp_path):
    services = json.loads(configure(POSTGRES_PASSWORD="x", FRACCORE_CRON="* * * * * *").stdout)["services"]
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
