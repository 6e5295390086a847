import pytest

import fraccore
from fraccore.core.errors import Refused
from fraccore.model.operations import FUNCTIONS


def test_only_functions_are_offered_for_an_unknown_one():
    with pytest.raises(Refused) as refusal:
        fraccore.run({"equations": {"V": "qqq(V)"}, "initial": {"V": 1}, "horizon": 1})
    offered = str(refusal.value).partition("Choose from: ")[2].rstrip(".").split(", ")
    assert set(offered) <= {*FUNCTIONS, "…"}
