import pytest


def slow_if(is_slow, value):
    """A parameter that `make test` leaves to `make test-all` if it is slow."""
    return pytest.param(value, marks=[pytest.mark.slow] if is_slow else [])
