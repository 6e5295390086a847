"""`then` and "today", in one process. The data are exact for y = exp(-t/2), so every stage has a closed form."""

import json
import math
import pickle

import numpy as np
import pytest

import fraccore
from fraccore.tasks.chains.later import MAX_STAGES
from tests.scenarios import DECAY, codes

TIMES = [1, 2, 3, 4]
FIT = {
    "task": "fit",
    "equations": {"y": "-k*y + u"},
    "parameters": {"k": 1},
    "initial": {"y": 1},
    "controls": {"u": {"min": 0, "max": 1}},
    "horizon": 6,
    "times": 7,
    "fit": {
        "data": {"time": TIMES, "columns": {"y": [math.exp(-time / 2) for time in TIMES]}},
        "observe": {"y": {"level": "y"}},
        "estimate": {"k": {"min": 0.1, "max": 2}},
        "starts": 1,
        "draws": 20,
    },
}
CONTROL = {
    "task": "control",
    "controls": {"u": {"from": "today", "every": 2}},
    "cost": {"running": "u^2", "terminal": "-y", "from": "today"},
}
GAIN = 2 * (1 - math.exp(-1))
"""What a steady u = 1 from time 4 adds to y(6). The cost is 2u² − GAIN·u − exp(−3), and least at u = GAIN/4."""
BLOWS_UP = {"equations": {"y": "k*y^2 + u"}}


def with_data(values):
    return FIT | {"fit": FIT["fit"] | {"data": {"time": TIMES, "columns": {"y": values}}}}


NOISY = with_data([0.62, 0.36, 0.23, 0.13])


@pytest.fixture(scope="module")
def chain():
    return fraccore.run(FIT | {"then": CONTROL | {"then": {"initial": {"y": 2}, "cost": None}}})


def test_each_stage_goes_on_from_the_one_before(chain):
    assert chain.converged
    assert chain.estimates["k"]["value"] == pytest.approx(0.5)
    assert chain.then.cost["total"] == pytest.approx(-(GAIN**2) / 8 - math.exp(-3), rel=1e-5)
    assert chain.then.then.states["y"][-1] == pytest.approx(2 * math.exp(-3) + GAIN**2 / 4, rel=1e-4)
    assert "cost" not in chain.then.then
    assert "then" not in chain.fitted_scenario
    assert "then" not in chain.then.policy_scenario


def test_the_job_and_a_later_stage_each_run_again_from_their_provenance(chain):
    assert fraccore.validate(chain.provenance["scenario"])["then"]["then"]["cost"] is None
    assert fraccore.run(chain.then.provenance["scenario"]).cost == chain.then.cost


def test_every_stage_is_shown_and_saved(chain, tmp_path):
    assert "Stage 3: own model: simulate" in repr(pickle.loads(pickle.dumps(chain)))
    chain.save(tmp_path, figures=False)
    assert json.loads((tmp_path / "then/then/result.json").read_text()) == chain.to_dict()["then"]["then"]
    assert (tmp_path / "then/result.csv").read_text().startswith("time,")


def test_a_stage_that_fails_loses_nothing_before_it(chain, tmp_path):
    result = fraccore.run(FIT | {"then": BLOWS_UP})
    assert result.estimates["k"]["value"] == pytest.approx(0.5)
    assert (result.converged, codes(result), result.then.error["code"]) == (False, ["stage-failed"], "blow-up")
    assert "Failed." in repr(result)
    chain.save(tmp_path, figures=False)
    result.save(tmp_path, figures=False)
    assert not list(tmp_path.glob("then/**/result.*"))


def test_a_chain_is_converged_only_if_every_stage_is():
    coarse = {"solver": {"method": "euler", "steps": 6}}
    result = fraccore.run(FIT | {"then": CONTROL | {"constraints": {"high": {"final": "y >= 5"}}, "then": coarse}})
    assert (result.converged, result.then.converged) == (False, False)
    assert codes(result) == ["stage-not-converged"]
    assert "(control)" in result.warnings[0]["message"]
    assert "earlier-stage" in codes(result.then.then)


