"""Toy studies on the real queue: stages, checkpoints, and workers that are lost."""

from functools import partial
from itertools import cycle

import pytest
from sqlalchemy import exc, select, update

import fraccore
from fraccore import runner
from fraccore.core import checkpoints
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.scenario.writing import to_json
from fraccore.tasks.planning import plan
from services.api import checking
from services.shared import tables, transitions
from services.shared.results import Stored
from services.worker import watch, work
from tests.harness import until
from tests.scenarios import DECAY
from tests.services.in_process import api, drain, worker
from tests.studies.toys import Loops, Squares, result_with


class Killed(BaseException):
    """Nothing in a worker catches this, so the worker leaves its claim as a killed one would."""


def die():
    raise Killed


class Queue:
    """One job, whose study is whatever the test gives."""

    def __init__(self, settings, database, monkeypatch):
        self.settings = settings
        self.database = database
        self.monkeypatch = monkeypatch

    def plan_as(self, study):
        for module in (checking, work, runner):
            self.monkeypatch.setattr(module, "plan", lambda *_, **__: study)

    def submit(self, study):
        self.plan_as(study)
        with api(self.settings) as http:
            http.post("/v1/jobs", json=DECAY).raise_for_status()
        return study

    def job(self):
        return self.database.row(select(tables.jobs))

    def rows(self, table):
        return self.database.rows(select(table))

    def result(self):
        job = self.job()
        assert job.status == "succeeded", job.error
        return Stored(self.database, job.serial, job.size).document()

    def end_leases(self):
        def reaped():
            with self.database.write() as connection:
                connection.execute(update(tables.parts).values(due_at=0))
            return list(transitions.reap(self.database))

        until(reaped)  # A worker that is alive may renew its lease in between.

    def lose_a_worker(self, study, step):
        study.before[step] = die
        with pytest.raises(Killed):
            drain(self.settings)
        self.end_leases()
        study.steps.clear()


@pytest.fixture
def queue(settings, database, monkeypatch):
    result_with(0)  # Loads the solvers before any clock runs.
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0)
    monkeypatch.setattr(watch, "_GRACE_SECONDS", 600)  # Past it, the watch would end the test's own process.
    return Queue(settings, database, monkeypatch)


def two_points_of(study):
    sweep = plan(DECAY | {"sweep": {"k": [1, 2]}}, DEFAULT_LIMITS, None)
    sweep.hooks = sweep.hooks._replace(plan=lambda scenario: study)
    return sweep


def untimed(document):
    del document["provenance"]["seconds"]
    return to_json(document)


@pytest.mark.parametrize("limit", [1, 2, 21], ids=["an empty stage", "single runs", "many runs"])
def test_workers_that_take_turns_give_what_one_process_gives(queue, limit):
    study = queue.submit(Squares(limit))
    progress = []
    with worker(queue.settings) as first, worker(queue.settings) as second:
        turns = cycle([first, second])
        while claim := transitions.claim(queue.database, 60):
            next(turns).work_on(claim)
            progress.append(queue.job().progress)
    assert len(study.steps) == len(set(study.steps)) == limit + limit // 2 + 1
    assert progress == sorted(progress)
    assert pytest.approx(0.2) in progress
    assert progress[-2:] == [0.999, 1]
    assert queue.result()["r0"] == study.expected
    assert untimed(queue.result()) == untimed(dict(fraccore.run(DECAY)))
    assert (queue.rows(tables.records), len(queue.rows(tables.documents))) == ([], 1)


def test_a_later_stage_is_spread_over_the_workers(queue):
    queue.submit(Squares(6))
    with worker(queue.settings) as only:
        for _ in range(6 + 1):
            only.work_on(transitions.claim(queue.database, 60))
    claims = [transitions.claim(queue.database, 60) for _ in range(3)]
    assert [(claim.start, claim.stop) for claim in claims] == [(6, 7), (7, 8), (8, 9)]


def test_a_lost_worker_costs_only_its_part_of_the_stage(queue):
    study = queue.submit(Squares(6))
    queue.lose_a_worker(study, ("square", 1))
    assert queue.job().progress == pytest.approx(0.2 + 0.6 / 3)
    drain(queue.settings)
    assert study.steps == [("square", 1), ("square", 2), ("add", 0)]
    assert (queue.result()["r0"], queue.job().attempts) == (study.expected, 2)


def test_a_superseded_worker_cannot_open_the_next_stage(queue):
    study = queue.submit(Squares(2))
    with worker(queue.settings) as late:
        for _ in range(2):
            late.work_on(transitions.claim(queue.database, 60))
        stale = transitions.claim(queue.database, 60)
        queue.end_leases()
        late.work_on(stale)
        assert (queue.job().size, len(queue.rows(tables.parts))) == (2, 1)
        late.drain()
    assert queue.result()["r0"] == study.expected


