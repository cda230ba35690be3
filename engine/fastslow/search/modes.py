"""Telling modes apart, and ranking them."""

from itertools import compress

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

NEGLIGIBLE = 20.0  # Φ_R this far above the best mode's holds no mass worth sampling, unless it is far wider
LEAST_LOG_SHARE = -10.0  # a mode with less of the mass would get no draw in a long run
WEIGHTY = 0.01  # share of the posterior from which missing a mode would show
MOST_MODES = 64
EQUAL = 1e-3  # values of Φ_R as close as this are a tie, which a descent's tolerance cannot settle
SAME = 0.05  # ends of short descents whose Φ_R differ by less are taken for one minimum
SAME_FLIGHT = 25  # squared deviations, within which another stair is no mode of its own


def fits_badly(objective: Objective, mode: Mode) -> bool:
    """Residuals of twice the noise, or more where there are so few that chance could do that."""
    return mode.misfit**2 > 4 + 12 / objective.likelihood.count


def fits_well(objective: Objective, mode: Mode) -> bool:
    """Whether the noise is known, and χ² is within three of its deviations of what that would give."""
    known = not (objective.scalar or objective.likelihood.levels)
    return known and mode.misfit**2 < 1 + 3 * (2 / objective.likelihood.count) ** 0.5


def better(value: float, mode: Mode) -> bool:
    """By more than the precision of a descent, so that of equals the first is kept."""
    return value < mode.value - 10 * mode.potential_noise - EQUAL / 100 * min(abs(mode.value), 100)


def has_like_terms(objective: Objective) -> bool:
    """Whether the model may be a sum of like terms, with no prior to tell them apart."""
    return objective.prior is None and not objective.scalar and objective.dim >= 4


def home_of(
    objective: Objective, point: Array, value: float, modes: list[Mode], bowl: float = 1
) -> Mode | None:
    """The mode that a descent from a point would only find again.

    That is one within a deviation, or within `bowl` squared deviations if its Gaussian foretells the value.
    """
    for mode in modes:
        if better(value, mode):
            continue
        if abs(value - mode.value) < EQUAL:
            sizes, order = np.linalg.norm(mode.frame, axis=1), np.argsort(mode.point)
            swapped = np.all(np.abs(np.sort(point) - mode.point[order]) <= sizes[order] / 4)
            if objective.known.symmetric or (swapped and has_like_terms(objective)):
                return mode
        square = mode.squared_scores(point[None])[0]
        if square < 1 or (square < bowl and mode.smooth and square / 4 < value - mode.value < square):
            return mode
    return None


def ranked(objective: Objective, modes: list[Mode], found: Mode) -> list[Mode]:
    """The best first and then the heaviest, without repeats or modes of no weight."""
    best = modes[0] if modes else found
    if not modes or better(found.value, best) or (found.sound > best.sound and not better(best.value, found)):
        best = found
        rest = [old for old in modes if not home_of(objective, old.point, max(old.value, best.value), [best])]
    else:
        rest = modes[1:] if home_of(objective, found.point, found.value, modes) else [*modes[1:], found]
    rest = [mode for mode in rest if _matters(objective, mode, best)]
    return [best, *sorted(rest, key=lambda mode: -mode.log_mass)][:MOST_MODES]


def _matters(objective: Objective, mode: Mode, best: Mode) -> bool:
    if mode.neck or mode.unbounded.any() or mode.log_mass < best.log_mass + LEAST_LOG_SHARE:
        return False
    if not (mode.reached or (objective.scalar and objective.prior)):  # a descent may stall on a kink
        return False
    if best.is_stepped and best.squared_scores(mode.point[None])[0] < SAME_FLIGHT:
        return False
    # A stair's Gaussian may be of any size.
    return best.smooth or objective.scalar or mode.value < best.value + NEGLIGIBLE


def masses(modes: list[Mode]) -> Array:
    """The modes' shares of the posterior, as their Gaussians have it."""
    logs = np.array([mode.log_mass for mode in modes])
    shares = np.nan_to_num(np.exp(logs - logs.max()), nan=1)
    return shares / shares.sum()


def weighty(modes: list[Mode]) -> list[Mode]:
    """With the best, whatever its mass."""
    return [modes[0], *compress(modes[1:], masses(modes)[1:] > WEIGHTY)]