def test_from_fit_runs_the_fits_own_draws():
    result = fraccore.run(NOISY | {"then": {"uncertainty": {"from": "fit"}}})
    finals = np.exp(-6 * np.array(result.draws["k"]))
    assert result.then.bands["y"]["median"][-1] == pytest.approx(np.median(finals), rel=1e-6)
    assert result.then.bands["y"]["low"][-1] < 0.99 * np.median(finals)


@pytest.mark.parametrize(("own", "made"), [({}, 800), ({"draws": 900}, 900)])
def test_a_fit_makes_the_draws_that_a_later_stage_needs(own, made):
    fit = {key: value for key, value in FIT["fit"].items() if key != "draws"} | own
    later = CONTROL | {"then": {"uncertainty": {"from": "fit", "samples": 400}}}
    assert fraccore.validate(FIT | {"fit": fit, "then": later})["fit"]["draws"] == made


def test_an_estimate_that_a_stage_replaces_is_not_drawn():
    fit = NOISY["fit"] | {"estimate": FIT["fit"]["estimate"] | {"initial.y": {"min": 0.5, "max": 2}}}
    result = fraccore.run(FIT | {"fit": fit, "then": {"parameters": {"k": 1}, "uncertainty": {"from": "fit"}}})
    assert result.then.bands["y"]["median"][-1] == pytest.approx(np.median(result.draws["initial.y"]) * math.exp(-6))


def test_a_later_stage_may_be_a_sweep_whose_points_are_chains():
    later = CONTROL | {"sweep": {"controls.u.from": ["today", "today + 1"]}, "then": {}}
    result = fraccore.run(FIT | {"then": later})
    gain = 2 * (1 - math.exp(-0.5))
    assert result.converged
    assert [point["values"] for point in result.then.points] == [{"controls.u.from": 4}, {"controls.u.from": 5}]
    assert result.then.point(1).then.states["y"][-1] == pytest.approx(math.exp(-3) + gain**2 / 2, rel=1e-4)
    assert len(result.then.to_dataframe()) == 2
    assert result.then.provenance["scenario"]["then"] == {}


def test_a_variant_patches_the_later_stage_and_its_nulls_last():
    variants = {"twice": {}, "no cost": {"then": {"cost": None}}, "alone": {"then": None}, "bad": {"then": BLOWS_UP}}
    whole = FIT | {"cost": {"terminal": "y"}, "then": {"initial": {"y": 2}}, "variants": variants}
    result = fraccore.run(whole)
    twice, no_cost, alone, bad = result.points
    assert result.to_dataframe()["then.cost.total"][0] == twice["then"]["cost"]["total"]
    assert twice["then"]["cost"]["total"] == pytest.approx(2 * math.exp(-3))
    assert "cost" not in no_cost["then"]
    assert no_cost["then"]["summary"] == twice["then"]["summary"]
    assert "then" not in alone
    assert bad["then"]["error"]["code"] == "blow-up"


def test_a_later_fit_reads_its_file_and_has_its_own_today(tmp_path):
    (tmp_path / "more.csv").write_text("time,y\n" + "".join(f"{time},{math.exp(-time)}\n" for time in (1, 2, 5)))
    later = {"task": "fit", "fit": FIT["fit"] | {"data": {"file": "more.csv"}}, "then": {"horizon": "today"}}
    result = fraccore.run(FIT | {"then": later}, folder=tmp_path)
    assert result.then.then.states["y"][-1] == pytest.approx(math.exp(-5))


def test_a_fits_horizon_follows_its_last_row():
    whole = fraccore.validate(FIT | {"horizon": "today + 2.5", "outputs": {"later": "if(t > today, y, 0)"}})
    assert (whole["horizon"], whole["outputs"]["later"]) == (6.5, "if(t > 4, y, 0)")


