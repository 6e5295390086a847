"""The fractional operators. To add one, write a file here with its `OPERATOR`, and name it in `_FILES`."""

from importlib import import_module

from fraccore.operators.operator import IntegralForm, Operator

_FILES = (
    "caputo",
    "atangana_baleanu",
    "caputo_fabrizio",
)

_REGISTERED: list[Operator] = [import_module(f"{__name__}.{file}").OPERATOR for file in _FILES]
OPERATORS = {operator.name: operator for operator in _REGISTERED}
CAPUTO = OPERATORS["caputo"]

__all__ = ["CAPUTO", "OPERATORS", "IntegralForm", "Operator"]
