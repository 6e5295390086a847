import pytest

from benchmarks.planners import trial


@pytest.mark.parametrize("seed", [*range(10), 90, 123])
def test_a_planners_problem_converges_to_a_policy_that_replays_and_that_no_constant_beats(seed):
    outcome = trial(seed, ["replay", "constants"])
    assert outcome.faults == []
    assert list(outcome.verdicts) == ["replay", "constants"]
