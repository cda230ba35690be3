"""Where to start descents under a flat prior, which gives no region to search: round the start."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search.modes import fits_badly
from fastslow.search.multistart import from_points

RANGE = 30.0  # times a parameter's size, within which descents stay once there is a good fit
REACHES = (1, 0.3, 3, 0.1)  # of the scatter round the start, in e-folds, for each pair of starts
DECADES = (0.3, 0.03, 3e-3, 10)  # factors tried on a parameter that had no effect
CAUTIOUS_RADII = (0.01, 0.1, 0.5)  # first steps from the start, in case a long one threw a parameter away
PERFECT = 1e-3  # of the data's spread: a wrong mode seldom leaves residuals this small


def is_doubtful(objective: Objective, mode: Mode) -> bool:
    """Whether another start might fit better. Where the noise is estimated, only a perfect fit says not."""
    if not mode.sound or fits_badly(objective, mode):
        return True
    if not objective.likelihood.levels or mode.row is None:
        return False
    return bool(np.std(mode.row[: objective.observations]) > PERFECT * np.std(objective.likelihood.baseline))


def limits(objective: Objective, starts: list[Array], modes: list[Mode]) -> Array:
    """How far from zero a descent may call the model.

    A flat prior holds nothing back, and an ODE solver given an absurd rate may never return. That risk is
    worth taking only while there is no good fit.
    """
    best = modes[0]
    if objective.prior is not None or objective.scalar or not best.sound or fits_badly(objective, best):
        return np.full(objective.dim, np.inf)
    sizes = [np.abs(mode.point) + np.linalg.norm(mode.root, axis=1) for mode in modes]
    return RANGE * np.max([*np.where(np.equal(starts, 0), 1, np.abs(starts)), *sizes], axis=0)


def scattered(
    objective: Objective, start: Array, modes: list[Mode], count: int, rng: np.random.Generator
) -> Asking[list[Descent]]:
    """From pairs of opposite points round the start, or for a potential round the best mode."""
    best, reaches = modes[0], np.array(REACHES[: count // 2])[:, None]
    moves = reaches * rng.standard_normal((len(reaches), objective.dim))
    moves = np.vstack([moves, -moves])
    if objective.scalar:
        points = best.point + 10 * moves @ best.frame.T
    elif objective.prior is not None:
        points = best.point + moves / 3 * (1 + np.abs(best.point))
    else:
        furthest = limits(objective, [start], modes) / 2  # with room to take a step
        points = np.clip(np.where(start == 0, moves, start * np.exp(moves)), -furthest, furthest)
    if best.unbounded.any():
        factors = np.array(DECADES)[:, None] * np.exp(rng.standard_normal((len(DECADES), objective.dim)) / 2)
        tried = np.where(best.unbounded, factors * np.where(start == 0, 1, start), best.point)
        points = np.vstack([points, tried])
    return (yield from from_points(objective, np.clip(points, *objective.bounds), modes))


def again(objective: Objective, start: Array, modes: list[Mode]) -> Asking[list[Descent]]:
    """From the start once more, in other ways, where the first descent may have gone astray."""
    changes: list[dict] = [{"radius": radius} for radius in CAUTIOUS_RADII if not modes[0].sound]
    # Far from the data an unknown noise level is large, and then a prior can hold the fit there.
    if objective.likelihood.levels and objective.width > objective.observations:
        changes.append({"data_first": True})
    descents = (yield from from_points(objective, start[None], modes)) if changes else []
    return [replace(descent, **change) for descent in descents for change in changes]
