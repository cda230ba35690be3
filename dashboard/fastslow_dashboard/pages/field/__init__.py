"""The Field page: paint a hidden rock, drill wells, and see what they tell."""
