"""Quotas, a full disk, and giving space back."""

import resource
from pathlib import Path

import numpy as np
import psutil
import pytest

from services.shared import packing, schema, space, tables, transitions
from services.shared.quotas import Quotas, stored_bytes
from services.shared.settings import Settings
from services.shared.space import BYTES_PER_MB
from tests.harness import Service, until
from tests.scenarios import DECAY
from tests.services.in_process import api, drain
from tests.services.test_migrations import load, submit

KEYS = "ann:a,bob:b"
ANN = {"Authorization": "Bearer a"}
BOB = {"Authorization": "Bearer b"}
LARGE = DECAY | {"times": 20_000}
"""Its result takes 0.3 MB."""


def changed(settings, **values):
    return Settings(data_dir=settings.data_dir, database_url=settings.database_url, **values)


def outcomes(http, headers=None):
    """Return each job's error, or None for one that succeeded, oldest first."""
    jobs = http.get("/v1/jobs", headers=headers).json()["jobs"]
    assert all(job["finished_at"] for job in jobs)
    return [job["error"] for job in reversed(jobs)]


def bytes_on_disk(folder):
    return sum(file.stat().st_size for file in Path(folder).glob("fraccore.db*"))


def test_one_owner_cannot_fill_the_queue(settings, database):
    with api(changed(settings, api_keys=KEYS, max_queued_jobs=5)) as http:
        replies = [http.post("/v1/jobs", json=DECAY, headers=owner) for owner in [ANN] * 5 + [BOB] * 2]
    assert [reply.status_code for reply in replies] == [202, 202, 202, 202, 429, 202, 429]
    assert "max_queued_jobs_per_owner = 4" in replies[4].text
    assert "max_queued_jobs = 5" in replies[6].text


def test_a_lone_owner_has_the_whole_queue_unless_a_quota_is_set():
    assert Quotas.of(Settings(api_keys="ann:old,ann:new")).queued_jobs is None
    assert Quotas.of(Settings(max_queued_jobs_per_owner=7)).queued_jobs == 7


def test_an_owner_stores_no_more_than_the_quota(settings, database):
    settings = changed(settings, api_keys=KEYS, max_stored_mb_per_owner=0.5)
    table = "x\n" + "\n".join(map(str, np.random.default_rng(0).random(40_000)))
    with api(settings) as http:
        first = http.post("/v1/jobs", json=LARGE, headers=ANN).json()
        http.post("/v1/jobs", json=LARGE, headers=ANN)
        http.post("/v1/jobs", json=LARGE, headers=BOB)
        drain(settings)
        stored, refused = outcomes(http, ANN)
        assert (stored, refused["code"], outcomes(http, BOB)) == (None, "storage-full", [None])
        assert "max_stored_mb_per_owner = 0.5" in refused["detail"]
        assert http.post("/v1/datasets", content=table, headers=ANN).status_code == 429
        http.delete(first["links"]["self"], headers=ANN)
        assert http.post("/v1/datasets", content=table, headers=ANN).status_code == 201
        reply = http.post("/v1/jobs", json=DECAY | {"description": "x" * 300_000}, headers=ANN)
        assert (reply.status_code, "max_stored_mb_per_owner" in reply.text) == (429, True)
        model = DECAY | {"description": "x" * 300_000}
        assert http.put("/v1/models/wordy", json=model, headers=ANN).status_code == 429
        assert http.get("/v1/models/wordy", headers=ANN).status_code == 404


def test_a_sweep_that_runs_out_of_room_gives_up_its_points(settings, database):
    settings = changed(settings, max_stored_mb_per_owner=0.5)
    with api(settings) as http:
        http.post("/v1/jobs", json=LARGE | {"sweep": {"k": [1, 2]}})
        drain(settings)
        assert outcomes(http)[0]["code"] == "storage-full"
    with database.write() as connection:
        assert stored_bytes(connection, "") < 1000
    assert database.rows(tables.series.select()) == []


def test_a_result_larger_than_the_free_disk_fails_alone(settings, database, monkeypatch):
    monkeypatch.setattr(space, "free_bytes", lambda _: space.RESERVE_BYTES + 500_000)
    with api(settings) as http:
        for scenario in (LARGE, DECAY):
            http.post("/v1/jobs", json=scenario)
        drain(settings)
        large, small = outcomes(http)
        assert (large["code"], "4.5 MB free" in large["detail"], small) == ("storage-full", True, None)
        monkeypatch.setattr(space, "free_bytes", lambda _: 0)
        for reply in (http.get("/readyz"), http.post("/v1/jobs", json=DECAY)):
            assert (reply.status_code, "disk is too full" in reply.text) == (503, True)


@pytest.mark.deployed
@pytest.mark.parametrize("backends", ["deployed"])
def test_a_result_that_postgresql_has_no_room_for_fails_alone(settings, database):
    with database.write() as connection:
        connection.exec_driver_sql("""
            CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
            CREATE TRIGGER no_room BEFORE INSERT ON series FOR EACH ROW WHEN (length(NEW.data) > 100000)
            EXECUTE FUNCTION refuse()
        """)
    with api(settings) as http:
        for scenario in (LARGE, DECAY):
            http.post("/v1/jobs", json=scenario)
        drain(settings)
        large, small = outcomes(http)
    assert (large["code"], small) == ("storage-full", None)


@pytest.mark.parametrize("backends", ["embedded"])
@pytest.mark.parametrize("made_by_the_release", [False, True])
def test_deleted_space_is_given_back_and_the_log_stays_short(settings, empty_database, made_by_the_release):
    database = empty_database
    if made_by_the_release:
        load(database, settings.data_dir, "0001", "DELETE FROM parts;")
    schema.migrate(database)
    job = submit(database)
    result = packing.pack({"time": np.ones(12 * BYTES_PER_MB // 8)})
    transitions.succeed(database, transitions.claim(database, 60), result, None, [], keep_runs=False)
    assert bytes_on_disk(settings.data_dir) > 24 * BYTES_PER_MB
    space.give_back(database)
    assert bytes_on_disk(settings.data_dir) < 13 * BYTES_PER_MB
    transitions.remove(database, job.serial)
    space.give_back(database)
    assert bytes_on_disk(settings.data_dir) < BYTES_PER_MB


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="Needs to limit another process's files.")
def test_real_workers_go_on_after_a_write_that_the_system_refuses():
    """A limit on the size of the worker's files stands in for a full disk."""
    outputs = {f"times_{factor}": f"{factor}*y" for factor in range(2, 14)}
    huge = DECAY | {"times": 100_000, "outputs": outputs}
    with Service() as service:
        service.start_parts()
        limited = psutil.Process(service.worker.pid).children(recursive=True)
        for process in limited:
            process.rlimit(resource.RLIMIT_FSIZE, (6 * BYTES_PER_MB, resource.RLIM_INFINITY))
        refused, small = service.submit(huge), service.submit(DECAY)
        assert service.ended(refused)["error"]["code"] == "storage-full"
        assert service.ended(small)["status"] == "succeeded"
        for process in limited:
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        stored = service.ended(service.submit(huge))
        assert bytes_on_disk(service.folder) > 10 * BYTES_PER_MB
        service.http.delete(stored["links"]["self"])
        until(lambda: bytes_on_disk(service.folder) < 5 * BYTES_PER_MB)
