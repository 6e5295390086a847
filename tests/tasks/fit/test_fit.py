import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import fraccore
from benchmarks.coverage import KINDS, covers
from benchmarks.special import mittag_leffler
from tests.scenarios import codes

DAYS = np.arange(1.0, 31)
MODEL = {"equations": {"y": "-k*y"}, "parameters": {"k": 0.5}, "initial": {"y": 100}, "horizon": 40}
BOTH = {"k": {"min": 0.01, "max": 1}, "initial.y": {"min": 10, "max": 1000}}
MEANS = 300 * np.exp(-0.1 * DAYS)
COUNTS = np.random.default_rng(0).negative_binomial(20, 20 / (20 + MEANS))


def scenario(values, model=MODEL, **rest):
    fit = {"data": {"time": DAYS, "columns": {"n": values}}, "observe": {"n": {"level": "y"}}, "estimate": BOTH}
    return model | {"task": "fit", "fit": fit | rest}


def fit(*arguments, **options):
    return fraccore.run(scenario(*arguments, **options))


def values_of(result):
    return [item["value"] for item in result["estimates"].values()]


NEGATIVE_LOG_LIKELIHOODS = {
    "least-squares": lambda means, noise: -stats.norm.logpdf(COUNTS, means, noise),
    "log": lambda means, noise: -stats.lognorm.logpdf(COUNTS, noise, scale=means),
    "poisson": lambda means, noise: -stats.poisson.logpmf(COUNTS, means) + (noise - 1) ** 2,
    "negative-binomial": lambda means, noise: -stats.nbinom.logpmf(COUNTS, noise, noise / (noise + means)),
}


@pytest.mark.parametrize("loss", NEGATIVE_LOG_LIKELIHOODS)
def test_each_loss_finds_the_maximum_likelihood(loss):
    def total(logs):
        k, start, noise = np.exp(logs)
        return NEGATIVE_LOG_LIKELIHOODS[loss](start * np.exp(-k * DAYS), noise).sum()

    best = optimize.minimize(
        total, np.log([0.1, 300, 5]), method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11, "maxfev": 5000}
    )
    result = fit(COUNTS, loss=loss)
    assert result.converged
    assert values_of(result) == pytest.approx(np.exp(best.x[:2]), rel=1e-5)
    assert result.goodness["aic"] == pytest.approx(2 * best.fun + 2 * (2 + (loss != "poisson")))
    assert ("overdispersed" in codes(result)) == (loss == "poisson")


def test_intervals_and_bands_of_a_straight_line():
    """Residuals of one size make the robust interval the classic one, but for the leverages."""
    values = 5 + 2 * DAYS + (-1) ** DAYS
    line = {"equations": {"y": "k"}, "parameters": {"k": 1}, "initial": {"y": 1}, "horizon": 40}
    result = fit(values, line, estimate={"k": {"min": 0, "max": 9}, "initial.y": {"min": 0, "max": 20}})
    known = stats.linregress(DAYS, values)
    slope = result.estimates["k"]
    classic = stats.t.ppf(0.975, 28) * known.stderr
    assert slope["value"] == pytest.approx(known.slope)
    assert classic <= slope["high"] - slope["value"] <= 1.1 * classic
    band = result.bands["n"]
    assert result.time[-1] == 40
    assert band["median"][-1] == pytest.approx(known.intercept + 40 * known.slope)
    assert band["high"][-1] - band["median"][-1] == pytest.approx(classic * np.hypot(24.5, DAYS.std()), rel=0.1)


def test_the_order_is_found_and_compared_with_order_1():
    result = fit(300 * mittag_leffler(0.7, -0.2 * DAYS**0.7), estimate=BOTH | {"order": {"min": 0.3, "max": 1}})
    assert result.converged
    assert values_of(result) == pytest.approx([0.2, 300, 0.7], rel=1e-6)
    assert result.integer_order["goodness"]["aic"] > result.goodness["aic"] + 100
    again = fraccore.run(result.fitted_scenario | {"task": "analyse"})
    assert again.summary["y"]["final"] == pytest.approx(result.summary["y"]["final"])


def test_a_schedule_is_estimated_from_a_cumulative_count_with_gaps():
    model = MODEL | {"parameters": {"k": {"times": [0, 10], "values": [0.3, 0.3]}}}
    total = [None if day in (4, 5) else 100 - 100 * np.exp(-0.05 * day - 0.1 * max(day - 10, 0)) for day in DAYS]
    estimate = {"k.values.0": BOTH["k"], "parameters.k.values.1": BOTH["k"]}
    result = fit(total, model, estimate=estimate, observe={"n": {"increase": "-y", "cumulative": True}})
    assert values_of(result) == pytest.approx([0.05, 0.15], rel=1e-6)


def test_each_column_has_its_own_data_and_noise():
    """The small, exact column decides, although the large one is a thousand times as loud."""
    precise = {
        "level": "y/1000",
        "column": "m",
        "data": {"time": DAYS[::3], "columns": {"m": MEANS[::3] / 1000 + 1e-8 * (-1) ** DAYS[::3]}},
    }
    result = fit(COUNTS, observe={"n": {"level": "y"}, "small": precise})
    assert values_of(result) == pytest.approx([0.1, 300], rel=1e-5)


def test_held_out_rows_are_scored_and_not_fitted():
    result = fit(MEANS + 7 * (DAYS > 25), holdout=5)
    assert (result.goodness["rmse"], result.goodness["holdout_rmse"]) == pytest.approx((0, 7), abs=1e-6)
    assert np.isfinite(result.observed["n"]).sum() == 30


