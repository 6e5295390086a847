"""Each example still gives what was recorded. A result may gain keys, and may lose or change none."""

import json

import pytest

from tests.marks import slow_if
from tests.recorded.record import digest, example_names, record_file, run_example

LONG_EXAMPLES = ("policy/tiers.json", "r0-map.json")
SIMULATED = 1e-7
"""Ten times the default tolerance, which is what `converged` promises."""
COST = 1e-5
AT_AN_OPTIMUM = 3e-3
"""The square root of the cost's accuracy: a minimum is flat, so the rest of an optimum is known only that well."""


def largest(tree):
    if isinstance(tree, dict):
        return largest(list(tree.values()))
    if isinstance(tree, list):
        return max(map(largest, tree), default=0.0)
    return abs(tree) if isinstance(tree, float) else 0.0


def ends_on_a_plateau(summary):
    """A series that ends at its peak may be level there, and rounding then chooses the `peak_time`."""
    return summary["peak_time"] and summary["peak"] == summary["final"]


def differences(recorded, current, accuracy, path="", size=0.0):
    """Each place where they differ. A number is compared relative to the largest of its series or summary."""
    if isinstance(recorded, dict) and isinstance(current, dict):
        if "optimiser" in recorded.get("convergence", {}):
            accuracy = AT_AN_OPTIMUM
        for key, value in recorded.items():
            size = largest([recorded.get("peak"), recorded.get("minimum")])
            own = min(accuracy, COST) if path.endswith(".cost") and key == "total" else accuracy
            if key == "peak_time" and ends_on_a_plateau(recorded):
                continue
            if key not in current:
                yield f"{path}.{key} is gone"
            else:
                yield from differences(value, current[key], own, f"{path}.{key}", size)
    elif isinstance(recorded, list) and isinstance(current, list) and len(recorded) == len(current):
        for place, pair in enumerate(zip(recorded, current, strict=True)):
            yield from differences(*pair, accuracy, f"{path}.{place}", max(size, largest(recorded)))
    elif isinstance(recorded, float) and isinstance(current, float):
        if abs(current - recorded) > accuracy * max(size, abs(recorded)):
            yield f"{path} was {recorded}, and is {current}"
    elif recorded != current:
        yield f"{path} was {recorded!r}, and is {current!r}"


@pytest.mark.parametrize("name", [slow_if(name in LONG_EXAMPLES, name) for name in example_names()])
def test_an_example_gives_what_was_recorded(name):
    recorded = json.loads(record_file(name).read_text())
    if recorded.get("caps"):
        # Along a cap any time is a peak, and a costate jumps wherever the cap is touched.
        recorded.pop("costates", None)
        recorded["summary"].get("I", {}).pop("peak_time", None)
    assert list(differences(recorded, digest(run_example(name)), SIMULATED)) == []


def test_a_moved_number_and_a_lost_key_are_noticed():
    recorded = {"states": {"I": [1.0, 2.0]}, "r0": 3.0}
    assert list(differences(recorded, {"states": {"I": [1.0, 2.000001]}, "new": 1}, SIMULATED)) == [
        ".states.I.1 was 2.0, and is 2.000001",
        ".r0 is gone",
    ]
