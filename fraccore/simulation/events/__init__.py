"""Prepares a problem's events for the solver, and reads their firings off a solve."""
