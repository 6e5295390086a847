"""One folder per task, and the registry that lists them."""
