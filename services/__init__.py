"""The service: the API, the workers and the command line."""
