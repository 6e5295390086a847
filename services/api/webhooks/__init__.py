"""Posting each job's end to its owner's URL, as Standard Webhooks specify."""
