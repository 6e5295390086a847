"""A control that is interrupted goes on from its journal, and offers its best policy on the way."""

from itertools import count
from types import SimpleNamespace

import pytest

import fraccore
from fraccore.core import checkpoints, journal
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.optimise.search import Search
from fraccore.scenario.writing import to_json
from fraccore.tasks.control.decisions.prices import SimulationPricer
from fraccore.tasks.control.levels import pricing
from fraccore.tasks.control.linear import method as linear
from fraccore.tasks.planning import plan
from tests.scenarios import LOCKDOWN, codes
from tests.tasks.control.test_decisions import PULSE, STEERED
from tests.tasks.control.test_levels import BASE, VACCINE

pytestmark = pytest.mark.filterwarnings("error:Part of a checkpoint")
slow = pytest.mark.slow

ROUGH = {"solver": {"tolerance": 1e-3}}
SMOOTH = LOCKDOWN | {"times": 11}
CAPPED = BASE | ROUGH | {"controls": {"u": {"min": 0, "max": 0.9}}}
MIXED = BASE | VACCINE | ROUGH | {"controls": {"u": {"levels": [0, 0.8], "every": 12}, "v": {"min": 0, "max": 0.03}}}
ON_GRID = SMOOTH | {"solver": {"optimiser": "forward-backward", "method": "pece", "steps": 200}}
COMPARED = SMOOTH | ROUGH | {"compare": {"harm": {"integral": "I"}, "spend": {"integral": "u^2"}}}


class Attempt:
    """One attempt at a scenario. It saves at every `interval`-th chance, and counts its work as it goes."""

    def __init__(self, scenario, saved=None, interval=None, *, wants_best=False):
        self.saved = saved
        self.saves = []
        self.offers = []
        self.work = 0
        monitor = fraccore.Monitor(self)
        if wants_best:
            monitor.on_best = lambda run, result: self.offers.append(result)
        chances = count(1)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(checkpoints.Pace, "is_due", property(lambda _: interval and next(chances) % interval == 0))
            patch.setattr(journal, "time", SimpleNamespace(monotonic=lambda: self.work))
            for owner, name in ((Search, "record"), (SimulationPricer, "_simulate"), (pricing, "price_plans")):
                patch.setattr(owner, name, self._counted(getattr(owner, name)))
            self.result = plan(scenario, DEFAULT_LIMITS, None).complete(monitor)
        del self.result["provenance"]

    def _counted(self, function):
        def counted(*arguments):
            self.work += 1
            return function(*arguments)

        return counted

    def load(self, key):
        return self.saved

    def save(self, key, data):
        self.saves.append((self.work, data))


def written(result):
    return {key: to_json(value) for key, value in result.items()}


def assert_resumes(scenario, interval=4, *, replayed=0):
    """Resume from an early, a middle and a late save. Only `replayed` units of work may be counted twice."""
    whole = Attempt(scenario, interval=interval)
    assert len(whole.saves) >= 4
    for share in (0.3, 0.6, 0.9):
        done, data = whole.saves[int(share * len(whole.saves))]
        resumed = Attempt(scenario, data)
        assert written(resumed.result) == written(whole.result)
        assert 0 <= resumed.work - (whole.work - done) <= replayed
    return whole.result


@pytest.mark.parametrize(
    "scenario",
    [SMOOTH, CAPPED, pytest.param(ON_GRID, marks=slow), pytest.param(COMPARED, marks=slow)],
    ids=["smooth", "capped", "on-grid", "compared"],
)
def test_a_resumed_control_repeats_no_iteration_and_gives_the_same_result(scenario):
    assert to_json(assert_resumes(scenario)["cost"]) == to_json(fraccore.run(scenario).cost)


@slow
@pytest.mark.parametrize("scenario", [BASE, MIXED], ids=["alone", "mixed"])
def test_levels_resume(scenario):
    # The code between steps records each plan that gains.
    assert_resumes(scenario, replayed=3)


@slow
@pytest.mark.parametrize("scenario", [PULSE, STEERED | ROUGH], ids=["simulated", "optimised"])
def test_decisions_resume(scenario):
    assert_resumes(scenario, interval=23)


@slow
def test_the_augmented_lagrangian_resumes(monkeypatch):
    monkeypatch.setattr(linear, "is_too_large", lambda machinery: True)
    result = assert_resumes(CAPPED | {"solver": {"max_iterations": 60}})
    assert result["convergence"]["optimiser"] == "augmented-lagrangian"


def test_the_time_limit_counts_the_kept_time_and_no_other():
    """On an attempt's clock, which starts at 0, each iteration takes a second."""
    result = assert_resumes(CAPPED | {"solver": {"time_limit": 15}})
    assert (result["convergence"]["iterations"], codes(result)[0]) == (15, "time-limit")


@pytest.mark.parametrize(
    "scenario",
    [SMOOTH, *(pytest.param(scenario, marks=slow) for scenario in (CAPPED, BASE, MIXED, PULSE, STEERED | ROUGH))],
    ids=["smooth", "capped", "levels", "mixed", "simulated", "optimised"],
)
def test_the_best_so_far_is_a_true_result_that_nears_the_optimum(scenario):
    watched = Attempt(scenario, interval=3, wants_best=True)
    assert written(watched.result) == written(Attempt(scenario).result)
    assert not any(offer["convergence"]["converged"] for offer in watched.offers)
    first = watched.offers[0]
    assert fraccore.run(first["policy_scenario"]).cost["total"] == pytest.approx(first["cost"]["total"], rel=1e-2)
    assert watched.offers[-1]["cost"]["total"] == pytest.approx(watched.result["cost"]["total"], rel=1e-2)
    levels = scenario.get("controls", {}).get("u", {}).get("levels")
    for offer in watched.offers if levels else []:
        assert set(offer["policy"]["u"]["values"]) <= set(levels)
