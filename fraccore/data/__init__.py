"""Reading tables as people save them: bytes → rows of text → typed columns."""
