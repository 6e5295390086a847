"""Results as tables, figures, text and HTML. Which ones a result has is for its task to say."""
