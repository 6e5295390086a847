"""The task `fit`: estimate a model's unknowns from data by maximum likelihood, with 95% intervals.

`observations` reads the data. `box` maps the unknowns to a point of the unit cube, `curves` solves the model there, and
`likelihood` scores the solution under each column's `noise`. `search` runs a `descent` from several starts.
`covariance`, `intervals` and `bands` say how sure the best point is, and `readout` puts the result together.
`fitting` is the study, and `forecasts` has what looks past the last row.
"""
