"""Finished figures and reports, made from arrays."""
