"""Summaries of a stream of samples, at a cost and a size that do not grow with its length."""
