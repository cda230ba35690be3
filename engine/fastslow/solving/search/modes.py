"""Telling modes apart, and ranking them."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

NEGLIGIBLE = 20.0  # Φ_R this far above the best mode's holds no mass worth sampling, unless it is far wider
LEAST_LOG_SHARE = -10.0  # a mode with less of the mass would get no draw in a long run
WEIGHTY = 0.02  # share of the posterior from which a mode must be reached twice, and be sampled
NOTICEABLE = 1e-3  # and from which chains that set out without it must begin again
BOTTOMLESS = -1e15  # no real log density is this large
EQUAL = 1e-3  # values of Φ_R as close as this are a tie, which a descent's tolerance cannot settle
SAME = 0.05  # ends of short descents whose Φ_R differ by less are taken for one minimum
FAR_SCORE = 7  # deviations of the prior, beyond which a mode as thin as these is the tip of a funnel
NEEDLES = (1e12, 1e6)  # ratios of widths: where the digits run out, and for a posterior, where the mass does
SAME_FLIGHT = 25  # squared deviations, within which another stair is no mode of its own
PERFECT = 1e-3  # of the data's spread: a wrong mode seldom leaves residuals this small
SWAPPABLE = range(4, 9)  # parameters: two terms need four, and past eight there are thousands of swaps
MOST_SWAPS = 40  # that are tried, the nearest to the start first


def fits_badly(objective: Objective, mode: Mode) -> bool:
    """Residuals of twice the noise, or more where there are so few that chance could do that."""
    return mode.misfit**2 > 4 + 12 / objective.likelihood.count


def fits_well(objective: Objective, mode: Mode) -> bool:
    """Whether the noise is known, and χ² is within three of its deviations of what that would give."""
    return (
        not objective.likelihood.levels and mode.misfit**2 < 1 + 3 * (2 / objective.likelihood.count) ** 0.5
    )


def might_fit_better(objective: Objective, mode: Mode) -> bool:
    """Where the noise is estimated, nothing says how good a fit should be, unless it is all but perfect."""
    if not objective.likelihood.levels or mode.row is None:
        return False
    return bool(np.std(mode.row[: objective.observations]) > PERFECT * np.std(objective.likelihood.baseline))


def better(value: float, mode: Mode) -> bool:
    """By more than the precision of a descent, so that of equals the first is kept."""
    return value < mode.value - 10 * mode.potential_noise - EQUAL / 100 * min(abs(mode.value), 100)


def may_be_wide(objective: Objective, value: float, best: Mode, ends: list[Array]) -> bool:
    """Whether a high minimum could make up for that in width. It would then draw more than one descent."""
    if objective.prior is None or sum(abs(end[0] - value) < SAME for end in ends) < 2:
        return False
    return objective.prior.log_width - value > best.log_mass + LEAST_LOG_SHARE


def is_known(objective: Objective, point: Array, value: float, modes: list[Mode]) -> Mode | None:
    """The mode that a descent from a point would only find again, since it is within a deviation of it."""
    for mode in modes:
        if better(value, mode):
            continue
        if objective.known.symmetric and abs(value - mode.value) < EQUAL:
            return mode
        sizes = np.linalg.norm(mode.frame, axis=1)
        if _has_terms(objective) and abs(value - mode.value) < EQUAL:  # the same fit with its terms swapped
            order = np.argsort(mode.point)
            if np.all(np.abs(np.sort(point) - mode.point[order]) <= sizes[order] / 4):
                return mode
        if np.all(np.abs(point - mode.point) <= sizes):
            offset = np.linalg.lstsq(mode.frame / sizes[:, None], (point - mode.point) / sizes)[0]
            if offset @ offset < 1:
                return mode
    return None


def is_neck(objective: Objective, mode: Mode, posterior: bool) -> bool:
    """Whether a descent followed a funnel, whose density has no bound, until rounding hid the slope."""
    prior = objective.prior
    if not objective.scalar or prior is None or mode.value < BOTTOMLESS:
        return False
    if mode.unbounded.any():  # which nothing is, under a prior
        return True
    far = np.abs((mode.point - prior.mean) / prior.sds).max() > FAR_SCORE
    return bool(far and np.linalg.cond(mode.frame / prior.sds[:, None]) > NEEDLES[posterior])


def ranked(objective: Objective, modes: list[Mode], found: Mode) -> list[Mode]:
    """The best first, without repeats or modes of no weight."""
    if not modes:
        return [found]
    best = modes[0]
    rescued = found.sound and not best.sound and not better(best.value, found)
    first, *rest = [found, *modes] if better(found.value, best) or rescued else [*modes, found]
    kept = [first]
    for mode in rest:
        weighty = mode.log_mass - first.log_mass > LEAST_LOG_SHARE
        if not (first.smooth or objective.scalar):  # a stair's Gaussian may be of any size
            weighty &= mode.value < first.value + NEGLIGIBLE
        if first.is_stepped:
            weighty &= first.squared_scores(mode.point[None])[0] > SAME_FLIGHT
        repeat = is_known(objective, mode.point, max(mode.value, first.value), kept)
        if mode.reached and not mode.unbounded.any() and weighty and not repeat:
            kept.append(mode)
    return kept


def masses(modes: list[Mode]) -> Array:
    """The modes' shares of the posterior, as their Gaussians have it."""
    logs = np.array([mode.log_mass for mode in modes])
    shares = np.nan_to_num(np.exp(logs - logs.max()), nan=1)
    return shares / shares.sum()


