"""The operations of the graph. All that is known of one is a single record.

To add a function to the expression language, write a file here with its record in `RECORDS`, and name it in `_FILES`.
"""

from importlib import import_module

from fraccore.model.operations.record import Operation, Rounding
from fraccore.model.operations.steps import COMPOSITES

_FILES = (
    "arithmetic",
    "comparisons",
    "elementary",
    "gamma",
    "piecewise",
    "steps",
    "internal",
)

OPERATIONS: dict[str, Operation] = {
    operation.name: operation for file in _FILES for operation in import_module(f"{__name__}.{file}").RECORDS
}
FUNCTIONS = {name: operation for operation in OPERATIONS.values() for name in operation.called}
"""The operations that an expression may call, by the names that it calls them."""

__all__ = ["COMPOSITES", "FUNCTIONS", "OPERATIONS", "Operation", "Rounding"]
