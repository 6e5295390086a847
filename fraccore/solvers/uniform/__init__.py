"""The classic schemes on a uniform grid: one driver, and a table of weights."""
