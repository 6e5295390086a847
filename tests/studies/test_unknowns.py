from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.checking import check
from fraccore.studies.unknowns import with_values


def document(k=0.2, late=2.0, start=3.0, change=5.0, order=0.8):
    return {
        "equations": {"y": "-k*c*y"},
        "parameters": {"k": k, "c": {"times": [0, 4], "values": [1, late]}},
        "initial": {"y": start},
        "phases": [{"from": change, "order": order}],
        "horizon": 10,
    }


def test_other_numbers_give_the_problem_that_has_them_written_in_and_change_nothing_else():
    problem = check(document(), DEFAULT_LIMITS)
    places = [
        ("parameters", "k"),
        ("phases", 0, "from"),
        ("parameters", "c", "values", 1),
        ("initial", "y"),
        ("phases", 0, "order"),
    ]
    moved = with_values(problem, places, [0.3, 6, 7, 8, 0.9])
    expected = check(document(k=0.3, change=6, late=7, start=8, order=0.9), DEFAULT_LIMITS)
    assert moved.scenario.to_flat_dict() == expected.scenario.to_flat_dict()
    assert moved.numbers == expected.numbers
    assert problem.scenario.to_flat_dict() == check(document(), DEFAULT_LIMITS).scenario.to_flat_dict()
