"""Fitting a formula to a table. The Fit page and `fastslow fit` are built on this package."""