def test_a_cancel_ends_a_job_in_a_later_stage(queue):
    study = queue.submit(Squares(6))
    study.before["square", 1] = partial(transitions.cancel, queue.database, queue.job().serial)
    drain(queue.settings)
    assert (queue.job().status, queue.rows(tables.parts)) == ("cancelled", [])
    assert not {("square", 2), ("add", 0)} & set(study.steps)


def test_the_time_of_earlier_stages_counts_against_the_limit(queue):
    study = queue.submit(Squares(2))
    with worker(queue.settings) as only:
        for _ in range(2 + 1):
            only.work_on(transitions.claim(queue.database, 60))
    drain(queue.settings.model_copy(update={"max_job_seconds": queue.job().seconds / 2}))
    assert "time-limit" in queue.job().error
    assert study.steps == [("parity", 0), ("parity", 1)]


def test_a_job_that_was_queued_as_one_run_still_runs_once_its_task_has_stages(queue):
    queue.submit(Loops())
    study = Squares(6)
    queue.plan_as(study)
    drain(queue.settings)
    assert queue.result()["r0"] == study.expected


@pytest.mark.parametrize("size", [1, 3])
def test_a_run_resumes_from_its_checkpoint(queue, size):
    study = queue.submit(Loops(size))
    last = size - 1
    queue.lose_a_worker(study, (last, 7))
    assert [row.run for row in queue.rows(tables.checkpoints)] == [last]
    drain(queue.settings)
    assert study.steps == [(last, 7), (last, 8), (last, 9)]
    assert queue.result()["r0"] == study.expected
    assert untimed(queue.result()) == untimed(dict(fraccore.run(DECAY)))
    assert queue.rows(tables.checkpoints) == []


def test_a_run_resumes_after_its_worker_was_stopped(queue):
    study = queue.submit(Loops())
    with worker(queue.settings) as stopped:

        def stop():
            stopped.stopping = stopped.watch.stopping = lambda: True
            until(lambda: queue.job().status == "queued")

        study.before[0, 4] = stop
        stopped.drain()
    study.steps.clear()
    drain(queue.settings)
    assert (study.steps[0], queue.result()["r0"]) == ((0, 4), study.expected)


def test_each_run_inside_a_point_of_a_sweep_has_its_own_checkpoint(queue):
    inner = Loops(2)
    queue.submit(two_points_of(inner))
    queue.lose_a_worker(inner, (1, 8))
    drain(queue.settings)
    whole_point = [(run, turn) for run in range(2) for turn in range(10)]
    assert inner.steps == [(1, 8), (1, 9), *whole_point]
    assert [point["r0"] for point in queue.result()["points"]] == [inner.expected] * 2


def test_a_point_of_a_sweep_may_have_stages(queue):
    queue.submit(two_points_of(Squares(6)))
    drain(queue.settings)
    assert [point["r0"] for point in queue.result()["points"]] == [14, 14]


def test_a_superseded_worker_cannot_write_a_checkpoint(queue):
    study = queue.submit(Loops())
    taken_over = []

    def take_over():
        queue.end_leases()
        taken_over.append(transitions.claim(queue.database, 60))

    study.before[0, 4] = take_over
    drain(queue.settings)
    assert (0, 5) not in study.steps
    study.steps.clear()
    with worker(queue.settings) as heir:
        heir.work_on(taken_over[0])
    assert (study.steps[0], queue.result()["r0"]) == ((0, 4), study.expected)


def test_the_checkpoint_of_another_version_is_ignored(queue, monkeypatch):
    study = queue.submit(Loops())
    queue.lose_a_worker(study, (0, 7))
    monkeypatch.setattr(fraccore, "__version__", "99.0")
    drain(queue.settings)
    assert (study.steps[0], queue.result()["r0"]) == ((0, 0), study.expected)


@pytest.mark.parametrize("end", [transitions.cancel, transitions.remove])
def test_checkpoints_go_with_their_job(queue, end):
    queue.lose_a_worker(queue.submit(Loops()), (0, 7))
    assert queue.rows(tables.checkpoints)
    end(queue.database, queue.job().serial)
    assert queue.rows(tables.checkpoints) == []


def test_a_run_goes_on_when_a_checkpoint_cannot_be_saved(queue, monkeypatch):
    def down(*_):
        raise exc.OperationalError("", (), Exception())

    monkeypatch.setattr(transitions, "save_checkpoint", down)
    study = queue.submit(Loops())
    drain(queue.settings)
    assert queue.result()["r0"] == study.expected
