"""Chosen methods on an equal budget of model calls, over several seeds."""
