"""What a job does: one run, or many. A study is planned, run piece by piece, and combined."""
