"""The CSV files of an analysis, on a server."""

import csv

import numpy as np
import pytest

import fraccore
from tests.services.in_process import api, drain
from tests.tasks.analyse.treated import BACKWARD, TREATED


def test_the_equilibria_are_linked_and_are_those_that_save_writes(settings, database, tmp_path):
    fraccore.run(TREATED).save(tmp_path, figures=False)
    with api(settings) as http:
        home = http.post("/v1/jobs", json=TREATED).json()["links"]["self"]
        drain(settings)
        links = http.get(home).json()["links"]
        table = http.get(links["equilibria"])
        assert table.content == (tmp_path / "equilibria.csv").read_bytes()
        assert table.headers["content-type"].startswith("text/csv")
        assert http.get(f"{home}/stages/1/equilibria.csv").content == table.content
        assert "bifurcation" not in links
        assert "`bifurcation`" in http.get(f"{home}/bifurcation.csv").json()["detail"]


def test_the_branches_are_linked_and_pass_through_the_fold(settings, database):
    """The fold is the minimum of b(I) along the endemic branch, which has a closed form."""
    with api(settings) as http:
        home = http.post("/v1/jobs", json=BACKWARD).json()["links"]["self"]
        drain(settings)
        rows = csv.DictReader(http.get(http.get(home).json()["links"]["bifurcation"]).text.splitlines())
        folds = [float(row["value"]) for row in rows if row["point"] == "fold"]
    infected = np.linspace(5, 7, 2001)
    leaving = 0.3 + 2 / (1 + infected / 2)
    assert folds == pytest.approx([(0.1 * leaving / (10 - leaving * infected)).min()])
