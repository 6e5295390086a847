"""Child processes of the API, for work that would otherwise hold up its other requests."""
