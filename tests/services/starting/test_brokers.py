"""A broker's file that is corrupt, and a Redis behind TLS."""

import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest
from kombu.exceptions import OperationalError

from services.shared.broker import QUEUE, WAKE, make_celery
from services.shared.settings import Settings, SetupError
from tests.harness import Service, free_port, kill_tree, until
from tests.scenarios import DECAY

GARBAGE = b"Not a database. " * 1000


@contextmanager
def channel(**settings):
    with make_celery(Settings(**settings), publisher=True).connection_for_write() as connection:
        yield connection.default_channel


def test_all_who_use_a_corrupt_file_meet_again_in_a_new_one(tmp_path):
    with channel(data_dir=tmp_path) as sender, channel(data_dir=tmp_path) as receiver:
        sender._put(QUEUE, {"number": 1})
        assert receiver._size(QUEUE) == 1
        (tmp_path / "garbage").write_bytes(GARBAGE)
        (tmp_path / "garbage").replace(tmp_path / "broker.db")
        for suffix in ("-wal", "-shm"):
            (tmp_path / f"broker.db{suffix}").unlink()
        sender._put(QUEUE, {"number": 2})
        assert receiver._get(QUEUE) == {"number": 2}


def test_a_file_that_is_corrupt_past_its_first_page_is_replaced(tmp_path):
    with channel(data_dir=tmp_path) as sender:
        sender._put(QUEUE, {"number": 1})
    file = tmp_path / "broker.db"
    file.write_bytes(file.read_bytes()[:4096] + GARBAGE[:4096])
    with channel(data_dir=tmp_path) as sender:
        sender._put(QUEUE, {"number": 2})
        assert sender._get(QUEUE) == {"number": 2}


def test_a_file_of_another_name_is_never_thrown_away(tmp_path):
    file = tmp_path / "thesis.db"
    file.write_bytes(GARBAGE)
    with channel(broker_url=f"sqlite:///{file}") as sender, pytest.raises(sqlite3.Error, match=r"thesis\.db is corr"):
        sender._put(QUEUE, {})
    assert file.read_bytes() == GARBAGE


@pytest.mark.slow
def test_the_service_starts_on_a_corrupt_broker_file():
    with Service() as service:
        (service.folder / "broker.db").write_bytes(GARBAGE)
        assert service.ended(service.start(1).submit(DECAY))["status"] == "succeeded"
        assert "broker file corrupt" in service.log.read_text()
        with closing(sqlite3.connect(service.folder / "broker.db")) as file:
            assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.fixture(scope="module")
def secure_redis(tmp_path_factory):
    """The port of a Redis, and its self-signed certificate, which is for 127.0.0.1 and not for localhost."""
    folder = tmp_path_factory.mktemp("tls")
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem -subj /CN=test"
    certify += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(certify.split(), cwd=folder, check=True, capture_output=True)
    port = free_port()
    serve = f"redis-server --bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no --logfile log"
    serve += " --tls-cert-file certificate.pem --tls-key-file key.pem"
    process = subprocess.Popen(serve.split(), cwd=folder)
    try:
        until(lambda: "Ready to accept" in (folder / "log").read_text(), passing=(FileNotFoundError,))
        yield port, folder / "certificate.pem"
    finally:
        kill_tree(process)


def publish(url):
    app = make_celery(Settings(broker_url=url), publisher=True)
    app.conf.broker_transport_options = {"max_retries": 0}  # Without the short timeouts, for a busy machine.
    with app.connection_for_write() as connection:
        app.send_task(WAKE, connection=connection, ignore_result=True)
        return connection.default_channel.queue_declare(QUEUE).message_count


@pytest.mark.deployed
def test_rediss_checks_the_certificate_and_the_name_unless_told_not_to(secure_redis):
    port, certificate = secure_redis
    with pytest.raises(OperationalError, match=r"self.signed certificate"):
        publish(f"rediss://127.0.0.1:{port}/0")
    with pytest.raises(OperationalError, match="Hostname mismatch"):
        publish(f"rediss://localhost:{port}/0?ssl_ca_certs={certificate}")
    assert publish(f"rediss://127.0.0.1:{port}/0?ssl_ca_certs={certificate}") == 1
    assert publish(f"rediss://127.0.0.1:{port}/0?ssl_cert_reqs=none") == 2
    with pytest.raises(SetupError, match="ssl_cert_reqs must be"):
        publish(f"rediss://127.0.0.1:{port}/0?ssl_cert_reqs=yes")
