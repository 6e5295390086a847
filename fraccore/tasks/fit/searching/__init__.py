"""The search for the best estimates."""
