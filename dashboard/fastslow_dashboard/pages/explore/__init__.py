"""The Explore page: one run, live, steered by its sliders."""
