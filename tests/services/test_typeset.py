"""Typesetting a scenario that is still being written."""

from xml.etree import ElementTree

import pytest

from tests.services import in_process


@pytest.fixture
def typeset(settings, database):
    """Return each heading's equations, as the text that a reader sees."""

    def read(draft):
        reply = http.post("/v1/typeset", json=draft)
        assert reply.status_code == 200, (draft, reply.text)
        return {
            section["title"]: ["".join(ElementTree.fromstring(text).itertext()) for text in section["equations"]]
            for section in reply.json()["sections"]
        }

    with in_process.api(settings) as http:
        yield read


def test_what_is_written_so_far_is_typeset(typeset):
    draft = {
        "equations": {"S": "-beta*S*I", "I": "<b>beta*("},
        "events": {"early": {"at": {"from": 1}}, "round": {"at": [5], "set": {"S": "S/2"}}},
    }
    assert typeset(draft) == {
        "Equations": ["dSdt=−βSI", "dIdt=<b>beta*("],
        "Event 'round', at t = 5": ["S(t⁺)=S2"],
    }
    assert typeset({"equations": {"y": "-y"}, "order": 0.9}) == {"Equations": ["D0.9Cy=−y"]}
    assert len(typeset({"model": "seihr"})["Equations"]) == 5
    assert typeset({"model": "nothing", "equations": {"y": 1}}) == {"Equations": ["dydt=1"]}
    dated = {"equations": {"y": "t > 2020-03-04"}, "start_date": "2020-03-01"}
    assert typeset(dated) == {"Equations": ["dydt=t>3"]}

    keys = ("order", "orders", "operator", "fractal_dimension", "phases", "events", "history", "definitions", "model")
    for odd in (None, True, "x", "1e999", [], [None], [{"from": {}}], {"y": None}, {"y": {"at": {}}}):
        for key in keys:
            assert typeset({"equations": {"y": "-y"}, key: odd})["Equations"][0].endswith("=−y")
    assert typeset([]) == typeset({"equations": 3}) == {}
