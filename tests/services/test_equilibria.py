"""The CSV files of an analysis, on a server."""

import fraccore
from tests.services.in_process import api, drain
from tests.tasks.analyse.treated import TREATED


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
