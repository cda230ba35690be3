"""A sweep of one or two settings, on an equal budget of model calls."""
