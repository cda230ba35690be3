"""Finding the best mode, and the others that matter. `stage.py` is the way in."""
