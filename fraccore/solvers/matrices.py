"""Small dense matrices, stored in the corner of larger arrays.

Rows are worked on eight columns at a time, so each array is `padded` and holds zeros in that padding.
"""

from fraccore.core.arrays import Floats
from fraccore.solvers.jit import helper
from fraccore.solvers.lanes import WIDTH, load, splat, store, total


@helper
def padded(count: int) -> int:
    """Round up to a whole number of lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@helper
def clear(matrix: Floats, rows: int, columns: int) -> None:
    """Set the corner of a matrix to 0."""
    for row in range(rows):
        for column in range(0, columns, WIDTH):
            store(matrix, (row, column), 0.0)


@helper
def add_row(target: Floats, row: int, factor: float, source: Floats, source_row: int, columns: int) -> None:
    """Add a multiple of a row of `source` to a row of `target`."""
    if factor != 0:
        for column in range(0, columns, WIDTH):
            store(target, (row, column), load(target, (row, column)) + factor * load(source, (source_row, column)))


@helper
def dot_rows(left: Floats, row: int, right: Floats, right_row: int, columns: int) -> float:
    """Return the dot product of a row of `left` and a row of `right`."""
    sums = splat(0.0)
    for column in range(0, columns, WIDTH):
        sums += load(left, (row, column)) * load(right, (right_row, column))
    return float(total(sums))


@helper
def add_product(target: Floats, left: Floats, right: Floats, inner: int, rows: int, columns: int, lower: bool) -> None:
    """Add leftᵀ·right to `target`. If `lower`, entries well above the diagonal are left out.

    Four rows are summed at once, which fills the processor's registers.
    """
    for row in range(0, rows, 4):
        stop = row + 4 if lower else columns
        for column in range(0, stop, WIDTH):
            first = load(target, (row, column))
            second = load(target, (row + 1, column))
            third = load(target, (row + 2, column))
            fourth = load(target, (row + 3, column))
            for k in range(inner):
                lanes = load(right, (k, column))
                first += left[k, row] * lanes
                second += left[k, row + 1] * lanes
                third += left[k, row + 2] * lanes
                fourth += left[k, row + 3] * lanes
            store(target, (row, column), first)
            store(target, (row + 1, column), second)
            store(target, (row + 2, column), third)
            store(target, (row + 3, column), fourth)


@helper
def mirror_lower(matrix: Floats, size: int) -> None:
    """Copy the lower triangle onto the upper one."""
    for row in range(size):
        for column in range(row):
            matrix[column, row] = matrix[row, column]


@helper
def solve_in_place(matrix: Floats, right: Floats, size: int, columns: int) -> None:
    """Replace `right` by matrix⁻¹·right, by Gaussian elimination without pivoting. It spoils `matrix`."""
    for k in range(size):
        inverse = 1 / matrix[k, k]
        for row in range(k + 1, size):
            if matrix[row, k] != 0:
                factor = -matrix[row, k] * inverse
                for column in range(k - k % WIDTH, size, WIDTH):
                    store(matrix, (row, column), load(matrix, (row, column)) + factor * load(matrix, (k, column)))
                matrix[row, k] = 0.0
                add_row(right, row, factor, right, k, columns)
    for k in range(size - 1, -1, -1):
        inverse = 1 / matrix[k, k]
        for column in range(0, columns, WIDTH):
            store(right, (k, column), load(right, (k, column)) * inverse)
        for row in range(k):
            add_row(right, row, -matrix[row, k], right, k, columns)
