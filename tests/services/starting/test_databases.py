"""Databases that are old, misnamed, down or behind a pooler."""

import math
import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import text
from structlog.testing import capture_logs

from services.shared import schema
from services.shared.database import Database
from services.shared.settings import Settings, SetupError
from tests.harness import Service, free_port, kill_tree, until
from tests.scenarios import DECAY

PGBOUNCER = """
[databases]
* = host=127.0.0.1 port={server_port} user=fraccore
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
"""


@contextmanager
def pgbouncer(postgres, url):
    """Yield the URL of the same database through a PgBouncer in transaction mode."""
    port = free_port()
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        file = Path(folder, "pgbouncer.ini")
        file.write_text(PGBOUNCER.format(server_port=postgres.port, port=port))
        process = subprocess.Popen([program, "--quiet", file], user=postgres.user, cwd=folder)
        try:
            pooled = url.replace(f":{postgres.port}/", f":{port}/")
            until(lambda: psycopg.connect(pooled), passing=(psycopg.OperationalError,)).close()
            yield pooled
        finally:
            kill_tree(process)


def test_an_old_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(SetupError, match=r"has SQLite 3\.34\.1, and fraccore needs 3\.35"):
        Database(Settings(data_dir=tmp_path))


@pytest.mark.parametrize(("name", "reason"), [("notes.txt", "not a database"), ("absent/file.db", "unable to open")])
def test_a_wrong_sqlite_file_is_no_outage(tmp_path, name, reason):
    (tmp_path / "notes.txt").write_text("Not a database. " * 100)
    with pytest.raises(SetupError, match=reason):
        schema.require_migrated(Database(Settings(database_url=f"sqlite:///{tmp_path / name}")))


@pytest.mark.deployed
@pytest.mark.parametrize(
    ("command", "role", "name", "reason"),
    [
        (["api", "--port", 0], "fraccore", "misspelt", 'database "misspelt" does not exist'),
        (["worker"], "stranger", "postgres", 'role "stranger" does not exist'),
    ],
)
def test_a_wrong_name_or_role_stops_the_start(postgres, command, role, name, reason):
    with Service(database_url=f"postgresql://{role}:hidden-word@127.0.0.1:{postgres.port}/{name}") as service:
        assert service.spawn(*command).wait(120) == 2
        assert reason in service.log.read_text()
        assert "hidden-word" not in service.log.read_text()


def test_a_database_that_is_down_may_yet_come_up(tmp_path):
    database = Database(Settings(database_url=f"postgresql://fraccore@/fraccore?host={tmp_path}"))
    with capture_logs() as logged:
        schema.require_migrated(database)
    assert "No such file or directory" in logged[0]["reason"]


@pytest.mark.deployed
def test_the_service_works_through_pgbouncer(postgres):
    with pgbouncer(postgres, postgres.new_database()) as url:
        with Service(database_url=url) as service:
            job = service.start(1).submit(DECAY | {"sweep": {"k": [1, 2, 3]}})
            finals = [point["summary"]["y"]["final"] for point in service.result(job)["points"]]
            assert finals == pytest.approx([math.exp(-k) for k in (1, 2, 3)])
            assert service.http.post("/v1/jobs", json=DECAY, headers={"Prefer": "wait=100"}).status_code == 200
            until(lambda: "behind a pooler" in service.log.read_text())
            # Psycopg would prepare a statement at its sixth use.
            assert all(service.http.get("/v1/jobs").is_success for _ in range(40))
            assert "Traceback" not in service.log.read_text()

        database = Database(Settings(database_url=url, lease_seconds=7))
        show = text("SHOW idle_in_transaction_session_timeout")
        with database.write() as connection:
            assert connection.scalar(show) == "7s"
        for _ in range(3):  # Nothing is left in any session for the pooler's next client.
            assert database.row(show) == ("0",)
            assert database.rows(text("SELECT name FROM pg_prepared_statements")) == []
        database.engine.dispose()
