import socket
import subprocess

import pytest

from tests.harness import FRACCORE, Service, environment, until
from tests.scenarios import DECAY

ANN, BOB = ({"Authorization": f"Bearer {key}"} for key in ("first-secret", "second-secret"))


@pytest.fixture(scope="module")
def keyed():
    """No worker runs, so jobs stay queued."""
    limits = {"max_queued_jobs": 3, "max_states": 2, "max_scenario_bytes": 2000, "max_dataset_bytes": 100}
    with Service(api_keys="ann:first-secret,bob:second-secret", **limits) as running:
        running.spawn("migrate").wait()
        running.start_api()
        yield running


def test_a_key_is_needed_and_never_logged(keyed):
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic first-secret"}):
        reply = keyed.http.get("/v1/jobs", headers=headers)
        assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert all(keyed.http.get(path).is_success for path in ("/", "/healthz", "/docs", "/metrics"))
    keyed.http.delete(keyed.submit(DECAY, **ANN)["links"]["self"], headers=ANN)
    assert '"owner": "ann"' in keyed.log.read_text()
    assert "secret" not in keyed.log.read_text()


def test_owners_are_kept_apart(keyed):
    job, twin = (keyed.submit(DECAY, **who, **{"Idempotency-Key": "shared"}) for who in (ANN, BOB))
    dataset = keyed.http.post("/v1/datasets", content="t,y\n0,1\n1,2\n2,3\n", headers=ANN).json()["id"]
    home = job["links"]["self"]
    assert [item["id"] for item in keyed.http.get("/v1/jobs", headers=BOB).json()["jobs"]] == [twin["id"]]
    requests = [("GET", home + rest) for rest in ("", "/result", "/events", "/report", "/scenario", "/points/0")]
    requests += [
        ("POST", f"{home}/cancel"),
        ("DELETE", home),
        ("GET", f"/v1/datasets/{dataset}/rows"),
        ("DELETE", f"/v1/datasets/{dataset}"),
    ]
    assert {keyed.http.request(*request, headers=BOB).status_code for request in requests} == {404}
    fit = {"data": {"dataset": dataset}, "observe": {"y": {"level": "y"}}, "estimate": {"k": {"min": 0, "max": 1}}}
    statuses = [
        keyed.http.post("/v1/validate", json=DECAY | {"task": "fit", "horizon": 2, "fit": fit}, headers=who).status_code
        for who in (ANN, BOB)
    ]
    assert statuses == [200, 422]
    keyed.http.delete(home, headers=ANN)
    keyed.http.delete(twin["links"]["self"], headers=BOB)


def test_limits_are_settings_and_name_themselves(keyed):
    assert "max_states = 2" in keyed.http.post("/v1/jobs", json={"model": "seihr"}, headers=ANN).json()["detail"]
    assert (
        "max_dataset_bytes = 100"
        in keyed.http.post("/v1/datasets", content=iter([b"1\n"] * 99), headers=ANN).json()["detail"]
    )
    jobs = [keyed.submit(DECAY, **ANN) for _ in range(3)]
    full = keyed.http.post("/v1/jobs", json=DECAY, headers=ANN)
    assert (full.status_code, "Retry-After" in full.headers, "max_queued_jobs = 3" in full.text) == (429, True, True)
    for job in jobs:
        keyed.http.delete(job["links"]["self"], headers=ANN)


def test_a_large_body_is_refused_before_it_is_sent(keyed):
    with socket.create_connection(("127.0.0.1", keyed.port), 10) as connection:
        connection.sendall(
            b"POST /v1/jobs HTTP/1.1\r\nHost: x\r\n"
            b"Authorization: Bearer first-secret\r\nContent-Length: 9999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_it_is_not_ready_without_a_worker(keyed):
    assert (keyed.http.get("/readyz").status_code, keyed.spawn("worker", "--check").wait()) == (503, 1)


def test_without_keys_other_sites_are_turned_away(service):
    def status(**headers):
        return service.http.post("/v1/validate", json=DECAY, headers=headers).status_code

    assert status(Host="elsewhere.example") == status(Origin="https://elsewhere.example") == 403
    assert status(Origin="null") == status(Origin="http://127.0.0.1:1") == status(Host="localhost.example") == 403
    assert status(Origin=service.url) == status(Host=f"localhost:{service.port}") == 200


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["serve", "--host", "192.0.2.1"], {}, "only on loopback"),
        (["serve"], {"api_keys": "unnamed-secret"}, "FRACCORE_API_KEYS"),
        (["serve"], {"max_states": "many"}, "FRACCORE_MAX_STATES"),
        (["worker"], {}, "fraccore migrate"),
    ],
)
def test_a_bad_set_up_says_what_to_change(tmp_path, arguments, settings, words):
    ended = subprocess.run(
        [*FRACCORE, *arguments], env=environment(**settings), cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert (ended.returncode, words in ended.stderr, "secret" in ended.stderr) == (2, True, False)


@pytest.mark.slow
def test_retention_removes_what_has_ended_and_nothing_else(backends):
    with Service(backends, retention_days=1e-6) as running:
        running.spawn("migrate").wait()
        running.start_api()
        waiting, ended = running.submit(DECAY), running.submit(DECAY)
        dataset = running.http.post("/v1/datasets", content="t,y\n0,1\n").headers["Location"]
        running.http.post(ended["links"]["cancel"])
        until(
            lambda: running.http.get(ended["links"]["self"]).status_code == running.http.get(dataset).status_code == 404
        )
        assert running.look(waiting)["status"] == "queued"
