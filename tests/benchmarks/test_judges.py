import pytest

from benchmarks.judges import by_constants, by_replay, disallowed
from benchmarks.planner_problems import Witnessed, witnessed_problem
from benchmarks.replay import ROUGH, constant_policy, outcomes

# The optimum is u = 0.5 throughout, at the cost 3.5. A bound of b on y costs b²/14, so its multiplier is 1.
SCENARIO = {
    "equations": {"y": "u"},
    "initial": {"y": 0},
    "order": 1,
    "horizon": 14,
    "controls": {"u": {"min": 0, "max": 1, "every": 7}},
    "cost": {"running": "u^2"},
    "constraints": {"reach": {"final": "y >= 7"}},
}
PROBLEM = Witnessed(SCENARIO, {"u": 0.9})


def claim(u, cost):
    return {
        "policy": constant_policy({"u": u}),
        "cost": {"total": cost},
        "constraints": {"reach": {"multiplier": 1.0}},
        "convergence": {"tolerance": 1e-6},
    }


@pytest.mark.parametrize("judge", [by_replay, by_constants])
def test_the_optimum_passes(judge):
    assert judge(PROBLEM, claim(0.5, 3.5)).fault is None


def test_a_replay_finds_a_wrong_cost_and_a_broken_constraint():
    assert "the cost" in by_replay(PROBLEM, claim(0.5, 3.5001)).fault
    assert "reach" in by_replay(PROBLEM, claim(0.49999, 14 * 0.49999**2)).fault


def test_a_cheaper_constant_beats_a_result():
    assert "{'u': 0.5}" in by_constants(PROBLEM, claim(0.50001, 14 * 0.50001**2)).fault


def test_a_rival_gains_nothing_by_breaking_a_constraint():
    assert by_constants(Witnessed(SCENARIO, {"u": 0.499}), claim(0.5, 3.5)).fault is None


@pytest.mark.parametrize(
    ("schedule", "fault"),
    [
        ({"times": [0, 7], "values": [0, 1]}, None),
        ({"times": [0, 7, 7, 14], "values": [0, 0, 1, 1], "between": "linear"}, None),
        ({"times": [0, 7], "values": [0, 1.001]}, "u leaves its bounds"),
        ({"times": [0, 8], "values": [0, 1]}, "u changes within a block"),
        ({"times": [0, 7], "values": [0, 1], "between": "linear"}, "u changes within a block"),
    ],
)
def test_a_policy_must_keep_its_bounds_and_blocks(schedule, fault):
    assert disallowed(SCENARIO, {"u": schedule}) == fault


@pytest.mark.parametrize("seed", range(12))
def test_a_planners_problem_is_feasible(seed):
    scenario, witness = witnessed_problem(seed)
    policy = constant_policy(witness)
    [outcome] = outcomes(scenario, [policy], ROUGH)
    assert disallowed(scenario, policy) is None
    for name, violation in outcome.violations.items():
        # An equality's right side is rounded, so a policy next to the witness meets it.
        assert violation.relative <= (1e-3 if "==" in str(scenario["constraints"][name]) else 0)
