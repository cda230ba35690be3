"""Where to run the model next."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.posterior import Posterior
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.surrogate import SURE_TO_ANSWER
from fastslow.emulation.target import Target
from fastslow.emulation.training_set import REPLICATE
from fastslow.emulation.trust_region import FIRST_STEP, SAME_PLACE, LocalModel

CANDIDATES = 600
NOISY_TEMPERATURE = 3.0  # times the usual: slopes need a long base to rise above scatter


def opening(target: Target) -> Array:
    """The start, a step from it in each parameter, and a repeat of it, which shows whether the model is noisy."""
    start, scales = target.start, target.scales(target.start)
    steps = np.vstack([np.zeros(target.dim), FIRST_STEP * np.diag(scales)])
    points = np.where(start + steps == target.inside(start + steps), start + steps, start - steps)
    return np.vstack([points, replicate(target, start)])


def replicate(target: Target, point: Array) -> Array:
    return target.inside(point + target.scales(point) * SAME_PLACE / 10 / target.dim)


def repeats(target: Target, local: LocalModel, count: int, rng: np.random.Generator) -> Array:
    """Beside the best run and not on it, since a chaotic model repeats itself exactly."""
    directions = rng.standard_normal((count, target.dim))
    directions *= REPLICATE / 4 / np.linalg.norm(directions, axis=1)[:, None]
    moves = directions @ local.root.T
    lengths = np.linalg.norm(moves / target.scales(local.centre), axis=1)
    return target.inside(local.centre + moves * np.minimum(1, 1e3 * SAME_PLACE / lengths)[:, None])


def around(target: Target, local: LocalModel, count: int, rng: np.random.Generator) -> Array:
    """For spare workers during a descent: other lengths of its step, each a little to one side."""
    scales = target.scales(local.centre)
    step = (local.goal - local.centre) / scales
    length = float(np.linalg.norm(step)) or 5 * FIRST_STEP
    aside = rng.standard_normal((count, target.dim)) * 0.4 * length / target.dim**0.5
    points = local.centre + scales * (step * rng.uniform(0.2, 1.5, (count, 1)) + aside)
    return target.inside(2 * target.inside(points) - points)


def in_posterior(found: Posterior, count: int, taken: Array, at_wall: int = 0) -> Array:
    """Draws from a widened posterior, each the best by its density times its squared distance from the runs.

    Distance counts the change in the outputs too, so runs gather where the model varies quickly. `taken` are
    points that will be run anyway. The first `at_wall` go where it is in doubt whether the model answers.
    """
    emulator, draws, runs = found.emulator, found.draws, found.runs
    dim = emulator.target.dim
    temperature = (1 + 1.4 / dim**0.5) * (NOISY_TEMPERATURE if runs.noisy else 1)
    chosen = np.unique(draws.resampled(max(CANDIDATES, 4 * count), temperature))
    points = emulator.target.inside(runs.widened(draws.points[chosen]))
    # A failure that may have been chance does not keep runs away, so that another beside it settles the matter.
    others = np.vstack(
        [runs.pending, taken, runs.failed[: len(runs.failed) * (emulator.failure_region is not None)]]
    )
    surrogate, every = emulator.surrogate, np.vstack([points, runs.points, others])
    places = emulator.frame(every)
    if not runs.noisy:
        rows = surrogate.rows(every) / dim**0.5
        places = np.hstack([places, np.clip(rows - rows[0], -1e6, 1e6)])
    candidates = places[: len(points)]
    gaps = squared_distances(candidates, places[len(points) :]).min(axis=1)
    excess = np.maximum(draws.potentials[chosen] - draws.potentials.min() - dim / 2, 0)
    density, picks = np.exp(-excess / temperature), []
    doubtful = emulator.answers(points) < SURE_TO_ANSWER
    for done in range(min(count, len(points))):
        merits = gaps * density
        if done < at_wall and merits[doubtful].any():
            merits[~doubtful] = 0
        picks.append(int(np.argmax(merits)))
        gaps = np.minimum(gaps, squared_distances(candidates, candidates[picks[-1:]])[:, 0])
        density[picks[-1]] = 0
    return points[picks]
