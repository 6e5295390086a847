"""Chains on the queue: their stages, their links, and what is left of one that is cut short."""

import csv
import json
import math
import signal
from itertools import cycle

import pytest
from sqlalchemy import update

import fraccore
from fraccore.client import Client
from fraccore.core import checkpoints
from fraccore.tasks.fit.fitting import Fitting
from services.cli.main import main
from services.shared import tables, transitions
from services.worker import watch
from tests.scenarios import codes
from tests.services.in_process import api, drain, worker
from tests.tasks.test_chains import BLOWS_UP, CONTROL, FIT, GAIN


@pytest.fixture
def http(settings, database, monkeypatch):
    monkeypatch.setattr(watch, "_GRACE_SECONDS", 600)
    with api(settings) as client:
        yield client


def submit(http, then):
    return http.post("/v1/jobs", json=FIT | {"then": then}).json()["links"]["self"]


def untimed(node):
    if isinstance(node, dict):
        return {key: untimed(value) for key, value in node.items() if key != "seconds"}
    return [untimed(item) for item in node] if isinstance(node, list) else node


def test_new_workers_in_turn_give_what_one_process_gives(http, settings, database):
    later = CONTROL | {"then": {"sweep": {"k": [1, 2]}}}
    job = submit(http, later)
    progress = []
    with worker(settings) as first, worker(settings) as second, worker(settings) as third:
        turns = cycle([first, second, third])
        while claim := transitions.claim(database, 60):
            next(turns).work_on(claim)
            progress.append(http.get(job).json()["progress"])
    result = http.get(f"{job}/result").json()
    assert untimed(result) == untimed(fraccore.run(FIT | {"then": later}).to_dict())
    assert progress == sorted(progress)

    links = http.get(job).json()["links"]["then"]
    assert http.get(links["result"]).json() == result["then"]
    assert http.get(links["summary"]).json()["title"] == "own model: control"
    assert http.get(links["then"]["csv"]).text.startswith("index,")
    assert "<svg" in http.get(links["then"]["plots"]["curves"]).text
    assert http.get(f"{job}/stages/4/result").status_code == 404


def test_a_later_stage_that_fails_leaves_a_job_with_the_earlier_result(http, settings):
    job = submit(http, BLOWS_UP)
    drain(settings)
    ended = http.get(job).json()
    assert (ended["status"], ended["convergence"]["converged"]) == ("succeeded", False)
    assert "then" not in ended["links"]
    assert http.get(f"{job}/result").json()["then"]["error"]["code"] == "blow-up"


@pytest.mark.parametrize(("turns", "tasks"), [(2, ["fit"]), (3, ["fit", "control"]), (4, ["fit", "control"])])
def test_a_cancelled_chain_keeps_its_stages_so_far(http, settings, database, monkeypatch, turns, tasks):
    """Each stage takes one turn to run, in which it offers its best so far, and one to close."""
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0)
    job = submit(http, CONTROL | {"then": {}})
    with worker(settings) as hand:
        for _ in range(turns):
            hand.work_on(transitions.claim(database, 60))
    http.post(f"{job}/cancel")
    so_far = http.get(f"{job}/result", params={"partial": True}).json()
    stages = [so_far, *([so_far["then"]] if "then" in so_far else [])]
    assert [stage["provenance"]["scenario"]["task"] for stage in stages] == tasks
    assert so_far["estimates"]["k"]["low"] == pytest.approx(0.5)
    assert codes(so_far)[0] == "partial"
    assert [stage["convergence"]["converged"] for stage in stages] == [False, turns == 4][: len(tasks)]
    assert "then" not in stages[-1]


def test_a_worker_that_is_lost_in_a_later_stage_costs_no_earlier_one(http, settings, database, monkeypatch):
    job = submit(http, CONTROL)
    with worker(settings) as lost:
        for _ in range(2):
            lost.work_on(transitions.claim(database, 60))
    assert transitions.claim(database, 60).start == 1
    with database.write() as connection:
        connection.execute(update(tables.parts).values(due_at=0))
    assert list(transitions.reap(database))
    monkeypatch.setattr(Fitting, "_go_on", lambda *_: pytest.fail("The fit ran again."))
    drain(settings)
    total = http.get(f"{job}/result").json()["then"]["cost"]["total"]
    assert total == pytest.approx(-(GAIN**2) / 8 - math.exp(-3), rel=1e-5)


def test_the_client_and_the_command_give_every_stage(service, tmp_path, capsys):
    (tmp_path / "more.csv").write_text("time,y\n1,0.5\n2,0.25\n3,0.125\n")
    whole = FIT | {"then": {"task": "fit", "fit": FIT["fit"] | {"data": {"file": "more.csv"}}, "then": {}}}
    with Client(service.url) as client:
        assert client.run(whole, folder=tmp_path).then.then.states["y"][-1].item() == pytest.approx(2**-6)
    (tmp_path / "chain.json").write_text(json.dumps(whole))
    assert main(["run", str(tmp_path / "chain.json"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["then"]["then"]["states"]["y"][-1] == pytest.approx(2**-6)


def test_a_batch_plans_from_each_weeks_last_row_with_no_edit(tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    fit = FIT["fit"] | {"data": {"file": "rows.csv"}}
    (tmp_path / "plan.json").write_text(json.dumps(FIT | {"horizon": "today + 2", "fit": fit, "then": CONTROL}))
    for today in (4, 11):
        rows = [f"{time},{math.exp(-time / 2)}" for time in range(1, today + 1)]
        (tmp_path / "rows.csv").write_text("\n".join(["time,y", *rows]))
        assert main(["batch", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
        plan = json.loads((tmp_path / "out/plan/then/result.json").read_text())
        assert (plan["policy"]["u"]["times"], plan["time"][-1]) == ([0, today], today + 2)
        (row,) = csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
        assert float(row["cost"]) == pytest.approx(-(GAIN**2) / 8 - math.exp(-(today + 2) / 2), rel=1e-5)
