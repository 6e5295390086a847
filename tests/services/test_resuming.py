"""A control on the real queue: its worker is killed, or it is cancelled, and its work is kept."""

import signal
import subprocess
import sys

import pytest
from sqlalchemy import select, update

import fraccore
from fraccore.core import checkpoints
from fraccore.optimise.search import Search
from services.shared import tables, transitions
from tests.harness import environment
from tests.scenarios import LOCKDOWN
from tests.services.in_process import api, drain

LAST_ITERATION = 10
MORTAL_WORKER = f"""
import os, signal
from fraccore.core import checkpoints
from fraccore.optimise.search import Search
from services.shared.settings import Settings
from tests.services.in_process import drain

checkpoints.SAVE_EVERY_SECONDS = 0
record = Search.record

def record_or_die(search, *arguments):
    if len(search.history) == {LAST_ITERATION}:
        os.kill(os.getpid(), signal.SIGKILL)
    record(search, *arguments)

Search.record = record_or_die
drain(Settings())
"""


def before_each_iteration(monkeypatch, action):
    record = Search.record

    def watched(search, *arguments):
        action(len(search.history))
        record(search, *arguments)

    monkeypatch.setattr(Search, "record", watched)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [{}, {"sweep": {"beta": [0.4]}}], ids=["alone", "in-a-sweep"])
def test_a_control_goes_on_where_its_worker_was_killed(settings, database, monkeypatch, sweep):
    expected = fraccore.run(LOCKDOWN)
    with api(settings) as http:
        job = http.post("/v1/jobs", json=LOCKDOWN | sweep).json()["id"]
        same_store = environment(**settings.model_dump(include={"data_dir", "database_url"}, exclude_none=True))
        mortal = subprocess.run([sys.executable, "-c", MORTAL_WORKER], env=same_store, timeout=300, check=False)
        assert mortal.returncode == -signal.SIGKILL
        with database.write() as connection:
            connection.execute(update(tables.parts).values(due_at=0))
        assert list(transitions.reap(database)) == [(job, False)]
        iterations = []
        before_each_iteration(monkeypatch, iterations.append)
        drain(settings)
        result = http.get(f"/v1/jobs/{job}/result").json()
    assert iterations == list(range(LAST_ITERATION, expected.convergence["iterations"]))
    assert (result["points"][0] if sweep else result)["cost"] == expected.cost
    assert database.rows(select(tables.checkpoints)) == database.rows(select(tables.partials)) == []


def test_the_best_policy_so_far_outlasts_a_cancel(settings, database, monkeypatch):
    with api(settings) as http:
        http.post("/v1/jobs", json=LOCKDOWN)
    job = database.row(select(tables.jobs)).serial
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0.0)
    before_each_iteration(monkeypatch, lambda done: done == 2 and transitions.cancel(database, job))
    drain(settings)
    with api(settings) as http:
        path = f"/v1/jobs/{database.row(select(tables.jobs)).id}/result"
        best = http.get(f"{path}?partial=true").json()
        assert "u" in http.get(f"{path}.csv?partial=true").text.splitlines()[0].split(",")
    assert (best["convergence"]["converged"], best["provenance"]["scenario"]["task"]) == (False, "control")
    assert best["convergence"]["iterations"] <= 2
    assert best["cost"]["total"] < best["baseline"]["cost"]["total"]
