"""The task `sensitivity`: which inputs move which numbers of a result."""
