"""Forecasts from a fit, and backtests that score them against the rows that came later."""
