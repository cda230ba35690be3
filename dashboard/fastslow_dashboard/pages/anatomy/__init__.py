"""The Anatomy page: one step of the multiscale method in slow motion."""
