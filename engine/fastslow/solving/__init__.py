"""One call that solves a problem, with nothing to tune. Read `solve.py` first."""
