"""The task `control`: optimal controls, with adjoints derived by machine."""
