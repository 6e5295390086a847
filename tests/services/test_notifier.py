"""The notifier on a real database, with no server."""

import asyncio
import threading
from contextlib import ExitStack

import pytest
from sqlalchemy import event, select, update

from services.api import notifier as notifying
from services.api.notifier import Notifier
from services.api.watches import JobWatch, OwnerWatch
from services.shared import transitions
from services.shared.database import NOW
from services.shared.tables import jobs
from tests.harness import until
from tests.scenarios import DECAY
from tests.services.in_process import api

PATIENCE = 60


@pytest.fixture
def submit(settings, database):
    with api(settings) as http:

        def new_row():
            job = http.post("/v1/jobs", json=DECAY).json()
            return database.row(select(jobs).where(jobs.c.id == job["id"]))

        yield new_row


@pytest.fixture
def notifier(database):
    made = Notifier(database)
    yield made
    made.close()


def test_500_waiters_cost_as_many_queries_as_one(database, notifier, submit):
    job = submit()
    transitions.cancel(database, job.serial)
    statements = []
    event.listen(database.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))

    async def queries_for(count):
        statements.clear()
        watches = [JobWatch(job, every_change=False) for _ in range(count)]
        Notifier(database)._inform(watches)
        assert {watch.job.status for watch in watches} == {"cancelled"}
        return len(statements)

    assert asyncio.run(queries_for(500)) == asyncio.run(queries_for(1))


def test_a_waiter_learns_that_its_job_was_deleted(database, notifier, submit):
    job = submit()

    async def wait():
        watch = JobWatch(job, every_change=False)
        with notifier.watching(watch):
            transitions.remove(database, job.serial)
            await asyncio.wait_for(watch.news(), PATIENCE)
        return watch

    assert asyncio.run(wait()).is_deleted


def test_an_end_that_was_stamped_long_before_its_commit_is_not_missed(database, notifier, submit):
    job = submit()

    async def follow():
        watches = [JobWatch(job, every_change=False), OwnerWatch("", database.row(select(NOW))[0])]
        with ExitStack() as stack:
            for watch in watches:
                stack.enter_context(notifier.watching(watch))
            await asyncio.wait_for(watches[1].news(), PATIENCE)
            with database.write() as connection:
                connection.execute(update(jobs).values(status="cancelled", changed_at=NOW - 100))
            for watch in watches:
                await asyncio.wait_for(watch.news(), PATIENCE)
        return watches[0].job.status, [row.status for row in watches[1].take()[0]]

    assert asyncio.run(follow()) == ("cancelled", ["cancelled"])


@pytest.mark.deployed
@pytest.mark.parametrize("backends", ["deployed"])
def test_postgresql_tells_of_an_end_without_polling(database, notifier, submit, monkeypatch):
    monkeypatch.setattr(notifying, "_PAUSE_WHILE_HEARING_SECONDS", 10 * PATIENCE)
    stop = threading.Event()
    listening = threading.Thread(target=notifier.listener.listen_until, args=(stop,), daemon=True)
    listening.start()
    until(lambda: transitions.cancel(database, submit().serial) or notifier.listener.is_hearing)
    job = submit()

    async def wait():
        watch = JobWatch(job, every_change=False)
        with notifier.watching(watch):
            until(lambda: not watch.is_new)
            transitions.cancel(database, job.serial)
            await asyncio.wait_for(watch.news(), PATIENCE)
        return watch.job.status

    assert asyncio.run(wait()) == "cancelled"
    stop.set()
    listening.join()
