"""Indexed values, such as a contact matrix, from tables."""
