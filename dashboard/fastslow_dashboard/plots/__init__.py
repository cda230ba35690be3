"""Live plots: Bokeh figures whose data sources are replaced frame by frame."""
