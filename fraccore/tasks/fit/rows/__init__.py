"""From the rows of a table to the values that a fit matches."""
