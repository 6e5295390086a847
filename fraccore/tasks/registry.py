"""The tasks, and the scenario that has the keys of them all. Nothing here imports a solver or Matplotlib."""

from importlib import import_module
from typing import Any, Literal

from pydantic import create_model

from fraccore.scenario.document import Scenario
from fraccore.scenario.traits import DEFAULT_TASK
from fraccore.tasks.task import Task

_MODULES = (
    "fraccore.tasks.simulate.task",
    "fraccore.tasks.analyse.task",
    "fraccore.tasks.control.task",
    "fraccore.tasks.fit.task",
    "fraccore.tasks.sensitivity.task",
)
"""The registry: one line per task, naming the module that has its `TASK`."""

REGISTERED: tuple[Task, ...] = tuple(import_module(module).TASK for module in _MODULES)
TASKS = {name: task for task in REGISTERED for name in (task.name, *task.aliases)}
"""Each task, under its name and its aliases."""


def _full_scenario() -> type[Scenario]:
    own_keys = tuple((key, task) for task in REGISTERED for key in task.keys)
    fields: dict[str, Any] = {"task": (Literal[*TASKS], DEFAULT_TASK)}
    for key, task in own_keys:
        if key.name in fields or key.name in Scenario.model_fields:
            raise TypeError(f"The task {task.name} declares the key `{key.name}`, which is taken.")
        fields[key.name] = (key.shape | None, None)
    description = "A model and what to do with it."
    full = create_model("FullScenario", __base__=Scenario, __doc__=description, __module__=__name__, **fields)
    full.tasks = TASKS
    full.own_keys = own_keys
    return full


FullScenario = _full_scenario()
