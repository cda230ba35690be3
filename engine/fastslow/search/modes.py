"""Telling modes apart, and ranking them."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

NEGLIGIBLE = 20.0  # Φ_R this far above the best mode's holds no mass worth sampling, unless it is far wider
LEAST_LOG_SHARE = -10.0  # a mode with less of the mass would get no draw in a long run
WEIGHTY = 0.01  # share of the posterior from which missing a mode would show
MOST_MODES = 64
BOTTOMLESS = -1e15  # no real log density is this large
EQUAL = 1e-3  # values of Φ_R as close as this are a tie, which a descent's tolerance cannot settle
SAME = 0.05  # ends of short descents whose Φ_R differ by less are taken for one minimum
FAR_OUT = 7  # deviations of the prior, beyond which a needle is the tip of a funnel
NEEDLES = (1e11, 1e4)  # ratios of widths: where the digits run out, and for a posterior, where the mass does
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


def is_in_neck(objective: Objective, descent: Descent, posterior: bool) -> bool:
    """Whether it is falling down a funnel, whose density has no bound. Its difference steps follow the widths."""
    if not objective.scalar or objective.prior is None or objective.potential(descent.row) < BOTTOMLESS:
        return False
    widths = descent.steps / descent.sizes
    far = np.abs(objective.scores(descent.point[None])).max() > FAR_OUT
    return bool(far and widths.max() > NEEDLES[posterior] * widths.min())


def ranked(objective: Objective, modes: list[Mode], found: Mode) -> list[Mode]:
    """The best first and then the heaviest, without repeats or modes of no weight."""
    if not modes:
        return [found]
    best = modes[0]
    rescued = found.sound and not best.sound and not better(best.value, found)
    if better(found.value, best) or rescued:
        best, modes = (
            found,
            [
                each
                for each in modes
                if not home_of(objective, each.point, max(each.value, found.value), [found])
            ],
        )
    else:
        modes = [*modes[1:], *[found] * (home_of(objective, found.point, found.value, modes) is None)]
    rest = sorted(
        (mode for mode in modes if _matters(objective, mode, best)), key=lambda mode: -mode.log_mass
    )
    return [best, *rest][:MOST_MODES]


def _matters(objective: Objective, mode: Mode, best: Mode) -> bool:
    if not mode.reached or mode.unbounded.any() or mode.log_mass < best.log_mass + LEAST_LOG_SHARE:
        return False
    if best.is_stepped and best.squared_scores(mode.point[None])[0] < SAME_FLIGHT:
        return False
    return (
        best.smooth or objective.scalar or mode.value < best.value + NEGLIGIBLE
    )  # a stair's Gaussian says little


def masses(modes: list[Mode]) -> Array:
    """The modes' shares of the posterior, as their Gaussians have it."""
    logs = np.array([mode.log_mass for mode in modes])
    shares = np.nan_to_num(np.exp(logs - logs.max()), nan=1)
    return shares / shares.sum()


def weighty(modes: list[Mode]) -> list[Mode]:
    """With the best, whatever its mass."""
    return [
        mode for mode, share in zip(modes, masses(modes), strict=True) if share > WEIGHTY or mode is modes[0]
    ]


def sampled_shares(modes: list[Mode], draws: Array) -> Array:
    """Each row counts for the mode whose Gaussian is highest there."""
    heights = [-mode.value - mode.squared_scores(draws) / 2 for mode in modes]
    return np.bincount(np.argmax(heights, axis=0), minlength=len(modes)) / len(draws)


def distances(points: Array, start: Array) -> Array:
    """In units of the start's own sizes."""
    return np.linalg.norm((points - start) / np.where(start == 0, 1, np.abs(start)), axis=-1)
