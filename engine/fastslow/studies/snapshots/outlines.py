"""A density on a grid as the outlines of the regions that hold given shares of it."""

import contourpy
import numpy as np

from fastslow.core.arrays import Array

SHARES = (0.95, 0.8, 0.5, 0.2)


def outlines(density: Array) -> list[list[Array]]:
    """For each of `SHARES`, closed rings of (n, 2) points in the unit square. `density` has a row for each y."""
    density = np.nan_to_num(density)
    heights = np.sort(density.ravel())[::-1]
    if heights[0] <= 0:
        return []
    levels = heights[np.searchsorted(np.cumsum(heights) / heights.sum(), SHARES)]
    y, x = ((np.arange(-1, count + 1) + 0.5).clip(0, count) / count for count in density.shape)
    generator = contourpy.contour_generator(x, y, np.pad(density, 1), line_type="Separate")
    return [[np.asarray(ring) for ring in generator.lines(0.999 * level)] for level in levels]
