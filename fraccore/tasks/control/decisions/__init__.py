"""`decisions`: single numbers that the task `control` chooses, by a search around whole runs."""
