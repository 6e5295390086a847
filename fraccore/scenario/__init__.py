"""The keys that tasks share, of a scenario and of a result; reading and writing them; and paths."""
