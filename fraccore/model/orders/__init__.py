"""Operators beyond one order of up to 1: higher orders, a fractal dimension, a variable order and phases."""
