"""Starting values from a formula's structure and its data. `guess.py` shows it from top to bottom."""
