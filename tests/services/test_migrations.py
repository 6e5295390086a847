"""What any revision stored opens, whole, in SQLite and in PostgreSQL."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import sqlalchemy
from alembic import command
from alembic.script import ScriptDirectory

from services.api.schemas import Status
from services.shared import schema, tables, transitions
from services.shared.database import Database
from services.shared.quotas import stored_bytes
from services.shared.settings import Settings, SetupError
from services.shared.statuses import JobStatus, PartStatus
from tests.harness import ROOT, Service, environment, until
from tests.services.in_process import api, drain

STORED = Path(__file__).with_name("stored")
REVISIONS = sorted(dump.stem for dump in STORED.glob("*.sql"))
MORE_OF_THE_RELEASE = """
CREATE TEMP TABLE copied AS SELECT * FROM jobs WHERE name = 'queued';
UPDATE copied SET serial = 5, id = printf('%032d', 5), name = 'half done', status = 'running', done = 1, progress = 0.5;
INSERT INTO jobs SELECT * FROM copied;
INSERT INTO scenarios SELECT 5, text FROM scenarios WHERE job = 4;
INSERT INTO records SELECT 5, run, text FROM records WHERE job = 2 AND run = 0;
INSERT INTO documents SELECT 5, run, text FROM documents WHERE job = 2 AND run = 0;
INSERT INTO series SELECT 5, run, chunk, data FROM series WHERE job = 2 AND run = 0;
INSERT INTO parts VALUES (9, 5, 0, 1, 2, 1, 0, 'running', 0);
UPDATE sqlite_sequence SET seq = 40;
"""
"""A sweep whose worker was lost after its first point; and serials, up to 40, of rows that were deleted."""
OWNERS_OF_THE_RELEASE = """
UPDATE copied SET serial = 6, id = printf('%032d', 6), name = 'single', status = 'queued', size = 1, done = 0;
INSERT INTO jobs SELECT * FROM copied;
INSERT INTO scenarios SELECT 6, text FROM scenarios WHERE job = 1;
INSERT INTO parts VALUES (10, 6, 1, 0, 1, 0, 0, 'queued', 0);
UPDATE jobs SET owner = CASE WHEN serial IN (4, 6) THEN 'bob' ELSE 'ann' END;
"""
"""After `MORE_OF_THE_RELEASE`: a queued single job, and two owners."""


def reflect(connection):
    metadata = sqlalchemy.MetaData()
    metadata.reflect(connection)
    return metadata


def load_into_sqlite(path, revision, more=""):
    with closing(sqlite3.connect(path)) as file:
        file.executescript((STORED / f"{revision}.sql").read_text(encoding="utf-8") + more)


def load(database, folder, revision, more=""):
    """Fill a database from a dump. PostgreSQL gets that revision's own tables, and the dump's rows and serials."""
    load_into_sqlite(folder / "fraccore.db", revision, more)
    if database.is_sqlite:
        return
    dump = sqlalchemy.create_engine(f"sqlite:///{folder / 'fraccore.db'}", poolclass=sqlalchemy.NullPool)
    with dump.connect() as source, schema.migrating(database) as target:
        command.upgrade(schema.alembic_config(target), revision)
        for table in reflect(source).sorted_tables:
            rows = source.execute(table.select()).mappings().all()
            if rows and table.name != "alembic_version":
                target.execute(table.insert(), rows)
        for name, last in source.exec_driver_sql("SELECT name, seq FROM sqlite_sequence"):
            (key,) = tables.metadata.tables[name].primary_key
            target.exec_driver_sql(f"SELECT setval(pg_get_serial_sequence('{name}', '{key.name}'), {last})")


def contents(database, metadata):
    return {name: set(database.rows(table.select())) for name, table in metadata.tables.items()}


def submit(database):
    return transitions.submit(database, transitions.Submission("", None, None, "simulate", False, 1, ""), "{}", 1000)


def assert_has_the_tables_of_the_code(database):
    with database.engine.connect() as connection:
        config = schema.alembic_config(connection)
        command.check(config)
        for table in tables.metadata.tables.values():
            declared = {item.name for item in table.constraints if isinstance(item, sqlalchemy.CheckConstraint)}
            made = {item["name"] for item in sqlalchemy.inspect(connection).get_check_constraints(table.name)}
            assert made == declared
    assert ScriptDirectory.from_config(config).get_current_head() == tables.REVISION == REVISIONS[-1]


def test_the_migrations_make_the_tables_that_the_code_uses(database):
    assert_has_the_tables_of_the_code(database)


def test_a_database_from_a_later_release_is_left_alone(database):
    with database.write() as connection:
        connection.execute(sqlalchemy.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="later fraccore"):
        schema.migrate(database)


@pytest.mark.parametrize(("table", "statuses"), [(tables.jobs, JobStatus), (tables.parts, PartStatus)])
def test_the_database_accepts_only_known_statuses(database, table, statuses):
    submit(database)
    for status in statuses:
        with database.write() as connection:
            connection.execute(table.update().values(status=status))
        assert database.row(table.select()).status is status
    with pytest.raises(sqlalchemy.exc.IntegrityError), database.write() as connection:
        connection.execute(table.update().values(status="paused"))


def test_the_api_documents_every_status():
    assert get_args(Status) == tuple(JobStatus)


def test_migrating_the_release_loses_no_row_and_no_serial(empty_database, tmp_path):
    database = empty_database
    load(database, tmp_path, "0001", MORE_OF_THE_RELEASE)
    old_tables = reflect(database.engine)
    old_tables.remove(old_tables.tables["alembic_version"])
    before = contents(database, old_tables)
    schema.migrate(database)
    assert contents(database, old_tables) == before
    assert_has_the_tables_of_the_code(database)
    job = submit(database)
    part = database.row(tables.parts.select().filter_by(job=job.serial))
    assert (job.serial, part.id) == (41, 41)
    for row in database.rows(tables.jobs.select()):
        transitions.remove(database, row.serial)
    left = {name for name, rows in contents(database, tables.metadata).items() if rows}
    assert left == {"datasets", "dataset_columns", "owners"}
    assert submit(database).serial == 42


def test_a_migration_that_fails_changes_nothing(empty_database, tmp_path):
    load(empty_database, tmp_path, "0001", "UPDATE parts SET status = 'paused';")
    before = contents(empty_database, reflect(empty_database.engine))
    with pytest.raises(SetupError, match="parts_known_status"):
        schema.migrate(empty_database)
    assert contents(empty_database, reflect(empty_database.engine)) == before


@pytest.mark.parametrize("revision", REVISIONS)
def test_what_a_release_stored_still_opens(settings, empty_database, revision):
    load(empty_database, settings.data_dir, revision, MORE_OF_THE_RELEASE if revision == "0001" else "")
    schema.migrate(empty_database)
    list(transitions.reap(empty_database))
    drain(settings)
    with api(settings) as http:
        jobs = {job["name"]: job for job in http.get("/v1/jobs").json()["jobs"]}
        one = http.get(jobs.pop("one")["links"]["result"]).json()
        assert one["states"]["y"] == pytest.approx(np.exp([0, -0.5, -1]))
        assert jobs.pop("failed")["error"]["code"] == "blow-up"
        assert {"many", "queued"} <= set(jobs)
        for job in jobs.values():
            for index, k in enumerate([1, 2]):
                point = http.get(f"{job['links']['self']}/points/{index}").json()
                assert point["states"]["y"] == pytest.approx(np.exp([0, -k / 2, -k]))
        assert http.get(jobs["many"]["links"]["report"]).is_success
        assert "{tab:points}" in http.get(jobs["many"]["links"]["tables"]).text
        assert ",state,y," in http.get(jobs["many"]["links"]["curves"]).text
        dataset = empty_database.row(tables.datasets.select()).id
        rows = http.get(f"/v1/datasets/{dataset}/rows").json()
        assert rows == {"date": ["2020-03-12", "2020-03-13"], "place": ["Köln", None], "n": [1.5, None]}


@pytest.mark.slow
def test_the_queued_jobs_of_the_releases_owners_run_after_an_upgrade(backends):
    with Service(backends, api_keys="ann:a,bob:b") as service:
        database = Database(Settings(**service.settings))
        service.callback(database.engine.dispose)
        load(database, service.folder, "0001", MORE_OF_THE_RELEASE + OWNERS_OF_THE_RELEASE)
        service.start_parts()
        for key, name in (("a", "half done"), ("b", "queued"), ("b", "single")):
            service.http.headers["Authorization"] = f"Bearer {key}"
            (job,) = (job for job in service.http.get("/v1/jobs").json()["jobs"] if job["name"] == name)
            result = service.result(job)
            finals = [point["summary"]["y"]["final"] for point in result.get("points", [result])]
            assert finals == pytest.approx(np.exp([-1] if name == "single" else [-1, -2]))


def test_what_the_release_stored_counts_towards_its_owners_quota(empty_database, tmp_path):
    load(empty_database, tmp_path, "0001", "UPDATE jobs SET owner = 'ann' WHERE name = 'one';")
    schema.migrate(empty_database)
    texts = [empty_database.row(table.select().filter_by(job=1)).text for table in (tables.scenarios, tables.documents)]
    with empty_database.write() as connection:
        assert stored_bytes(connection, "ann") == len("".join(texts)) + 2 * 3 * 8  # Two series of three doubles.


def test_a_result_in_an_unknown_packing_is_refused_with_the_reason(settings, empty_database):
    load(empty_database, settings.data_dir, "0002", "UPDATE documents SET packing = 2;")
    schema.migrate(empty_database)
    job = empty_database.row(tables.jobs.select().filter_by(name="one"))
    with api(settings) as http:
        for path in ("result", "result.csv"):
            reply = http.get(f"/v1/jobs/{job.id}/{path}")
            assert reply.status_code == 409
            assert "packing version 2" in reply.json()["detail"]


@pytest.mark.slow
def test_the_alembic_command_migrates_from_a_checkout(tmp_path):
    load_into_sqlite(tmp_path / "fraccore.db", "0001")
    alembic = Path(sys.executable).with_name("alembic")
    variables = environment(data_dir=tmp_path)
    del variables["PYTHONPATH"]
    for arguments in (["upgrade", "head"], ["check"]):
        subprocess.run([alembic, *arguments], cwd=ROOT, env=variables, check=True)
    assert len(Database(Settings(data_dir=tmp_path)).rows(tables.series.select())) == 3


@pytest.mark.slow
def test_a_message_of_the_release_wakes_a_worker_for_its_job():
    """No API runs, so nothing else can wake the worker."""
    with Service() as service:
        load_into_sqlite(service.folder / "fraccore.db", "0001")
        with closing(sqlite3.connect(service.folder / "broker.db", isolation_level=None)) as broker:
            broker.execute("CREATE TABLE messages (id INTEGER PRIMARY KEY, queue TEXT, payload TEXT)")
            broker.execute("INSERT INTO messages VALUES (1, 'fraccore', ?)", [(STORED / "wake.json").read_text()])
        assert service.spawn("migrate").wait() == 0
        service.start_worker()
        database = Database(Settings(**service.settings))
        until(lambda: database.row(tables.jobs.select().filter_by(name="queued")).status == "succeeded", 240)
