"""Webhooks, posted to receivers that the tests start."""

import base64
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from sqlalchemy import select, update
from standardwebhooks import Webhook, WebhookVerificationError

from services.api.webhooks import courier as posting
from services.api.webhooks.courier import Courier
from services.shared.database import NOW, Database
from services.shared.settings import Settings, SetupError
from services.shared.tables import outbox
from tests.harness import Service, kill_tree, until
from tests.scenarios import DECAY
from tests.services.in_process import api

SECRET = "whsec_" + base64.b64encode(b"a secret that only the tests use").decode()
PATIENCE = 90


class Receiver(ThreadingHTTPServer):
    """Keeps each request, and answers with `status` once `gate` is open."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook?token=hush"
        self.status = 204
        self.requests = queue.Queue()
        self.gate = threading.Event()
        self.gate.set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_close(self):
        self.gate.set()
        self.shutdown()
        super().server_close()

    def next(self):
        """Return the next message's ID and its verified body."""
        body, headers = self.requests.get(timeout=PATIENCE)
        return headers["webhook-id"], Webhook(SECRET).verify(body, headers)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        status = self.server.status
        self.server.requests.put((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
        self.server.gate.wait()
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


def courier_of(database, webhooks, api_keys=""):
    return Courier(Settings(webhooks=webhooks, webhook_secret=SECRET, api_keys=api_keys), database)


def deliver(courier):
    for thread in courier.dispatch(threading.Event()):
        thread.join()


def cancelled(http, path="/v1/jobs", key="none"):
    headers = {"Authorization": f"Bearer {key}"}
    job = http.post(path, json=DECAY | {"name": "Größe"}, headers=headers).json()
    return http.post(job["links"]["cancel"], headers=headers).json()


def set_messages(database, **values):
    with database.write() as connection:
        connection.execute(update(outbox).values(**values))


def test_an_end_is_posted_once_and_signed_even_if_its_job_is_gone(settings, database, receiver):
    with api(settings) as http:
        cancelled(http, "/v1/jobs?preview=true")
        job = cancelled(http)
        http.post(f"/v1/jobs/{job['id']}/cancel")
        http.delete(job["links"]["self"])
    deliver(courier_of(database, receiver.url))
    ((body, headers),) = receiver.requests.queue
    assert receiver.next()[1] == {"type": "job.cancelled", "timestamp": job["finished_at"], "data": job}
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(body + b" ", headers)
    assert database.rows(select(outbox)) == []


@pytest.mark.parametrize("status", [307, 500])
def test_a_failure_is_tried_again_until_it_is_days_old(settings, database, receiver, status, monkeypatch):
    monkeypatch.setattr(posting, "_FIRST_RETRY_SECONDS", 1000)
    receiver.status = status
    with api(settings) as http:
        cancelled(http)
    courier = courier_of(database, receiver.url)
    deliver(courier)
    deliver(courier)
    assert receiver.requests.qsize() == 1
    set_messages(database, due_at=NOW - 1, created_at=NOW - 4 * 86_400)
    deliver(courier)
    assert receiver.next() == receiver.next()
    assert database.rows(select(outbox)) == []


def test_a_stalled_receiver_delays_no_other_owner(settings, database, receiver, monkeypatch):
    monkeypatch.setattr(posting, "_TIMEOUT_SECONDS", 10 * PATIENCE)
    keys = "ada:a,bob:b,cy:c"
    with api(Settings(data_dir=settings.data_dir, database_url=settings.database_url, api_keys=keys)) as http:
        ended = [cancelled(http, key=key) for key in "aaaaaacb"]
    with Receiver() as stalled:
        stalled.gate.clear()
        threads = courier_of(database, f"ada={stalled.url},bob={receiver.url}", keys).dispatch(threading.Event())
        assert receiver.next()[1]["data"] == ended[-1]
        stalled.gate.set()
        for thread in threads:
            thread.join()
        assert {stalled.next()[1]["data"]["id"] for _ in range(6)} == {job["id"] for job in ended[:6]}
    assert receiver.requests.empty()
    assert database.rows(select(outbox)) == []


@pytest.mark.parametrize(
    ("webhooks", "keys", "secret", "cause"),
    [
        ("http://127.0.0.1/hush", "", "", "needs FRACCORE_WEBHOOK_SECRET"),
        ("http://127.0.0.1/hush", "", "hush hush!", "in base64"),
        ("hush", "", SECRET, "http:// or https://"),
        ("ada=http://127.0.0.1/hush", "", SECRET, "write one URL"),
        ("http://127.0.0.1/hush", "ada:a", SECRET, "no name in FRACCORE_API_KEYS"),
        ("ada=http://127.0.0.1/hush,ada=http://127.0.0.1/", "ada:a", SECRET, "stands twice"),
    ],
)
def test_a_bad_setting_is_refused_without_being_shown(webhooks, keys, secret, cause):
    with pytest.raises(SetupError, match=cause) as refusal:
        Courier(Settings(webhooks=webhooks, api_keys=keys, webhook_secret=secret), None)
    assert "hush" not in str(refusal.value)


@pytest.mark.slow
def test_every_kind_of_end_is_posted_across_a_restart(backends, receiver):
    receiver.status = 503
    with Service(backends, webhooks=receiver.url, webhook_secret=SECRET, log_level="debug") as service:
        assert service.spawn("migrate").wait() == 0
        service.start_api()
        ids = {"job.cancelled": cancelled(service.http)["id"]}
        ids["job.succeeded"] = service.submit(DECAY)["id"]
        ids["job.failed"] = service.submit(DECAY | {"equations": {"y": "y^2"}, "horizon": 2})["id"]
        until(lambda: "webhook failed" in service.log.read_text())
        kill_tree(service.api)
        database = Database(Settings(data_dir=service.folder, database_url=service.settings.get("database_url")))
        set_messages(database, due_at=NOW)  # Spares the wait for a lease, if the kill came during a post.
        database.engine.dispose()
        receiver.status = 204
        receiver.requests = queue.Queue()
        service.start_worker()
        service.start_api()
        posted = {}
        while len(posted) < len(ids):
            message = receiver.next()[1]
            assert message["data"] == service.look(message["data"])
            posted[message["type"]] = message["data"]["id"]
        assert posted == ids
        assert "hush" not in service.log.read_text()
        assert SECRET.removeprefix("whsec_") not in service.log.read_text()
