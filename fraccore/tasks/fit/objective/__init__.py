"""What a fit minimises, and its slopes."""
