import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy
from alembic import command
from alembic.script import ScriptDirectory

from fraccore.scenario.writing import to_json
from services.shared import packing, schema, tables, transitions
from services.shared.broker import WAKE, make_celery
from services.shared.database import Database
from services.shared.settings import Settings, SetupError
from tests.harness import Service


@pytest.fixture
def database(backends):
    with Service(backends) as running:
        schema.migrate(opened := Database(Settings(**running.settings)))
        yield opened
        opened.engine.dispose()


def submit(database, size=1):
    return transitions.submit(database, transitions.Submission("", None, None, "simulate", False, size, ""), "{}", 1000)


def test_the_migrations_make_the_tables_that_the_code_uses(database):
    with database.engine.connect() as connection:
        config = schema.alembic_config(connection)
        command.check(config)
    assert ScriptDirectory.from_config(config).get_current_head() == tables.REVISION


def test_a_database_from_a_later_release_is_left_alone(database):
    with database.write() as connection:
        connection.execute(sqlalchemy.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="later fraccore"):
        schema.migrate(database)


def test_each_part_is_claimed_once(database):
    jobs = {submit(database).serial for _ in range(30)} | {submit(database, 100).serial}
    with ThreadPoolExecutor(8) as pool:
        claims = [claim for claim in pool.map(lambda _: transitions.claim(database, 60), range(60)) if claim]
    assert len({claim.part for claim in claims}) == len(claims) == 30 + transitions.FIRST_PARTS
    assert {claim.job for claim in claims} == jobs


def test_single_jobs_go_first_and_sweeps_take_turns(database):
    first, second, single = submit(database, 100).serial, submit(database, 100).serial, submit(database).serial
    order = []
    for _ in range(5):
        order.append(transitions.claim(database, 60).job)
        time.sleep(0.003)
    assert order == [single, first, second, first, second]


def test_a_lost_lease_voids_the_claim(database):
    job, stale = submit(database), transitions.claim(database, -1)
    assert list(transitions.reap(database)) == [(job.id, False)]
    fresh = transitions.claim(database, 60)
    with pytest.raises(transitions.Superseded):
        transitions.succeed(database, stale, packing.pack({}), None, [], keep_runs=False)
    transitions.succeed(database, fresh, packing.pack({}), None, [], keep_runs=False)
    with pytest.raises(transitions.Superseded):
        transitions.fail(database, fresh, {"code": "late", "detail": ""})


def test_deleting_a_job_leaves_no_row(database):
    job, claim = submit(database, 2), transitions.claim(database, 60)
    transitions.store_runs(database, claim, [("{}", packing.pack({"time": np.ones(3)}))], 0)
    transitions.remove(database, job.serial)
    assert not any(database.rows(table.select()) for table in tables.metadata.tables.values())


def test_packing_keeps_series_and_text():
    document = {
        "a\tb": "NaN\t3\t",
        "long": np.random.default_rng(0).random(300_000),
        "gaps": np.array([1, np.nan])[::-1],
    }
    packed = packing.pack(document)
    assert b"".join(packing.as_json(packed.text, packed.chunks())) == to_json(document)
    assert json.loads(to_json(packing.unpack(packed.text, packed.chunks()))) == json.loads(to_json(document))


def test_the_embedded_broker_keeps_no_message_once_it_is_taken(tmp_path):
    celery = make_celery(Settings(data_dir=tmp_path), publisher=True)
    for _ in range(3):
        celery.send_task(WAKE, ignore_result=True)
    with celery.connection_for_read() as connection:
        taken = [connection.default_channel.basic_get("fraccore", no_ack=True) for _ in range(4)]
    assert [message and message.headers["task"] for message in taken] == [WAKE, WAKE, WAKE, None]
    with closing(sqlite3.connect(tmp_path / "broker.db")) as file:
        assert file.execute("SELECT count(*) FROM messages").fetchone() == (0,)


@pytest.mark.parametrize("dump", sorted(Path(__file__).with_name("stored").glob("*.sql")), ids=lambda dump: dump.stem)
def test_what_a_release_stored_still_opens(dump):
    with Service() as running:
        with closing(sqlite3.connect(running.folder / "fraccore.db")) as file:
            file.executescript(dump.read_text(encoding="utf-8"))
            (dataset,) = file.execute("SELECT id FROM datasets").fetchone()
        jobs = {job["name"]: job for job in running.start(1).http.get("/v1/jobs").json()["jobs"]}
        assert running.result(jobs["one"])["states"]["y"] == pytest.approx(np.exp([0, -0.5, -1]))
        assert jobs["failed"]["error"]["code"] == "blow-up"
        for job in (jobs["many"], running.ended(jobs["queued"])):
            assert running.http.get(f"{job['links']['self']}/points/1").json()["states"]["y"] == pytest.approx(
                np.exp([0, -1, -2])
            )
        assert running.http.get(jobs["many"]["links"]["report"]).is_success
        rows = running.http.get(f"/v1/datasets/{dataset}/rows").json()
        assert rows == {"date": ["2020-03-12", "2020-03-13"], "place": ["Köln", None], "n": [1.5, None]}
