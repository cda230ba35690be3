"""Slopes in the directions where the parameters all but cancel, as a line's do on time stamps.

A difference along one parameter is too rough to show what is left. A long one along the direction itself is not.
"""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.differences import Differences
from fastslow.optimise.objective import EPSILON
from fastslow.optimise.tall import tall_axes

MOST_FAINT = 3  # directions: more mean a model with parameters to spare, and each costs calls
MARGIN = 30  # times the error of the differences, below which a singular value is measured again
FAINTEST = 1e-4  # above it the model is noisy rather than ill-conditioned
CLEAR, AUDIBLE = 1e4, 5  # times the noise: the change that is aimed for, and the least that is believed
STRAIGHT = 0.1  # of the change: one that bends more is along a curved ridge, and its slope may be none at all
TRIES = 4


def sharpened(
    point: Array, row: Array, local: Differences, error: float, level: float, longest: Array
) -> Asking[Differences]:
    """`error` is the singular value that the differences cannot tell from none, and `level` the noise in a row."""
    if tall_axes(local.slopes.T):
        return local
    active = np.flatnonzero((lengths := np.linalg.norm(local.slopes, axis=1)) > 0)
    if not (1 < len(active) <= len(row) and np.isfinite(lengths).all()):
        return local
    lengths = lengths[active]
    scaled = local.slopes[active] / lengths[:, None]
    directions, values, images = np.linalg.svd(scaled, full_matrices=False)
    faint = values < min(MARGIN * error, FAINTEST)
    if not 0 < faint.sum() <= MOST_FAINT:
        return local
    errors = []
    for direction, value in zip(directions.T[faint], values[faint], strict=True):
        move = np.zeros(len(point))
        move[active] = direction / lengths
        furthest = float(np.min(longest / np.abs(move)))
        measured = yield from _along(
            point, row, move, images[~faint], level, CLEAR * level / max(value, error), furthest
        )
        if measured is None:
            return local
        scaled = scaled + np.outer(direction, measured[0] - direction @ scaled)
        errors.append(measured[1] * direction)
    # Each of two faint directions may show a change that some mixture of them does not.
    mixtures, least, _ = np.linalg.svd(scaled, full_matrices=False)
    if least[-1] < AUDIBLE * np.linalg.norm(np.array(errors) @ mixtures[:, -1]):
        return local
    slopes = local.slopes.copy()
    slopes[active] = scaled * lengths[:, None]
    return replace(local, slopes=slopes, resolved=float(least[-1] / AUDIBLE))


def _along(
    point: Array, row: Array, move: Array, strong: Array, level: float, step: float, furthest: float
) -> Asking[tuple[Array, float] | None]:
    """The slope and its error, if it has a part that the `strong` directions cannot give."""
    found = None
    for _ in range(TRIES):
        step = min(step, furthest)
        below, above = (yield point + np.outer([-step, step], move)) - row
        odd, noise = (above - below) / 2, level + EPSILON * step
        rise = float(np.linalg.norm(odd - (strong @ odd) @ strong))
        if not np.linalg.norm(above + below) < max(STRAIGHT * rise, AUDIBLE * noise):
            break
        found = (odd / step, noise / step) if rise > AUDIBLE * noise else None
        if rise > CLEAR / 10 * noise or step == furthest:
            break
        step *= CLEAR * noise / max(rise, noise)
    return found
