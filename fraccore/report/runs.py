"""What to call the runs that a result of `control` holds: the optimum, the baseline and the alternatives."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class RunNames(NamedTuple):
    optimum: str
    baseline: str


def run_names(document: Mapping[str, Any]) -> RunNames:
    """For legends."""
    if document.get("decisions"):
        return RunNames("with the best decisions", "as given")
    return RunNames("with optimal control", "without")


def cost_labels(document: Mapping[str, Any]) -> list[str]:
    """The cost of the optimum and of each alternative, to as few digits as tell them apart."""
    costs = [document["cost"]["total"], *(item["cost"] for item in document.get("alternatives", ()))]
    for digits in range(4, 8):
        labels = [f"cost {cost:.{digits}g}" for cost in costs]
        if len(set(labels)) == len(labels):
            break
    return labels
