"""Controls that may take only a few levels, one on each block."""
