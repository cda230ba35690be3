"""Saved runs and solves: one versioned format, with no pickle in it."""
