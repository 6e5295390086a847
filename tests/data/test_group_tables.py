"""Indexed values from files and datasets."""

import pytest

import fraccore
from fraccore.client import Client

AGES = ["0-4", "5-9", "10-14"]
MATRIX = [[1.5, 2, 3], [4, 5, 6], [7, 8, 9]]


def scenario_with(key, labels=AGES, **source):
    return {
        "groups": {"a": labels, "b": "a"},
        "equations": {"y[a]": "-y[a]"},
        "parameters": {key: {"file": "table.csv", **source}},
        "initial": {"y[a]": 1},
        "horizon": 1,
    }


def read(folder, text, key="C[a, b]", labels=AGES, **source):
    (folder / "table.csv").write_text(text.replace("|", "\n"))
    return fraccore.validate(scenario_with(key, labels, **source), folder=folder)["parameters"][key]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("1.5,2,3|4,5,6|7,8,9", AGES),
        ("1,5;2;3|4;5;6|7;8;9", AGES),
        (",10-14,0-4,5-9|5-9,6,4,5|0-4,3,1.5,2|10-14,9,7,8", AGES),
        ("10-14,0-4,5-9|9,7,8|3,1.5,2|6,4,5", AGES),
        ("z,9,7,8|x,3,1.5,2|y,6,4,5", ["x", "y", "z"]),
        ('"x","y","z"|"x",1.5,2,3|"y",4,5,6|"z",7,8,9', ["x", "y", "z"]),
        ('"","V1","V2","V3"|"1",1.5,2,3|"2",4,5,6|"3",7,8,9', AGES),
        (",0,1,2|0,1.5,2,3|1,4,5,6|2,7,8,9", 3),
        ("age,10,0,5|5,6,4,5|0,3,1.5,2|10,9,7,8", [0, 5, 10]),
        (",3,1,2|2,6,4,5|1,3,1.5,2|3,9,7,8", 3),
        ("from,to,n|z,z,9|x,x,1.5|x,y,2|x,z,3|y,x,4|y,y,5|y,z,6|z,x,7|z,y,8", ["x", "y", "z"]),
    ],
)
def test_a_matrix_is_put_in_the_order_of_the_labels(tmp_path, text, labels):
    assert read(tmp_path, text, labels=labels) == MATRIX


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("10|20|30", {}),
        ("10,20,30", {}),
        ("age,people|10-14,30|0-4,10|5-9,20", {}),
        ("5-9,0-4,10-14|20,10,30", {}),
        ("age,risk,people|10-14,1,30|0-4,2,10|5-9,3,20", {"column": "people"}),
    ],
)
def test_a_vector_is_a_column_or_a_row(tmp_path, text, source):
    assert read(tmp_path, text, "N[a]", **source) == [10, 20, 30]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("1,2|3,4", "3 × 3"),
        ("1,2,3|4,,6|7,8,9", "5-9, 5-9, but that cell is blank"),
        ("0-4,5-9,old|1,2,3|4,5,6|7,8,9", "'old'"),
        ("0-4,1,2,3|0-4,4,5,6|5-9,7,8,9", "lacks 10-14"),
        ("9,9,9|1,2,3|4,5,6|7,8,9", "the labels are"),
        ("1,234;2,345;3,456|1,234;2,345;3,456|1,234;2,345;3,456", "read_as"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, text, says):
    with pytest.raises(fraccore.Refused) as refusal:
        read(tmp_path, text)
    (fault,) = refusal.value.faults
    assert fault.pointer.startswith("/parameters/C[a, b]")
    assert says in fault.detail


@pytest.mark.parametrize("service", ["embedded"], indirect=True)
def test_the_client_uploads_a_table(service, tmp_path):
    (tmp_path / "table.csv").write_text(",10-14,0-4,5-9\n5-9,6,4,5\n0-4,3,1.5,2\n10-14,9,7,8\n")
    result = Client(service.url).run(scenario_with("C[a, b]"), folder=tmp_path)
    assert result.provenance["scenario"]["parameters"]["C[a, b]"] == MATRIX
