"""The models that owners save on a server."""

import json
import math

import pytest

from services.shared import models
from tests.scenarios import DECAY
from tests.services import in_process

ANN = {"Authorization": "Bearer first-secret"}
BOB = {"Authorization": "Bearer second-secret"}


@pytest.fixture
def http(settings, database):
    keyed = type(settings)(**dict(settings) | {"api_keys": "ann:first-secret,bob:second-secret"})
    with in_process.api(keyed) as client:
        client.headers.update(ANN)
        yield client


def decay(rate):
    return DECAY | {"parameters": {"k": rate}, "horizon": None}


def test_a_job_keeps_its_models_as_they_were(http, settings):
    assert http.put("/v1/models/slow", json=decay(1) | {"labels": {"from": "slow"}}).status_code == 201
    assert http.put("/v1/models/fast", json={"model": "slow", "parameters": {"k": 3}}).status_code == 201
    scenario = {"model": "slow", "horizon": 1, "variants": {"same": {}, "other": {"model": "fast"}}}
    job = http.post("/v1/jobs", json=scenario).json()
    assert job["labels"] == {"from": "slow"}
    assert http.put("/v1/models/slow", json=decay(2)).status_code == 200
    assert http.delete("/v1/models/fast").status_code == 204

    in_process.drain(settings)
    result = http.get(f"/v1/jobs/{job['id']}/result").json()
    assert [point["summary"]["y"]["final"] for point in result["points"]] == pytest.approx([math.exp(-1), math.exp(-3)])
    assert http.get(job["links"]["scenario"]).json() == scenario
    assert http.post("/v1/validate", json=result["provenance"]["scenario"]).status_code == 200
    assert http.post("/v1/validate", json={"model": "slow", "horizon": 1}).json()["parameters"] == {"k": 2}
    assert http.post("/v1/jobs", json=scenario).json()["errors"][0]["pointer"] == "/variants/other/model"


def test_only_the_owner_sees_a_model_or_a_dataset(http):
    saved = http.put("/v1/models/ours", json={"model": "seihr", "task": "analyse", "name": "Our town"}).json()
    http.post("/v1/datasets", content="t,y\n0,1\n1,2\n")
    assert (saved["title"], saved["builtin"]) == ("Our town", False)
    assert http.get("/v1/models/ours").json() == saved
    assert http.get("/v1/models").json()["models"] == [*http.get("/v1/models", headers=BOB).json()["models"], saved]
    assert http.post("/v1/jobs", json={"model": "ours"}).json()["task"] == "analyse"
    assert http.post("/v1/jobs", json={"model": "ours"}, headers=BOB).status_code == 422
    assert [http.request(method, "/v1/models/ours", headers=BOB).status_code for method in ("GET", "DELETE")] == [
        404
    ] * 2
    assert http.get("/v1/datasets", headers=BOB).json() == {"datasets": [], "next": None}


def test_what_cannot_be_a_model_is_refused(http, tmp_path, monkeypatch):
    assert http.put("/v1/models/seihr", json=DECAY).status_code == http.delete("/v1/models/seihr").status_code == 409
    for name in ("a.json", "a b", "a%00", "a" * 101):
        assert http.put(f"/v1/models/{name}", json=DECAY).status_code == 422
    for bad in ([], decay("nothing"), decay(1) | {"equations": {"y": "z"}}, DECAY | {"sweep": {"k": [1]}}):
        assert http.put("/v1/models/a", json=bad).status_code == 422, bad

    file = tmp_path / "decay.json"
    file.write_text(json.dumps(DECAY))
    for method, path in (("POST", "/v1/jobs"), ("POST", "/v1/validate"), ("PUT", "/v1/models/a")):
        assert "reads no file" in http.request(method, path, json={"model": str(file)}).json()["detail"]

    monkeypatch.setattr(models, "MAX_MODELS", 1)
    monkeypatch.setattr(models, "MAX_CHARACTERS", 1000)
    assert [http.put(f"/v1/models/{name}", json=DECAY).status_code for name in "aba"] == [201, 409, 200]
    assert http.put("/v1/models/a", json=DECAY | {"description": "x" * 1000}).status_code == 409
    assert http.put("/v1/models/b", json=DECAY, headers=BOB).status_code == 201
