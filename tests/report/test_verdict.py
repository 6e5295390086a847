"""The sentence that says whether a result can be trusted."""

from types import SimpleNamespace

import pytest

from fraccore.report.summary import verdict


@pytest.mark.parametrize(
    ("error", "ending"),
    [(6e-9, "within the tolerance of 1e-08, but see the warnings."), (6e-7, "against a tolerance of 1e-08.")],
)
def test_an_error_within_the_tolerance_is_not_blamed(error, ending):
    document = {
        "provenance": {"scenario": {}},
        "convergence": {"converged": False, "error_estimate": error, "tolerance": 1e-8},
        "warnings": [{"code": "branch-lost"}],
    }
    text = verdict(document, SimpleNamespace(error_name="the error"))
    assert text == f"Not converged: the error is about {error:.1e}, {ending}"
