"""The fractional operators, one file each, and their registry."""

from fraccore.operators.atangana_baleanu import ATANGANA_BALEANU
from fraccore.operators.caputo import CAPUTO
from fraccore.operators.caputo_fabrizio import CAPUTO_FABRIZIO
from fraccore.operators.operator import IntegralForm, Operator

_REGISTERED = (
    CAPUTO,
    ATANGANA_BALEANU,
    CAPUTO_FABRIZIO,
)
OPERATORS = {operator.name: operator for operator in _REGISTERED}

__all__ = ["CAPUTO", "OPERATORS", "IntegralForm", "Operator"]
