"""Groups in expressions: indices and sums."""
