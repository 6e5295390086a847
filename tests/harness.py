"""Real servers for tests and benchmarks, each on a free loopback port with a folder of its own.

python -m tests.harness embedded|deployed COMMAND…    runs the command, with the service's URL as its last argument
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import redis

ROOT = Path(__file__).parents[1]
FRACCORE = [sys.executable, "-m", "services.cli"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=60, passing=(httpx.TransportError,)):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(*passing):
            value = condition()
            if value:
                return value
        time.sleep(0.03)
    raise TimeoutError(f"Not true after {seconds} s.")


def environment(**settings):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("FRACCORE_")}
    return kept | {"PYTHONPATH": str(ROOT)} | {f"FRACCORE_{name.upper()}": str(v) for name, v in settings.items()}


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


class Postgres:
    """It refuses to run as root, so there it runs as the user postgres."""

    def __init__(self):
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp())
        self.programs = Path(shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"))).parent
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self._call("initdb", "--auth=trust", "--username=fraccore", "--encoding=UTF8", "--locale=C", "--no-sync")
        self.start()

    def _call(self, program, *arguments):
        command = [self.programs / program, "-D", self.folder, *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -k {self.folder} -c listen_addresses=127.0.0.1"
        self._call("pg_ctl", "start", "--wait", "-o", options, "-l", self.folder / "log")

    def stop(self):
        self._call("pg_ctl", "stop", "--mode=immediate")

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        server = f"postgresql://fraccore@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def close(self):
        with suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self.folder)


class Redis:
    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis("127.0.0.1", self.port)
        self.start()

    def start(self):
        command = ["redis-server", "--port", str(self.port), "--bind", "127.0.0.1", "--save", ""]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        until(self.client.ping, passing=(redis.ConnectionError,))

    def close(self):
        kill_tree(self.process)


class Service(ExitStack):
    """A database and a broker, and whatever fraccore processes are started on them."""

    def __init__(self, backends="embedded", **settings):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = self.folder / "log"
        self.settings = {"data_dir": self.folder, **settings}
        self.backends = backends
        self.extra_environment = {}
        if backends == "deployed":
            self.postgres = Postgres()
            self.callback(self.postgres.close)
            self.redis = Redis()
            self.callback(self.redis.close)
            self.settings |= {"database_url": self.postgres.new_database(), "broker_url": self.redis.url}
        self.http = self.enter_context(httpx.Client(base_url=self.url, timeout=120, trust_env=False))

    def spawn(self, *arguments, command=FRACCORE, env=None):
        with self.log.open("ab") as log:
            env = env or environment(**self.settings) | self.extra_environment
            process = subprocess.Popen(
                [*command, *map(str, arguments)], env=env, cwd=self.folder, stdout=log, stderr=log
            )
        self.callback(kill_tree, process)
        return process

    def start_api(self):
        self.api = self.spawn("api", "--port", self.port)
        until(lambda: self.http.get("/healthz").is_success)

    def start_worker(self, concurrency=1):
        self.worker = self.spawn("worker", "--concurrency", concurrency)
        return self.worker

    def start_parts(self, concurrency=1):
        assert self.spawn("migrate").wait() == 0, self.log.read_text()
        self.start_worker(concurrency)
        self.start_api()
        return self.ready()

    def start(self, workers=2):
        """As users would: `serve` when embedded, and the parts one by one when deployed."""
        if self.backends == "deployed":
            return self.start_parts(workers)
        self.server = self.spawn("serve", "--port", self.port, "--workers", workers)
        return self.ready()

    def ready(self):
        try:
            until(lambda: self.http.get("/readyz").is_success, 240)
        except TimeoutError:
            raise TimeoutError(self.log.read_text()) from None
        return self

    def submit(self, scenario, **headers):
        reply = self.http.post("/v1/jobs", json=scenario, headers=headers)
        assert reply.status_code == 202, reply.text
        return reply.json()

    def look(self, job):
        return self.http.get(f"/v1/jobs/{job['id']}").json()

    def when(self, job, condition, seconds=90):
        """Return the job, once the condition holds of it."""

        def look_and_check():
            now = self.look(job)
            return now if "id" in now and condition(now) else None

        return until(look_and_check, seconds)

    def ended(self, job):
        return self.when(job, lambda now: now["finished_at"])

    def result(self, job):
        job = self.ended(job)
        assert job["status"] == "succeeded", job
        return self.http.get(job["links"]["result"]).json()


def signal_tree(process, number=signal.SIGKILL, *, parent=True):
    root = psutil.Process(process.pid)
    members = root.children(recursive=True)
    if parent:
        members.insert(0, root)
    for member in members:
        member.send_signal(number)


if __name__ == "__main__":
    with Service(sys.argv[1]) as service:
        sys.exit(subprocess.run([*sys.argv[2:], service.start().url], check=False).returncode)
