"""One folder a page, each with the same files for the same jobs: page, state, work, board and words."""
