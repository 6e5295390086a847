"""Delays: the model at rest, the people in transit, and stability."""
