"""The slopes of a solution in all of a fit's unknowns at once, from the forward sensitivity equations."""
