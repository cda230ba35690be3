"""A view or a lesson as one HTML file, whose sliders move over runs that were made beforehand."""
