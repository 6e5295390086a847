"""Delays: `X(t - tau)`, and the `history` before 0.

A delay is pushed down to the inputs of what is delayed, so only states, controls and schedules have a past.
"""
