"""The commands and their flags."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import fraccore

_LOCAL = "http://127.0.0.1:8000"


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("fraccore", description=str(fraccore.__doc__).splitlines()[0])
    parser.add_argument("--version", action="version", version=f"fraccore {fraccore.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    def command(name: str, module: str, about: str, epilog: str | None = None) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=about, description=about, epilog=epilog)
        added.set_defaults(module=module, function=name)
        return added

    statuses = "Exit status: 0 converged, 1 failed, 2 refused, 3 not converged."
    run = command("run", "running", "Run one scenario, here or on a server.", statuses)
    run.add_argument("file", type=Path, help="a scenario in JSON or YAML")
    run.add_argument("--json", action="store_true", help="print the whole result as JSON")
    run.add_argument("--out", type=Path, metavar="DIR", help="write JSON, CSV, figures and the report here")
    statuses = "Exit status: 0 all converged, 1 some failed or were refused, 3 some did not converge."
    batch = command("batch", "batching", "Run every scenario in a folder, once or on a schedule.", statuses)
    batch.add_argument("folder", type=Path, metavar="DIR")
    batch.add_argument("--out", type=Path, metavar="DIR", required=True, help="for the results and summary.csv")
    batch.add_argument("--cron", metavar="SCHEDULE", help='such as "0 3 * * *", in local time')
    batch.add_argument("--figures", action="store_true", help="also write each result's figures and report")

    serve = command("serve", "serving", "Migrate, then run the API and workers together.")
    serve.add_argument("--workers", type=_count, default=cores, help="worker processes (default: one a core)")
    serve.add_argument("--demo", action="store_true", help="run a first job, and print its result")
    api = command("api", "serving", "Run the API alone.")
    worker = command("worker", "serving", "Run workers alone.")
    worker.add_argument("--concurrency", type=_count, default=cores, help="processes (default: one a core)")
    worker.add_argument("--check", action="store_true", help="only exit 0 if a worker on this host is alive")
    worker.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)
    migrate = command("migrate", "serving", "Create the database's tables, or bring them up to date.")
    for listener in (serve, api):
        listener.add_argument("--host", default="127.0.0.1", help="any but loopback needs FRACCORE_API_KEYS")
        listener.add_argument("--port", type=int, default=8000, help="(default: 8000)")
    for part in (serve, api, worker, migrate):
        part.add_argument("--data-dir", type=Path, metavar="DIR", help="for SQLite files (default: fraccore-data)")

    models = command("models", "listing", "List the built-in models, or print one as a scenario.")
    models.add_argument("name", nargs="?")
    command("schema", "listing", "Print the JSON Schema of a scenario.")
    jobs = command("jobs", "listing", "List, show or cancel a server's jobs.")
    jobs.add_argument("action", nargs="?", choices=("list", "show", "cancel"), default="list")
    jobs.add_argument("id", nargs="?", help="for show and cancel")
    jobs.add_argument("--status", choices=("queued", "running", "succeeded", "failed", "cancelled"))
    jobs.add_argument("--limit", type=_count, default=20, help="(default: 20)")
    jobs.add_argument("--json", action="store_true", help="print JSON")
    for remote, url in ((run, None), (batch, None), (jobs, _LOCAL)):
        remote.add_argument("--url", default=url, help=f"the server (default: {url or 'none; run in this process'})")
        remote.add_argument("--key", default=os.environ.get("FRACCORE_API_KEY"), help="or set FRACCORE_API_KEY")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    for library in ("OPENBLAS", "OMP", "MKL"):  # The matrices are small, and the workers already fill the cores.
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    try:
        status: int = getattr(import_module(f".{options.module}", __package__), options.function)(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"{error.filename or 'fraccore'}: {error.strerror or error}.", file=sys.stderr)
        return 1
    return status
