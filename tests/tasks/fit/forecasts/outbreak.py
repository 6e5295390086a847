"""A fading outbreak with a closed form, and the scenarios that forecast it."""

import numpy as np

DAYS = np.arange(31)
DATES = np.datetime_as_string(np.datetime64("2021-03-01") + DAYS).tolist()
NOISE = np.random.default_rng(1).normal(size=(2, len(DAYS)))
BEDS = 3000 * np.exp(-0.1 * DAYS + 0.05 * NOISE[0])
LEAVING = np.round(3000 * np.exp(-0.1 * DAYS) * np.expm1(0.1) * np.exp(0.05 * NOISE[1]))
MODEL = {"equations": {"y": "-k*y"}, "parameters": {"k": 0.2}, "initial": {"y": 1000}, "horizon": 40, "times": 2}
ESTIMATE = {"k": {"min": 0.01, "max": 1}, "initial.y": {"min": 10, "max": 10_000}}


def scenario(forecast, values=BEDS, time=DATES, observed=None, data=None, **fit):
    rows = {"time": list(time), "columns": {"n": np.asarray(values).tolist()}} | (data or {})
    keys = {"data": rows, "observe": {"n": observed or {"level": "y"}}, "estimate": ESTIMATE, "loss": "log"}
    return MODEL | {"task": "fit", "fit": keys | {"starts": 1, "forecast": forecast} | fit}


def backtest(start=DATES[20], every=4, ahead=(2, 4), **more):
    return {"ahead": list(ahead), "backtest": {"from": start, "every": every, **more}}


def quantiles(result, origin, horizon, target="n"):
    wanted = (origin, horizon, target)
    return np.array(
        [row["value"] for row in result["forecast"] if (row["origin"], row["horizon"], row["target"]) == wanted]
    )


BACKTESTED = scenario(backtest())
