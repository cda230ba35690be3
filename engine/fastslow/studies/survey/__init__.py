"""Surveying an aquifer: a hidden rock, the wells in it, and what they tell of the rock and of the river."""
