"""The commands `models`, `schema` and `jobs`."""

import json
from argparse import Namespace
from typing import Any

from fraccore.client import Client, ServiceError
from fraccore.core.errors import Refused, suggest
from fraccore.model.catalogue import builtin_models
from fraccore.report.summary import Section, aligned, show
from fraccore.tasks.schema import scenario_schema

from .running import FAILED, REFUSED, complain


def _print_json(document: Any) -> int:
    print(json.dumps(document, indent=2))
    return 0


def models(options: Namespace) -> int:
    known = builtin_models()
    if options.name is None:
        print(aligned(Section("", ["name", "model"], [[name, model["title"]] for name, model in known.items()])))
        return 0
    if options.name not in known:
        complain(f"There is no model '{options.name}'. {suggest(options.name, known)}")
        return REFUSED
    model = known[options.name]
    return _print_json(
        {"name": model["title"], "description": f"{model['description']} {model['citation']}", **model["scenario"]}
    )


def schema(options: Namespace) -> int:
    return _print_json(scenario_schema())


def _print_jobs(found: list[dict[str, Any]]) -> None:
    rows = [[j["id"], j["status"], f"{j['progress']:.0%}", j["task"], j["created_at"], show(j["name"])] for j in found]
    print(aligned(Section("", ["id", "status", "progress", "task", "created", "name"], rows)))


def jobs(options: Namespace) -> int:
    if (options.action == "list") != (options.id is None):
        complain("Give a job's ID after `show` or `cancel`, and none after `list`.")
        return REFUSED
    try:
        with Client(options.url, options.key, patience=2) as client:
            if options.action == "list":
                found = client.jobs(options.status, options.limit)
            else:
                found = [(client.cancel if options.action == "cancel" else client.job)(options.id)]
            if options.json:
                return _print_json(found if options.action == "list" else found[0])
            _print_jobs(found)
            if options.action == "show" and found[0]["status"] == "succeeded":
                print(f"\n{client.wait(found[0])}")
            elif options.action == "show" and found[0]["error"]:
                print(f"\n{show(found[0]['error']['detail'])}")
    except (ServiceError, Refused) as error:
        complain(error)
        return FAILED
    return 0
