"""Exact samples from several chains. `chains.py` is the way in."""
