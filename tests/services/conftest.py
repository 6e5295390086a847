from contextlib import closing

import pytest

from services.shared import schema
from services.shared.database import Database
from services.shared.settings import Settings
from tests.harness import Postgres


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def settings(backends, tmp_path, request):
    """The settings of a new database with no tables."""
    url = request.getfixturevalue("postgres").new_database() if backends == "deployed" else None
    return Settings(data_dir=tmp_path, database_url=url)


@pytest.fixture
def empty_database(settings):
    database = Database(settings)
    yield database
    database.engine.dispose()


@pytest.fixture
def database(empty_database):
    schema.migrate(empty_database)
    return empty_database
