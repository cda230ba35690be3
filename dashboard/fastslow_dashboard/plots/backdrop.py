"""What a path is drawn over: a window on two coordinates, with the contours and modes inside it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.problems.truth import Truth
from fastslow.studies.snapshots import landscape
from fastslow.studies.snapshots.paths import Pair, ThinnedPath

NOTHING = np.empty((0, 2))


class Backdrop(NamedTuple):
    pair: Pair  # the same coordinate twice is drawn against the step
    window: landscape.Window
    contours: Array = NOTHING  # where there is no surface to draw them from
    maps: Array = NOTHING
    ellipse: Array = NOTHING  # of K
    surface: landscape.Surface | None = None  # from which any other window can be drawn, at no model calls
    K: Array | None = None  # on the pair, for a view in its coordinates
    outlines: Array = NOTHING  # of the prior, or of the hills

    def labels(self, names: Sequence[str]) -> tuple[str, str]:
        first, second = self.pair
        return names[first], names[second] if first != second else "step"


def backdrop_of(reference: Truth | None, pair: Pair, window: landscape.Window) -> Backdrop:
    if reference is None or pair[0] == pair[1]:
        return Backdrop(pair, window)
    return Backdrop(
        pair, window, maps=reference.maps[:, pair], surface=landscape.free_surface(reference, pair)
    )


def window_for(
    old: Backdrop | None, reference: Truth | None, pair: Pair, paths: list[ThinnedPath]
) -> landscape.Window:
    """One that holds the paths, the start and the posterior. The old one stays for as long as it suits."""
    points, anchor = np.vstack([path.plane(pair) for path in paths]), None
    if reference is not None and pair[0] != pair[1]:
        corners = np.array(landscape.posterior_window(reference, pair)).T
        anchor = landscape.enclose(np.vstack([corners, points[0]]), margin=0)
    return landscape.follow(old.window if old and old.pair == pair else None, points, anchor)
