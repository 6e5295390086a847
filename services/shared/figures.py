"""The names of a job's figures, as its row keeps them: a list, which ends in the next stage's list if there is one."""

from collections.abc import Mapping
from typing import Any

from fraccore.tasks.showing import figure_names


def figures_to_keep(document: Mapping[str, Any]) -> list[Any]:
    """Return the names for a result. A later stage that failed has no list."""
    later = document.get("then")
    if later is None or "error" in later:
        return figure_names(document)
    return [*figure_names(document), figures_to_keep(later)]


def figures_by_stage(kept: list[Any]) -> list[list[str]]:
    """Return one list of names for each stage that has a result."""
    if kept and isinstance(kept[-1], list):
        return [kept[:-1], *figures_by_stage(kept[-1])]
    return [kept]
