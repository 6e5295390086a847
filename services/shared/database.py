"""Connections to SQLite or PostgreSQL, and their clock. Make a `Database` after forking, never before."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy
from sqlalchemy import URL, Connection, Double, Executable, Row, exc
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement

from .logs import log
from .settings import Settings

Record = Row[*tuple[Any, ...]]
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""What is raised while the database is down, restarting or overloaded."""


@contextmanager
def surviving(name: str, pause: Callable[[], object]) -> Iterator[None]:
    """One turn of a thread that must go on. An error is logged, and followed by a pause."""
    try:
        yield
    except UNAVAILABLE as error:
        log.warning("database unavailable", reason=type(error).__name__)
        pause()
    except Exception:
        log.exception(f"{name} failed")
        pause()


class _Now(FunctionElement[float]):
    type = Double()
    inherit_cache = True


@compiles(_Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(_Now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


NOW = _Now()


def _prepare_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


class Database:
    """Reads are single statements. Writes are transactions."""

    def __init__(self, settings: Settings) -> None:
        given = settings.database_url
        url = sqlalchemy.make_url(given) if given else URL.create("sqlite", database=str(settings.file("fraccore.db")))
        self.is_sqlite, self._turn = url.get_backend_name() == "sqlite", threading.Lock()
        if self.is_sqlite:
            self.engine = sqlalchemy.create_engine(
                url, connect_args={"timeout": 30}, max_overflow=50, hide_parameters=True
            )
            sqlalchemy.event.listen(self.engine, "connect", _prepare_sqlite)
            return
        # A frozen worker must not keep a job's row locked past its lease.
        frozen = f"-c idle_in_transaction_session_timeout={max(settings.lease_seconds, 5) * 1000:.0f}"
        options = {"connect_timeout": 3, "options": f"{url.query.get('options', '')} {frozen}".strip()}
        self.engine = sqlalchemy.create_engine(
            url.set(drivername="postgresql+psycopg"), connect_args=options, pool_pre_ping=True, hide_parameters=True
        )

    def rows(self, query: Executable) -> list[Record]:
        with self.engine.connect() as connection:
            reader = connection if self.is_sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")
            return list(reader.execute(query))

    def row(self, query: Executable) -> Record | None:
        return next(iter(self.rows(query)), None)

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """SQLite takes its lock at the start, because it cannot wait for one after reading."""
        if not self.is_sqlite:
            with self.engine.begin() as connection:
                yield connection
            return
        with self._turn, self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
