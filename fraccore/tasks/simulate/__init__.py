"""The task `simulate`: one trajectory, with every control at its `value`."""
