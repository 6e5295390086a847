"""A backtest on the real queue."""

import csv

import fraccore
from services.worker import work
from tests.scenarios import DECAY
from tests.services.in_process import api, drain
from tests.tasks.fit.forecasts.outbreak import BACKTESTED


def test_the_origins_are_runs_of_their_own_and_the_forecast_is_linked(settings, database, monkeypatch):
    stored = []
    so_far = []
    store_runs = work.transitions.store_runs

    def noting(database, claim, runs, seconds):
        stored.append(len(runs))
        so_far.append(http.get(f"{home}/result?partial=true").json())
        return store_runs(database, claim, runs, seconds)

    monkeypatch.setattr(work, "SLICE_SECONDS", 0)
    monkeypatch.setattr(work.transitions, "store_runs", noting)
    with api(settings) as http:
        home = http.post("/v1/jobs", json=BACKTESTED).json()["links"]["self"]
        drain(settings)
        assert [count for count in stored if count] == [1, 1, 1, 1]
        links = http.get(home).json()["links"]
        result = http.get(links["result"]).json()
        expected = fraccore.run(BACKTESTED).to_dict()
        for key in ("forecast", "scores", "backtest", "estimates", "dates"):
            assert result[key] == expected[key]
        assert so_far[-1]["forecast"] == expected["forecast"][-46:]
        rows = list(csv.DictReader(http.get(links["forecast"]).text.splitlines()))
        assert [(row["origin_date"], float(row["value"])) for row in rows] == [
            (row["origin"], row["value"]) for row in expected["forecast"]
        ]

        plain = http.post("/v1/jobs", json=DECAY).json()["links"]["self"]
        drain(settings)
        assert "forecast" not in http.get(plain).json()["links"]
        assert http.get(f"{plain}/forecast.csv").status_code == 404
