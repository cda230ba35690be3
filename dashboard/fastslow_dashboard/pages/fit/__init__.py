"""The Fit page: a table and a formula, with no code."""
