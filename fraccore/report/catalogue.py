"""Which figures a result has. This needs no Matplotlib, so a worker can list them."""

from collections.abc import Mapping
from typing import Any

from fraccore.core.limits import KEPT_WHOLE

TITLES = {
    "fit": "The data, the fit and its 95% band",
    "curves": "One curve a point",
    "sweep": "The main numbers over the sweep",
    "strategies": "The cost-effectiveness plane",
    "trajectories": "Trajectories",
    "controls": "Controls and their bounds",
    "constraints": "Path constraints and their bounds",
    "sensitivity": "Sensitivity",
    "bands": "The median trajectory, and the middle 95% of the samples",
    "r-effective": "The effective reproduction number",
    "eigenvalues": "Eigenvalues and the unstable region",
    "costates": "Costates",
    "convergence": "The optimiser's progress",
    "phase": "Phase portrait",
    "diagram": "Compartments and flows",
}
_MAX_BOXES = 40


def figure_names(document: Mapping[str, Any]) -> list[str]:
    """The most telling figure comes first."""
    points, scenario = document.get("points", ()), document["provenance"]["scenario"]
    first: Mapping[str, Any] = next((point for point in points if point["status"] == "succeeded"), {})
    has = {
        "fit": document.get("fitted"),
        "curves": "summary" in first and len(points) <= KEPT_WHOLE,
        "sweep": first and len(points) > 1,
        "strategies": document.get("strategies"),
        "trajectories": document.get("states"),
        "controls": document.get("controls") and scenario.get("task") == "control",
        "constraints": document.get("caps"),
        "sensitivity": document.get("indices") or any((document.get("r0_sensitivity") or {}).values()),
        "bands": document.get("indices") and document.get("bands"),
        "r-effective": document.get("r_effective") is not None,
        "eigenvalues": document.get("equilibria"),
        "costates": document.get("costates"),
        "convergence": document.get("convergence", {}).get("history"),
        "phase": len(document.get("states", ())) > 1,
        "diagram": 0 < len(scenario.get("equations", ())) <= _MAX_BOXES and "horizon" in scenario,
    }
    return [name for name in TITLES if has[name]]
