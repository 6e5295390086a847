"""Results as tables, figures, text and HTML."""
