import threading

import httpx
import numpy as np
import pytest

import fraccore
from fraccore.client import Client, ServiceError
from tests.harness import free_port
from tests.scenarios import BLOW_UP, DECAY, ENDLESS


def test_it_returns_the_same_type_as_the_library(service):
    scenario = {"task": "control", "model": "seihr", "sweep": {"order": [0.8, 1]}}
    remote, local = Client(service.url).run(scenario), fraccore.run(scenario)
    assert isinstance(remote, fraccore.Result)
    assert remote.to_dataframe().equals(local.to_dataframe())
    np.testing.assert_array_equal(remote.point(-1).baseline["states"]["I"] - local.point(1).baseline["states"]["I"], 0)
    assert len(remote.plot("curves").axes) == 6


def test_it_raises_what_the_library_raises(service):
    with Client(service.url) as client:
        with pytest.raises(fraccore.Refused) as refusal:
            client.run(DECAY | {"order": 3})
        assert refusal.value.faults[0].pointer == "/order"
        with pytest.raises(fraccore.Failed, match="blows up"):
            client.run(BLOW_UP)
        job = client.submit(ENDLESS)
        with pytest.raises(TimeoutError):
            client.wait(job, timeout=0.1)
        client.cancel(job)
        with pytest.raises(fraccore.Cancelled):
            client.wait(job["id"])


def test_a_lost_reply_makes_no_second_job(service, monkeypatch):
    real, replies = httpx.Client.send, []

    def forgetful(*arguments, **options):
        replies.append(real(*arguments, **options))
        if len(replies) < 3:
            raise httpx.ReadError("lost")
        return replies[-1]

    monkeypatch.setattr(httpx.Client, "send", forgetful)
    job = Client(service.url).submit(DECAY)
    assert [reply.json()["id"] for reply in replies] == [job["id"]] * 3


def test_a_monitor_cancels_here_and_there(service):
    for run in (fraccore.run, Client(service.url).run):
        threading.Timer(0.3, (monitor := fraccore.Monitor()).cancel).start()
        with pytest.raises(fraccore.Cancelled):
            run(ENDLESS, monitor=monitor)
    assert Client(service.url).jobs(limit=1)[0]["status"] == "cancelled"


def test_no_server_is_a_clear_error():
    with pytest.raises(ServiceError, match="Cannot reach"):
        Client(f"http://127.0.0.1:{free_port()}", patience=0.2).run(DECAY)


def test_lists_are_filtered_and_span_pages(service, monkeypatch):
    monkeypatch.setattr("fraccore.client._LARGEST_PAGE", 2)
    labels = {"test": "pages & more"}
    with Client(service.url) as client:
        newest_first = [client.submit(DECAY | {"labels": labels, "name": name})["id"] for name in "abcd"][::-1]
        assert [job["id"] for job in client.jobs(limit=3, labels=labels)] == newest_first[:3]
        assert [job["id"] for job in client.jobs(task="simulate", name="a", labels=labels)] == newest_first[3:]
        assert client.jobs(task="fit", labels=labels) == []


def test_a_key_gives_the_same_job_until_the_data_change(service, tmp_path):
    fit = {"data": {"file": "y.csv"}, "observe": {"y": {"level": "y"}}, "estimate": {"k": {"min": 0, "max": 2}}}
    scenario = DECAY | {"task": "fit", "horizon": 2, "fit": fit}
    jobs = []
    with Client(service.url) as client:
        for last in (0.1, 0.1, 0.2):
            (tmp_path / "y.csv").write_text(f"t,y\n0,1\n1,0.4\n2,{last}\n")
            jobs.append(client.submit(scenario, folder=tmp_path, key="weekly")["id"])
    assert jobs[0] == jobs[1] != jobs[2]
