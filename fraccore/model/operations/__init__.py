"""The operations of the graph. All that is known of one is a single record in `table`."""

from fraccore.model.operations.record import Operation, Rounding
from fraccore.model.operations.table import FUNCTIONS, OPERATIONS

__all__ = ["FUNCTIONS", "OPERATIONS", "Operation", "Rounding"]
