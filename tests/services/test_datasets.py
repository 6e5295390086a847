import math

import pytest

from tests.scenarios import DECAY, ENDLESS

TABLE = "Datum;Fälle\n" + "".join(f"{13 + day}.03.2020;{100 * math.exp(-0.3 * day):.8f}\n" for day in range(10))


def fit_of(data):
    fit = {"data": data, "observe": {"Fälle": {"level": "100*y"}}, "estimate": {"k": {"min": 0.01, "max": 2}}}
    return DECAY | {"task": "fit", "horizon": 10, "fit": fit}


def test_a_dataset_is_read_fitted_and_deleted(service):
    reply = service.http.post("/v1/datasets", content=TABLE.encode("cp1252"))
    dataset, home = reply.json(), reply.headers["Location"]
    assert (reply.status_code, dataset["rows"], dataset["columns"]) == (201, 10, ["Datum", "Fälle"])
    assert service.http.get(home).json() == dataset
    assert service.http.get(f"{home}/rows", params={"limit": 1}).json() == {"Datum": ["2020-03-13"], "Fälle": [100]}
    result = service.result(service.submit(fit_of({"dataset": dataset["id"]})))
    assert result["estimates"]["k"]["value"] == pytest.approx(0.3, rel=1e-6)
    assert service.http.delete(home).status_code == 204
    assert service.http.get(home).status_code == 404
    assert service.result(service.submit(result["provenance"]["scenario"]))["estimates"] == result["estimates"]


def test_a_dataset_outlives_the_jobs_that_wait_for_it(service):
    busy = [service.submit(ENDLESS) for _ in range(2)]
    dataset = service.http.post("/v1/datasets", content=TABLE).json()
    job = service.submit(fit_of({"dataset": dataset["id"]}))
    assert service.http.delete(f"/v1/datasets/{dataset['id']}").status_code == 409
    for other in busy:
        service.http.post(other["links"]["cancel"])
    assert service.ended(job)["status"] == "succeeded"


def test_ambiguous_dates_name_the_parameter_that_settles_them(service):
    table = "date,cases\n01/02/2020,1\n01/03/2020,2\n"
    refusal = service.http.post("/v1/datasets", content=table)
    assert refusal.status_code == 422
    assert "date_order=day-first" in refusal.json()["detail"]
    dataset = service.http.post("/v1/datasets?date_order=day-first&header=true&skip=0", content=table).json()
    assert service.http.get(f"/v1/datasets/{dataset['id']}/rows").json()["date"] == ["2020-02-01", "2020-03-01"]


def test_the_service_reads_no_path(service, tmp_path):
    (file := tmp_path / "cases.csv").write_text(TABLE)
    for key, code in (("file", "no-files"), ("dataset", "unknown-dataset")):
        (fault,) = service.http.post("/v1/jobs", json=fit_of({key: str(file)})).json()["errors"]
        assert (fault["pointer"], fault["code"]) == (f"/fit/data/{key}", code)


def test_weeks_follow_the_calendar_of_the_upload(service):
    dataset = service.http.post("/v1/datasets?weeks=cdc", content="week,cases\n202252,1\n202301,2\n").json()
    assert service.http.get(f"/v1/datasets/{dataset['id']}/rows").json()["week"] == ["2022-12-31", "2023-01-07"]
