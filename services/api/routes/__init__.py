"""Routes. Each parses, calls one function and returns."""
