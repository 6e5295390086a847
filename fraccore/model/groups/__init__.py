"""Groups in expressions, and the tables that indexed values are read from."""
