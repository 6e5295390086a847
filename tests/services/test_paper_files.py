"""A server gives the same `tables.tex` and `curves.csv` as a run in one process."""

import fraccore
from tests.scenarios import DECAY, LOCKDOWN
from tests.services.in_process import api, drain

SWEEP = {"sweep": {"k": [1, 2]}}


def test_both_files_are_linked_for_a_job_and_for_a_later_stage(settings, database, tmp_path):
    chain = LOCKDOWN | {"then": {"sweep": {"order": [0.9, 1]}}}
    fraccore.run(DECAY | SWEEP).save(tmp_path / "sweep", figures=False)
    fraccore.run(chain).save(tmp_path, figures=False)
    with api(settings) as http:
        homes = [http.post("/v1/jobs", json=scenario).json()["links"]["self"] for scenario in (DECAY | SWEEP, chain)]
        drain(settings)
        sweep, first = (http.get(home).json()["links"] for home in homes)
        for links, folder in ((sweep, "sweep"), (first["then"], "then")):
            assert http.get(links["curves"]).content == (tmp_path / folder / "curves.csv").read_bytes()
            assert http.get(links["tables"]).content == (tmp_path / folder / "tables.tex").read_bytes()
        assert "curves" not in first
        assert http.get(f"{first['self']}/curves.csv").status_code == 404
