"""The Bias view."""
