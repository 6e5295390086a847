"""Writes the stored database of the newest revision: `python -m tests.services.stored.dump`.

It never replaces a file, because what a release stored must stay as it is.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from services.shared import schema, transitions
from services.shared.database import Database
from services.shared.settings import Settings
from services.shared.tables import REVISION, workers
from tests.scenarios import BLOW_UP, DECAY
from tests.services.in_process import api, drain

ONE = DECAY | {"times": 3}
MANY = ONE | {"sweep": {"k": [1, 2]}}
TABLE = "date,place,n\n2020-03-12,Köln,1.5\n2020-03-13,,\n"


def fill(settings):
    """Store a dataset, three jobs that have ended, and a queued one with a checkpoint."""
    database = Database(settings)
    schema.migrate(database)
    with api(settings) as http:
        http.post("/v1/datasets", content=TABLE.encode()).raise_for_status()
        for name, scenario in {"one": ONE, "many": MANY, "failed": BLOW_UP}.items():
            http.post("/v1/jobs", json=scenario | {"name": name}).raise_for_status()
        drain(settings)
        http.post("/v1/jobs", json=MANY | {"name": "queued"}).raise_for_status()
    claim = transitions.claim(database, 60)
    transitions.save_checkpoint(database, claim, claim.start, '["example"]', b"{}\n")
    transitions.release(database, claim)
    with database.write() as connection:
        connection.execute(workers.delete())  # Its row names this machine.
    database.engine.dispose()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        fill(Settings(data_dir=folder, database_url=None, broker_url=None))
        with closing(sqlite3.connect(Path(folder, "fraccore.db"))) as stored:
            lines = [f"-- A database as revision {REVISION} stored it. It must never be edited.", *stored.iterdump()]
    with Path(__file__).with_name(f"{REVISION}.sql").open("x", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
