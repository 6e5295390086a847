"""The task `fit`: observations, losses, the search, and how sure its answer is."""