def test_today_counts_from_the_start_of_a_backtests_window():
    fit = FIT["fit"] | {"forecast": {"ahead": 1, "backtest": {"from": 3, "every": 1, "window": 3}}}
    result = fraccore.run(FIT | {"fit": fit, "horizon": "today + 2", "then": {"horizon": "today"}})
    assert (result.time[-1], result.then.time[-1]) == (5, 3)


def test_a_fit_keeps_a_parameter_called_today():
    whole = fraccore.validate(FIT | {"parameters": {"k": 1, "today": 3}, "outputs": {"since": "t - today"}})
    assert whole["outputs"]["since"] == "t - today"


WANDERS = FIT | {"fit": FIT["fit"] | {"estimate": {"k": {"min": 0.1, "max": 2, "every": 3}}}}


def nested(count):
    return CONTROL | {"then": nested(count - 1)} if count else {}


@pytest.mark.parametrize(
    ("whole", "pointer", "code"),
    [
        (FIT | {"then": CONTROL | {"cost": {"running": "w"}}}, "/then/cost/running", "unknown-name"),
        (FIT | {"then": CONTROL | {"then": {"horizon": -1}}}, "/then/then/horizon", "bad-value"),
        (FIT | {"then": CONTROL | {"cost": {"running": "u", "from": "today + 2"}}}, "/then/cost/from", "past-horizon"),
        (FIT | {"then": {"parameters": {"kk": 1}}}, "/then/parameters/kk", "unused-parameter"),
        (FIT | {"then": {"model": "seihr"}}, "/then/model", "not-applicable"),
        (FIT | {"then": {"variants": {"a": {"model": "seihr"}}}}, "/then/variants/a/model", "not-applicable"),
        (FIT | {"then": []}, "/then", "bad-value"),
        (FIT | {"then": {"then": {}}}, "/then/then", "not-applicable"),
        (FIT | {"sweep": {"k": [1]}, "then": {"sweep": {"k": [1]}}}, "/then/sweep", "not-applicable"),
        (FIT | {"variants": {"a": {"then": {"horizon": -1}}}}, "/variants/a/then/horizon", "bad-value"),
        (
            FIT | {"then": {"parameters": {"k": 3}, "uncertainty": {"from": "fit"}}},
            "/then/uncertainty/from",
            "no-effect",
        ),
        (FIT | {"parameters": {"k": 1, "today": 3}, "then": {"horizon": "today"}}, "/then/horizon", "bad-value"),
        (
            FIT | {"task": "control", "fit": None, "cost": {"running": "u"}, "then": {"at": "today"}},
            "/then/at",
            "bad-value",
        ),
        (FIT | {"then": nested(MAX_STAGES - 1)}, "/then" * MAX_STAGES, "limit"),
        (WANDERS | {"then": {"horizon": 7, "uncertainty": {"from": "fit"}}}, "/then/horizon", "not-applicable"),
        (DECAY | {"then": {}}, "/then", "not-applicable"),
    ],
)
def test_every_stage_is_checked_before_any_runs(whole, pointer, code):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(whole)
    assert [(fault.pointer, fault.code) for fault in refusal.value.faults] == [(pointer, code)]


@pytest.mark.parametrize("more", [{}, {"forecast": {"ahead": [2], "backtest": {"from": 4, "every": 2}}}])
def test_today_is_the_last_row_though_its_block_is_incomplete(more):
    days = range(1, 8)
    data = {"time": list(days), "columns": {"y": [math.exp(-day / 2) for day in days]}, "every": 2}
    dated = {"start_date": "2020-03-01", "horizon": "today + 2", "fit": FIT["fit"] | {"data": data} | more}
    result = fraccore.run(FIT | dated | {"then": {"horizon": "today"}})
    assert (result["today"], result["time"][-1], result.then["time"][-1]) == ("2020-03-08", 9, 7)
    assert "last rows are on 2020-03-08." in str(result["warnings"])
