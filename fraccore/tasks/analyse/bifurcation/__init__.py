"""Follows the branches of equilibria along one number of a scenario."""
