import pytest

pytest.importorskip("casadi")

from benchmarks.judges import by_casadi, disallowed
from benchmarks.planner_problems import Witnessed
from benchmarks.replay import replay
from benchmarks.shooting import multiple_shooting

# A block of 7 days and one of 3. Without constraints both controls are 1.
SCENARIO = {
    "equations": {"y": "u + v"},
    "initial": {"y": 20},
    "order": 1,
    "horizon": 10,
    "controls": {"u": {"min": -1, "max": 2, "every": 7}, "v": {"min": 0, "max": 2}},
    "cost": {"running": "1 + (u - 1)^2 + (v - 1)^2"},
}


@pytest.mark.parametrize(
    ("constraints", "u", "v"),
    [
        ([], 1, 1),
        ([{"path": "u <= -0.5"}, {"path": "v >= 1.5"}], -0.5, 1.5),
        ([{"path": "u - v == 1"}], 1.5, 0.5),
        ([{"integral": "u >= 12"}, {"integral": "v <= 3"}], 1.2, 0.3),
        ([{"integral": "u == 12"}, {"final": "y <= 36"}, {"path": "y >= 0"}], 1.2, 0.4),
        ([{"final": "y == 44"}], 1.2, 1.2),
    ],
)
def test_it_keeps_every_kind_of_constraint(constraints, u, v):
    scenario = SCENARIO | {"constraints": {f"c{index}": item for index, item in enumerate(constraints)}}
    cost, policy = multiple_shooting(scenario, starts=[0.5])
    assert cost == pytest.approx(10 * (1 + (u - 1) ** 2 + (v - 1) ** 2), rel=1e-6)
    assert policy["u"]["values"] == pytest.approx([u, u], rel=1e-5)
    assert disallowed(scenario, policy) is None
    assert replay(scenario, policy).outcome.cost == pytest.approx(cost)


def test_it_gives_nothing_for_an_infeasible_problem():
    assert multiple_shooting(SCENARIO | {"constraints": {"far": {"final": "y >= 61"}}}, starts=[0.5]) is None


@pytest.mark.parametrize(("cost", "is_beaten"), [(10, False), (10.001, True)])
def test_as_a_judge_it_beats_only_a_dearer_result(cost, is_beaten):
    result = {"cost": {"total": cost}, "convergence": {"tolerance": 1e-6}}
    assert bool(by_casadi(Witnessed(SCENARIO, {}), result).fault) == is_beaten
