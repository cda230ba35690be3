"""The expression language of a fit. No text is ever run. `formula.py` is the way in."""
