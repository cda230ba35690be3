"""Small, bounded pictures of a run as it stands, ready to be drawn."""
