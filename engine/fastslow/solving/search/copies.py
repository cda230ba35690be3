"""Copies of a mode that took luck to find, which the same luck is unlikely to find again.

A phase comes round again past its bound, an amplitude changes sign with half a turn, and two frequencies swap.
Each copy keeps the values of the sharp parameters, and given those the rest are easy.
"""

from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.search import multistart, screening
from fastslow.solving.search.modes import WEIGHTY, masses

MOST_COPIED = 8  # modes
DRAWS = 64  # for each broad parameter, in each arrangement of the sharp ones
MOST_BROAD = 6  # that count towards those draws
MOST_SWAPS = 3
DESCENTS, SWAPPED_DESCENTS = 10, 4  # from the best of the draws


def next_to_copy(
    modes: list[Mode], ends: list[Array], copied: list[Array], twins: list[Array]
) -> Mode | None:
    """The best mode of any weight whose copies have yet to be looked for, if the landscape calls for that."""
    if screening.levels([end[0] for end in ends]) < screening.CROWDED or len(copied) >= MOST_COPIED:
        return None
    for mode, share in zip(modes, masses(modes), strict=True):
        done = any(mode.squared_scores(point[None])[0] < 1 for point in copied + twins)
        if mode.smooth and share > WEIGHTY and not done:
            return mode
    return None


def starts(
    objective: Objective, mode: Mode, modes: list[Mode], rng: np.random.Generator
) -> Asking[list[Descent]]:
    """From mirror images, which lie at the other end of a bounded prior, and from new draws of the broad parameters."""
    assert objective.prior is not None
    dim, sharp = objective.dim, _sharp(objective, mode)
    broad = np.flatnonzero(~sharp)
    mirrored = np.eye(dim, dtype=bool)[broad[: multistart.MIRRORED]]
    chosen = list(np.where(mirrored, 2 * objective.prior.mean - mode.point, mode.point))
    for pair in [(), *islice(combinations(np.flatnonzero(sharp), 2), MOST_SWAPS)]:
        centre = mode.point.copy()
        centre[list(pair)] = centre[list(pair[::-1])]
        points = np.where(
            sharp, centre, screening.spread(objective, DRAWS * min(len(broad), MOST_BROAD), rng)
        )
        values = objective.potentials((yield points))
        chosen += list(points[np.argsort(values, kind="stable")[: SWAPPED_DESCENTS if pair else DESCENTS]])
    descents = yield from multistart.from_points(objective, np.array(chosen), modes, np.inf)
    return [replace(descent, origin=mode.value) for descent in descents]


def _sharp(objective: Objective, mode: Mode) -> Array:
    """The parameters above the widest gap in how narrowly the mode confines them."""
    logs = np.log(np.maximum(screening.sharpness(objective, mode), 1))
    ladder = np.sort(logs)
    return logs > (ladder[np.diff(ladder).argmax()] if len(logs) > 1 else np.inf)
