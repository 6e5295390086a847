"""The key `uncertainty`: its forms, its refusals, and the draws that it gives."""

import numpy as np
import pytest

from fraccore.core.errors import Refused
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.model.checking import check
from fraccore.studies.draws import Ensemble

DECAY = {"equations": {"y": "-k*y"}, "parameters": {"k": 0.2}, "initial": {"y": 1}, "horizon": 5}
RANGE = {"k": {"min": 0.1, "max": 0.3}}


def ensemble(uncertainty, **more):
    return Ensemble(check(DECAY | {"uncertainty": uncertainty} | more, DEFAULT_LIMITS))


def test_written_draws_stay_joint_and_have_no_fresh_ones():
    own = ensemble({"draws": {"k": [1, 2], "initial.y": [3, 4]}})
    assert [(item.scenario.parameters["k"], item.initial) for item in own.seen.problems()] == [(1, [3]), (2, [4])]
    assert own.fresh() is None


def test_ranges_are_stratified_and_seeded_and_their_fresh_draws_are_others():
    own = ensemble({"vary": RANGE, "samples": 20})
    assert sorted(((own.seen.values[:, 0] - 0.1) // 0.01).tolist()) == list(range(20))
    assert np.array_equal(own.seen.values, ensemble({"vary": RANGE, "samples": 20}).seen.values)
    assert not np.intersect1d(own.seen.values, ensemble({"vary": RANGE, "samples": 20, "seed": 1}).seen.values).size
    assert not np.intersect1d(own.seen.values, own.fresh().values).size


def test_at_least_half_of_a_fits_draws_are_kept_back():
    own = ensemble({"from": "fit", "draws": {"k": [1, 2, 3, 4, 5]}})
    assert own.seen.values.tolist() == [[1], [2]]
    assert own.fresh().values.tolist() == [[3], [4], [5]]
    assert len(own.every) == 5


def test_a_path_to_a_group_means_each_element():
    grouped = {
        "groups": {"a": 2},
        "equations": {"y[a]": "-k[a]*y[a]"},
        "parameters": {"k[a]": 1},
        "initial": {"y[a]": 1},
    }
    own = ensemble({"vary": RANGE}, **grouped)
    assert own.places == [("parameters", "k[1]"), ("parameters", "k[2]")]


@pytest.mark.parametrize(
    ("uncertainty", "more", "where", "code"),
    [
        ({}, {}, "/uncertainty", "bad-value"),
        ({"vary": RANGE, "draws": {"k": [1]}}, {}, "/uncertainty", "bad-value"),
        ({"draws": {"k": [1], "order": [1, 1]}}, {}, "/uncertainty", "bad-value"),
        ({"draws": {"k": [1]}, "samples": 5}, {}, "/uncertainty", "bad-value"),
        ({"draws": {"k": [1]}, "seed": 5}, {}, "/uncertainty", "bad-value"),
        ({"from": "fit"}, {}, "/uncertainty/from", "not-applicable"),
        ({"vary": RANGE, "samples": 10**9}, {}, "/uncertainty/samples", "limit"),
        ({"draws": {"kk": [1]}}, {}, "/uncertainty/draws/kk", "unknown-path"),
        ({"draws": {"horizon": [1]}}, {}, "/uncertainty/draws/horizon", "bad-path"),
        ({"draws": {"k": [1, 2], "order": [0.5, 3]}}, {}, "/uncertainty/draws/order/1", "bad-value"),
        ({"vary": {"order": {"min": 0, "max": 1}}}, {}, "/uncertainty/vary/order", "bad-value"),
        (None, {"constraints": {"a": {"path": "y <= 1", "probability": 1}}}, "/constraints/a/probability", "no-effect"),
    ],
)
def test_refusals(uncertainty, more, where, code):
    with pytest.raises(Refused) as refusal:
        ensemble(uncertainty, **more)
    assert [(fault.pointer, fault.code) for fault in refusal.value.faults] == [(where, code)]
