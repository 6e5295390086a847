"""Tells `make` at once, before anything is installed, if fraccore cannot run here. Any Python 3.6 or later reads it."""

import sys

SYSTEMS = ("linux", "darwin")
OLDEST_PYTHON = (3, 11)
NEWEST_PYTHON = (3, 14)
"""The newest for which the libraries pinned in constraints.txt are published."""

if __name__ == "__main__":
    if sys.platform not in SYSTEMS:
        sys.exit(f"fraccore runs on Linux and macOS, not on {sys.platform}. Use Docker, or on Windows WSL 2.")
    if not OLDEST_PYTHON <= sys.version_info[:2] <= NEWEST_PYTHON:
        oldest, newest, this = ("{}.{}".format(*each) for each in (OLDEST_PYTHON, NEWEST_PYTHON, sys.version_info))
        sys.exit(
            f"fraccore needs Python {oldest} to {newest}, and {sys.executable} is {this}. "
            f"Remove .venv if there is one, and name another Python: make run PYTHON=python{newest}"
        )