def test_dates_are_tied_to_model_time():
    dates = (np.datetime64("2021-01-03") + 7 * DAYS.astype(int)).astype(str)
    columns = {"week": [*dates, *dates], "sex": ["f"] * 30 + ["m"] * 30, "n": [*MEANS / 3, *2 * MEANS / 3]}
    weekly = MODEL | {"time_unit": "week"}
    summed = fit(None, weekly, data={"columns": columns, "sum": True, "from": "2021-01-03"})
    assert values_of(summed) == pytest.approx([0.1, 300])
    assert summed.fitted_scenario["start_date"] == "2021-01-03"
    women = fit(None, weekly, data={"columns": columns, "where": {"sex": "f"}})
    assert values_of(women) == pytest.approx([0.1, MEANS[0] / 3])
    with pytest.raises(fraccore.Refused, match=r"2 rows have the time 2021-01-10\. They differ in sex"):
        fit(None, weekly, data={"columns": columns})


def test_unknowns_that_cannot_be_told_apart_get_their_whole_range():
    model = MODEL | {"equations": {"y": "-k*c*y"}, "parameters": {"k": 0.5, "c": 1}}
    result = fit(COUNTS, model, estimate=BOTH | {"c": {"min": 0.2, "max": 5}})
    assert "not-identifiable" in codes(result)
    assert [(result.estimates[name]["low"], result.estimates[name]["high"]) for name in "kc"] == [(0.01, 1), (0.2, 5)]
    assert 200 < result.estimates["initial.y"]["low"] < result.estimates["initial.y"]["high"] < 450


def test_an_interval_holds_a_second_optimum():
    """The data give k², so k and −k fit equally well."""
    model = MODEL | {"equations": {"y": "-k^2*y"}}
    result = fit(COUNTS, model, estimate=BOTH | {"k": {"min": -1, "max": 1}}, starts=8)
    k = result.estimates["k"]
    assert "rival-optimum" in codes(result)
    assert -1 < k["low"] < -abs(k["value"])
    assert abs(k["value"]) < k["high"] < 1


def test_a_search_that_runs_out_of_iterations_is_not_converged():
    result = fraccore.run(scenario(COUNTS, starts=1) | {"solver": {"max_iterations": 2}})
    assert "not-optimal" in codes(result)
    assert not result.converged


def test_misleading_data_are_warned_of():
    growing = MODEL | {"equations": {"y": "k*y"}}
    assert "level-of-a-total" in codes(fit(np.cumsum(COUNTS), growing))
    falling = np.cumsum(COUNTS) - 500 * (DAYS > 20)
    result = fit(falling, observe={"n": {"increase": "-10*y", "cumulative": True}}, loss="poisson")
    assert {"falling-total", "rows-left-out"} <= set(codes(result))


@pytest.mark.parametrize(
    ("patch", "pointer"),
    [
        ({"estimate": {"kk": BOTH["k"]}}, "/fit/estimate/kk"),
        ({"estimate": {"order": {"min": 0, "max": 1}}}, "/fit/estimate/order"),
        ({"observe": {"m": {"level": "y"}}}, "/fit/observe/m"),
        ({"observe": {"n": {"level": "z"}}}, "/fit/observe/n/level"),
        ({"holdout": 30}, "/fit/observe/n"),
        ({"data": {"time": [1, 2], "columns": {"n": [1]}}}, "/fit/data/time"),
        ({"data": {"time": [1, 2, 99], "columns": {"n": [1, 2, 3]}}}, "/horizon"),
        ({"data": {"time": [1, 2, 3], "columns": {"n": [1, "<5", 3]}}}, "/fit/observe/n"),
        ({"data": {"file": "absent.csv"}}, "/fit/data/file"),
    ],
)
def test_refusals(patch, pointer):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(scenario(COUNTS, **patch))
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


@pytest.mark.slow
def test_intervals_cover_the_truth():
    assert 0.9 <= np.mean([covers(kind, seed) for kind in KINDS for seed in range(1000, 1008)]) <= 0.99


def with_time_limit(monkeypatch, ticks, **options):
    """Run a fit whose clock moves on by a second each time that it is read."""
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr("fraccore.core.journal.time", clock)
    return fraccore.run(scenario(COUNTS, **options) | {"solver": {"time_limit": ticks}})


def test_a_time_limit_gives_the_best_values_so_far(monkeypatch):
    results = [with_time_limit(monkeypatch, ticks, starts=1) for ticks in (1, 4, 5, 1000)]
    losses = [result.goodness["loss"] for result in results]
    assert losses[0] > losses[1] > losses[2] > losses[3]
    assert values_of(results[0]) == pytest.approx([0.5, 100])
    assert [result.converged for result in results] == [False, False, False, True]
    assert ["time-limit" in codes(result) for result in results] == [True, True, True, False]


def test_a_time_limit_keeps_the_best_scattered_point_and_covers_the_fit_at_order_1(monkeypatch):
    estimate = BOTH | {"order": {"min": 0.3, "max": 1}}
    given = with_time_limit(monkeypatch, 1, estimate=estimate)
    screened = with_time_limit(monkeypatch, 30, estimate=estimate)
    assert screened.goodness["loss"] < given.goodness["loss"]
    assert screened.convergence["iterations"] == 0
    assert not screened.converged
    assert "time-limit" in codes(screened)
