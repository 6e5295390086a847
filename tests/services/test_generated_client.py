"""Other services build on the OpenAPI document, through clients that are generated from it."""

import importlib
import subprocess
import sys

import pytest

import fraccore
from fraccore.tasks.schema import scenario_schema


def test_the_schema_has_no_default_for_a_client_to_send():
    schema = scenario_schema()
    for document in (schema, *schema["$defs"].values()):
        assert [key for key, field in document.get("properties", {}).items() if "default" in field] == []
    assert '"caputo"' in schema["properties"]["operator"]["description"]


@pytest.mark.slow
@pytest.mark.parametrize("service", ["embedded"], indirect=True)
def test_a_generated_client_runs_a_model_as_it_is(service, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(service.http.get("/openapi.json").content)
    (tmp_path / "config.yaml").write_text("post_hooks: []")
    options = ["--path", "openapi.json", "--config", "config.yaml", "--meta", "none", "--output-path", "generated"]
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options, "--fail-on-warning"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, ""), ended.stdout

    monkeypatch.syspath_prepend(tmp_path)
    types = importlib.import_module("generated.models")
    submit_job = importlib.import_module("generated.api.jobs.submit_job")
    get_figure = importlib.import_module("generated.api.results.get_figure")
    scenario = types.Scenario(model="covid-ghana", solver=types.Solver(tolerance=1e-6))
    assert scenario.to_dict() == {"model": "covid-ghana", "solver": {"tolerance": 1e-6}}

    with importlib.import_module("generated").Client(service.url, httpx_args={"trust_env": False}) as client:
        job = submit_job.sync(client=client, body=scenario, prefer="wait=300")
        figure = get_figure.sync(job.id, "trajectories", types.GetFigureSuffix.PNG, client=client)
    assert job.convergence.converged
    ran = job.result.to_dict()["provenance"]["scenario"]
    assert ran == fraccore.validate(scenario.to_dict())
    assert ran["operator"] != "caputo"
    assert ran["order"] < 1
    assert figure.payload.read(4) == b"\x89PNG"
