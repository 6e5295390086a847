"""Finding jobs and datasets."""

import pytest
from sqlalchemy import update

from services.shared.tables import datasets
from tests.scenarios import DECAY
from tests.services import in_process


@pytest.fixture
def http(settings, database):
    with in_process.api(settings) as client:
        yield client


def test_jobs_are_found_by_task_name_and_label(http):
    scenarios = [
        DECAY | {"name": "100% 'a'", "labels": {"region": "north", "at": "12:30"}},
        DECAY | {"name": "b", "labels": {"region": "north", "a:b": "c", "dropped": None}, "sweep": {"k": [1, 2]}},
        {"model": "seihr", "task": "analyze"},
    ]
    jobs = [http.post("/v1/jobs", json=scenario).json() for scenario in scenarios]
    assert [job["labels"] for job in jobs] == [scenarios[0]["labels"], {"region": "north", "a:b": "c"}, {}]

    def found(**query):
        return [jobs.index(job) for job in http.get("/v1/jobs", params=query).json()["jobs"]]

    assert found(label="region:north") == found(task="simulate") == [1, 0]
    assert found(label=["region:north", "at:12:30"]) == found(name="100% 'a'") == [0]
    assert found(label="a:b:c") == [1]
    assert found(task="analyse") == found(task="analyze") == [2]
    assert found(label="region:nort") == found(name="%") == found(name="b", status="failed") == []
    assert found(search="0% 'A") == found(search="%") == [0]
    assert found(search="_") == found(search="/") == []
    assert found(search="") == [2, 1, 0]
    cursor = http.get("/v1/jobs?label=region:north&limit=1").json()["next"]
    assert found(label="region:north", cursor=cursor) == [0]

    for query in ("task=fitt", "label=a", "name=%00", "name=a&name=b", "search=%00", "search=a&search=b"):
        assert http.get(f"/v1/jobs?{query}").status_code == 422, query
    page = http.get("/v1/jobs?_=1&lable=a:b&state=failed").json()
    assert (len(page["jobs"]), page["ignored"]) == (3, ["_", "lable", "state"])

    for labels in ({"n": 1}, {"": "a"}, {"a": "x" * 501}, ["a"]):
        for variants in (None, {"hides them": {"labels": None}}):
            reply = http.post("/v1/jobs", json=DECAY | {"labels": labels, "variants": variants})
            assert reply.json()["errors"][0]["pointer"].startswith("/labels")


def test_datasets_are_paged_even_if_stored_at_once_or_deleted_meanwhile(http, database):
    stored = [http.post("/v1/datasets", content=f"t,y\n0,{number}\n1,2\n").json() for number in range(4)]
    with database.write() as connection:
        connection.execute(update(datasets).where(datasets.c.id != stored[3]["id"]).values(created_at=1e9 + 0.1))
    first = http.get("/v1/datasets?limit=2").json()
    http.delete(f"/v1/datasets/{first['datasets'][-1]['id']}")
    second = http.get("/v1/datasets", params={"limit": 2, "cursor": first["next"]}).json()
    tied = sorted(stored[:3], key=lambda dataset: dataset["id"], reverse=True)
    assert first["datasets"] + second["datasets"] == [stored[3], *tied]
    assert second["next"] is None
    assert http.get("/v1/datasets?cursor=1").status_code == 422
