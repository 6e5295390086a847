"""A fit gives the same numbers whether its starts are spread or not, and wherever it was interrupted."""

import numpy as np
import pytest

import fraccore
from fraccore.core import checkpoints
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.scenario.writing import to_json
from fraccore.studies.stages import Driver, PiecesInMemory
from fraccore.tasks.fit.objective.curves import ModelCurves
from fraccore.tasks.fit.searching import search
from fraccore.tasks.planning import plan
from tests.core.test_journal import EverySave
from tests.tasks.fit.test_fit import BOTH, COUNTS, DAYS, scenario

WITH_ORDER = scenario(COUNTS, estimate=BOTH | {"order": {"min": 0.5, "max": 1}}, starts=2)


def numbers(document):
    return to_json({key: value for key, value in document.items() if key != "provenance"})


def in_stages(whole):
    """Return the sizes of a fit's stages, and its result. Each stage's runs are done from the last to the first."""
    driver = Driver(plan(whole, DEFAULT_LIMITS, None).stage_plan())
    store = PiecesInMemory()
    sizes = []
    while True:
        runs = range(driver.span.start, driver.span.stop)
        sizes.append(len(runs))
        pieces = [next(driver.run(run, run + 1, fraccore.Monitor())) for run in reversed(runs)]
        for piece in reversed(pieces):
            store.add(piece)
        if document := driver.advance(store):
            return sizes, document


@pytest.mark.parametrize(
    ("whole", "seconds", "sizes"),
    [
        (scenario(COUNTS, loss="negative-binomial"), 0, [1, 4, 1]),
        (WITH_ORDER, 0, [1, 2, 1, 2, 1]),
        (scenario(COUNTS), np.inf, [1]),
        (scenario(COUNTS, starts=1), 0, [1]),
        (scenario(COUNTS) | {"solver": {"max_iterations": 12}}, 0, [1]),
        (scenario(COUNTS) | {"solver": {"time_limit": 1e6}}, 0, [1]),
    ],
    ids=["slow", "with an order", "quick", "one start", "shared iterations", "shared time"],
)
def test_slow_and_independent_starts_are_spread_and_change_no_number(monkeypatch, whole, seconds, sizes):
    monkeypatch.setattr(search, "_SCREENING_SECONDS_TO_SPREAD", seconds)
    planned, document = in_stages(whole)
    assert planned == sizes
    assert numbers(document) == numbers(fraccore.run(whole))


def test_a_fit_counts_as_one_run_in_a_sweep():
    assert plan(scenario(COUNTS, starts=200) | {"sweep": {"k": [1, 2]}}, DEFAULT_LIMITS, None).runs == 2


@pytest.mark.filterwarnings("error:Part of a checkpoint")
@pytest.mark.parametrize("solver", [{}, {"time_limit": 1e6}], ids=["no deadline", "deadline"])
def test_a_fit_resumes_and_repeats_no_solve(monkeypatch, solver):
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0)
    whole = scenario(COUNTS, starts=2, loss="negative-binomial") | {"solver": solver}
    first = EverySave()
    saves_before_each_solve = []
    solve = ModelCurves._solve
    monkeypatch.setattr(
        ModelCurves, "_solve", lambda *given: saves_before_each_solve.append(len(first.saves)) or solve(*given)
    )
    expected = numbers(fraccore.run(whole, monitor=fraccore.Monitor(first)))
    saves = list(saves_before_each_solve)
    for done in range(10, len(saves), len(saves) // 4):
        saves_before_each_solve.clear()
        monitor = fraccore.Monitor(EverySave(first.saves[saves[done] - 1]))
        assert numbers(fraccore.run(whole, monitor=monitor)) == expected
        assert len(saves_before_each_solve) == len(saves) - done


def test_the_best_estimates_so_far_come_with_their_own_curve_and_reach_the_answer(monkeypatch):
    monkeypatch.setattr(checkpoints, "SAVE_EVERY_SECONDS", 0)
    offers = []
    monitor = fraccore.Monitor()
    monitor.on_best = lambda run, document: offers.append(document)
    result = fraccore.run(scenario(COUNTS), monitor=monitor)
    assert numbers(result) == numbers(fraccore.run(scenario(COUNTS)))
    assert offers[0]["goodness"]["loss"] > offers[-1]["goodness"]["loss"] == pytest.approx(result.goodness["loss"])
    for offer in offers:
        rate, start = (estimate["value"] for estimate in offer["estimates"].values())
        assert offer["fitted"]["n"] == pytest.approx(start * np.exp(-rate * DAYS), abs=1e-4 * start)