def has_gained(modes: list[Mode], earlier: list[Mode]) -> bool:
    """Whether a mode has been added that would show in a sample."""
    return any(
        mode.reached and share > NOTICEABLE and mode not in earlier
        for mode, share in zip(modes, masses(modes), strict=True)
    )


def sampled_shares(modes: list[Mode], draws: Array) -> Array:
    """Each row counts for the mode whose Gaussian is highest there."""
    heights = [-mode.value - mode.squared_scores(draws) / 2 for mode in modes]
    return np.bincount(np.argmax(heights, axis=0), minlength=len(modes)) / len(draws)


def distances(points: Array, start: Array) -> Array:
    """In units of the start's own sizes."""
    return np.linalg.norm((points - start) / np.where(start == 0, 1, np.abs(start)), axis=-1)


def nearer_twin(objective: Objective, mode: Mode, start: Array) -> Asking[Descent | None]:
    """A sum of like terms fits as well with the terms swapped. The start says which labels are meant."""
    if not (_has_terms(objective) and objective.dim in SWAPPABLE and mode.sound):
        return None
    points = mode.point[np.array(list(swaps(list(range(objective.dim)))))]
    gaps = distances(points, start)
    nearer = np.argsort(gaps, kind="stable")[: min(np.count_nonzero(gaps < gaps[0] * (1 - 1e-6)), MOST_SWAPS)]
    if len(nearer):
        rows = yield points[nearer]
        tie = mode.value + 1e-9 * abs(mode.value) + 10 * mode.potential_noise
        for i in np.flatnonzero(objective.potentials(rows) <= tie):
            return begin(objective, points[nearer[i]], rows[i].copy(), mode.noise)
    return None


def _has_terms(objective: Objective) -> bool:
    """Whether the model may be a sum of like terms, with no prior to tell them apart."""
    return objective.prior is None and not objective.scalar and objective.dim >= SWAPPABLE[0]


def swaps(order: list[int], first: int = 0) -> Iterator[list[int]]:
    """`order` itself, then with every set of disjoint pairs exchanged from position `first` on."""
    yield order
    for i, j in combinations(range(first, len(order)), 2):
        if order[i] == i and order[j] == j:
            swapped = order.copy()
            swapped[i], swapped[j] = j, i
            yield from swaps(swapped, i + 1)
