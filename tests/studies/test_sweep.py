import math

import pytest

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model import checking
from fraccore.studies import sweep
from fraccore.tasks.planning import plan
from tests.scenarios import DECAY, LOCKDOWN, codes

SAMPLED = {"task": "sensitivity", "sensitivity": {"vary": {"k": {"min": 1, "max": 2}}, "of": ["summary.y.final"]}}


def finals(scenario):
    return [point.get("summary", {"y": {}})["y"].get("final") for point in fraccore.run(scenario).points]


def test_variants_are_slowest_and_then_the_first_key():
    scenario = DECAY | {"variants": {"one": {}, "two": {"horizon": 2}}}
    result = fraccore.run(
        scenario | {"sweep": {"k": {"from": 0.1, "to": 10, "count": 3, "scale": "log"}, "initial.y": [1, 3]}}
    )
    grid = [(name, horizon, k, y) for name, horizon in (("one", 1), ("two", 2)) for k in (0.1, 1, 10) for y in (1, 3)]
    assert [(p["variant"], p["values"]) for p in result.points] == [
        (n, {"k": k, "initial.y": y}) for n, _, k, y in grid
    ]
    assert [p["summary"]["y"]["final"] for p in result.points] == pytest.approx(
        [y * math.exp(-k * t) for _, t, k, y in grid], abs=1e-8
    )
    assert result.point(7).states["y"][0] == 3
    assert fraccore.run(result.provenance["scenario"]).points == result.points


def test_a_parameter_wins_over_a_key_of_its_name():
    scenario = DECAY | {"equations": {"y": "-times*y"}, "parameters": {"times": 1}, "sweep": {"times": [2]}}
    assert finals(scenario) == pytest.approx([math.exp(-2)])


def test_a_path_reaches_into_a_schedule_and_the_solver():
    scenario = DECAY | {"parameters": {"k": {"times": [0, 0.5], "values": [1, 1]}}, "sweep": {"k.values.1": [3]}}
    assert finals(scenario) == pytest.approx([math.exp(-2)])
    steps = {"solver": {"method": "euler"}, "sweep": {"solver.steps": {"from": 10, "to": 20, "count": 2}}}
    assert finals(DECAY | steps) == pytest.approx([0.9**10, 0.95**20])


def test_a_point_without_a_value_fails_alone():
    scenario = DECAY | {"parameters": {"life": 1, "k": "1/life"}, "sweep": {"life": [0, 1]}}
    assert finals(scenario) == [None, pytest.approx(math.exp(-1))]
    assert (fraccore.run(scenario).converged, codes(fraccore.run(scenario))) == (False, ["points-failed"])


def test_a_variant_may_change_the_task_or_the_model():
    variants = {
        "plain": {"task": "simulate"},
        "best": {},
        "studied": {"task": "analyse", "infections": {"I": "beta*S*I"}},
    }
    compare = {"harm": {"integral": "I"}, "spend": {"integral": "u"}}
    plain, best, studied = fraccore.run(LOCKDOWN | {"compare": compare, "variants": variants}).points
    assert best["baseline"]["cost"] == pytest.approx(plain["cost"], rel=1e-6)
    assert (len(best["strategies"]), studied["r0"]) == (2, pytest.approx(4))
    models = fraccore.run({"variants": {name: {"model": name} for name in ("seihr", "scirs")}})
    assert ["".join(point["summary"]) for point in models.points] == ["SEIHR", "SCIR"]


@pytest.mark.parametrize(
    ("patch", "pointer", "words"),
    [
        ({"sweep": {"kk": [1]}}, "/sweep/kk", "Did you mean 'k'"),
        ({"sweep": {"y": [1]}}, "/sweep/y", "initial.y"),
        ({"sweep": {"order": [0.5, 2.5]}}, "/sweep/order", "2.5"),
        ({"sweep": {"k": ["1 +"]}}, "/sweep/k", "character 4"),
        ({"sweep": {"solver.tolerence": [0.1]}}, "/sweep/solver.tolerence", "tolerance"),
        ({"sweep": {"k": []}}, "/sweep/k", "at least 1 item"),
        ({"sweep": {"k": {"from": 0, "to": 1, "count": 10**12}}}, "/sweep", "max_runs = 100,000"),
        ({"times": 100_001, "sweep": {"k": list(range(1000))}}, "/sweep", "max_stored_numbers"),
        ({"sweep": {"times": [2, 100_001], "k": list(range(500))}}, "/sweep", "max_stored_numbers"),
        (SAMPLED | {"sweep": {"sensitivity.samples": [8, 60_000, 60_001, 9]}}, "/sweep", "120,018 runs"),
        ({"sweep": {"description": ["x" * 500_000], "k": list(range(2000))}}, "/sweep", "max_stored_numbers"),
        ({"variants": {"x" * 500_000: {}}, "sweep": {"k": list(range(2000))}}, "/sweep", "max_stored_numbers"),
        ({"sweep": {f"k{n}": {"from": 0, "to": 1, "count": 10**18} for n in range(300)}}, "/sweep", "More than 10^20"),
        ({"name": "x" * 501, "variants": {"a": {"name": "short"}}}, "/name", "500"),
        ({"name": "x" * 501, "sweep": {"name": ["short"]}}, "/name", "500"),
        ({"variants": {"a": {"name": "x" * 501}}}, "/variants/a/name", "500"),
        ({"variants": {"a": {}, "b": {"equations": {"y": "z"}}}}, "/variants/b/equations/y", "'z'"),
        ({"variants": {"a": {"sweep": {"k": [1]}}}}, "/variants/a/sweep", "cannot"),
        ({"order": 3, "variants": {"a": {}, "b": {}}}, "/order", "3"),
    ],
)
def test_a_bad_sweep_is_refused_at_the_door(patch, pointer, words):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(DECAY | patch)
    assert [(fault.pointer, words in fault.detail) for fault in refusal.value.faults] == [(pointer, True)]


def test_checking_a_variant_does_not_go_through_the_others(monkeypatch):
    merged = []
    merge = checking.merge
    monkeypatch.setattr(checking, "merge", lambda target, patch: merged.append(len(str(patch))) or merge(target, patch))

    def work(count):
        merged.clear()
        plan(DECAY | {"variants": {f"{n:03}": {"horizon": 2} for n in range(count)}}, DEFAULT_LIMITS, None)
        return sum(merged)

    assert work(40) == 4 * work(10)


def test_a_long_description_is_kept_once():
    def descriptions(text):
        result = fraccore.run(DECAY | {"description": text, "sweep": {"k": [1, 2]}})
        return [part.provenance["scenario"].get("description") for part in (result, result.point(1))]

    assert descriptions("short") == ["short", "short"]
    assert descriptions("long" * 1000) == ["long" * 1000, None]


def test_a_large_point_that_the_count_passed_over_fails_alone(monkeypatch):
    monkeypatch.setattr(sweep, "KEPT_WHOLE", 2)
    points = fraccore.run(DECAY | SAMPLED | {"sweep": {"sensitivity.samples": [8, 90_000, 90_000, 8]}}).points
    assert [point["error"] and point["error"]["code"] for point in points] == [None, "limit", "limit", None]
