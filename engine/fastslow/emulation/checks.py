"""How far the emulated posterior can be trusted. Each figure has a limit for `converged`, and a tighter one to stop."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.importance_sampling import Draws, largest_gap, normalised
from fastslow.emulation.limits import least_support
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.surrogate import REACH, SURE_TO_ANSWER, Emulator, relevance
from fastslow.emulation.training_set import TrainingSet

# The limits were set against tests/benchmarks/emulator.py, so that no gap above 0.1 passes.
LIMITS = {"error": 0.25, "moved": 0.05, "beyond": 0.01, "wall": 0.04, "blur": 0.14, "unexplained": 3.0}
SURE = 0.4  # of each limit
WILD = 3.0  # an error in Φ_R beyond which a run is simply not predicted
TAIL = 1.5  # in Φ_R above a typical draw
MANY = 6  # dimensions
HELD_OUT = 0.2  # share of the runs in the posterior


@dataclass(frozen=True)
class Checks:
    support: float  # runs in and round the posterior
    error: float  # root mean square, in Φ_R, at runs that it had not seen, weighted by the posterior
    moved: float  # the largest change in a marginal distribution function when runs are held out
    beyond: float  # the posterior's share that is far from every run
    wall: float  # how far the doubt over where the model fails could move a marginal
    blur: float = 0.0  # the error that a noisy model leaves in the emulator, in deviations of the posterior
    unexplained: float = 0.0  # variance of a noisy model's runs about the emulator, over that between repeats

    def failing(self, dim: int, strictness: float = 1.0) -> list[str]:
        few = ["support"] if self.support < least_support(dim) / strictness**0.5 else []
        scaled = {
            name: limit * (1 if name == "unexplained" else strictness) for name, limit in LIMITS.items()
        }
        return few + [name for name, limit in scaled.items() if not getattr(self, name) <= limit]


def check(emulator: Emulator, draws: Draws, runs: TrainingSet, forecasts: Array) -> Checks:
    """`forecasts` are Φ_R at each run as it was predicted before the run was made, or NaN."""
    surrogate, dim = emulator.surrogate, emulator.target.dim
    fitted, least = surrogate.fitted, float(draws.potentials.min())
    actual = surrogate.potential(runs.points) if runs.noisy else surrogate.misfit.potentials
    least = min(least, float(actual.min()))
    weights = relevance((actual - least) / (3 * runs.spread**2 if runs.noisy else 1), dim)
    inside = np.flatnonzero(weights > 0.02)
    held = max(2, round(HELD_OUT * len(inside)))

    sample = np.flatnonzero(draws.weights > 0)[:4000]
    points, now = draws.points[sample], draws.weights[sample] / draws.weights[sample].sum()
    nearest = squared_distances(emulator.frame(points), emulator.frame(runs.points)).argmin(axis=1)
    # Runs reach further into the tails than the posterior does, so there each counts for the draws nearest to
    # it. In many dimensions those gather on the central runs, which are the easiest to predict.
    cells = np.clip(np.bincount(nearest, now, len(actual)) * len(inside), min(dim / MANY, 1) ** 2, 1)

    def error(numbers: Array, predicted: Array) -> float:
        """A run counts where either it or its prediction is in the posterior."""
        excess = np.minimum(actual[numbers], predicted) - least
        counts, misses = relevance(excess, dim), np.minimum(np.abs(predicted - actual[numbers]), WILD)
        shares = np.where(excess > dim / 2 + TAIL, cells[numbers], 1)
        return float(np.sqrt(counts * shares @ misses**2 / max(counts.sum(), 1e-300)))

    errors = [0.0]
    if not runs.noisy:
        errors.append(error(fitted, surrogate.left_out()))
        latest = np.flatnonzero(np.isfinite(forecasts))[-max(held, 5) :]
        errors.append(error(latest, forecasts[latest]))

    moves = [1.0]
    if len(fitted) - held > dim + 1:
        every = inside[:: max(1, len(inside) // held)][:held]
        moves = [
            largest_gap(
                points,
                now,
                normalised(-surrogate.without(out).potential(points) - draws.log_proposal[sample]),
            )
            for out in (inside[-held:], every)
        ]
    beyond = float(
        now @ ((emulator.isolation(points) > 0.6 * REACH) | _unvisited(runs, points, nearest, inside))
    )
    wall = _wall(emulator, runs, points, now)
    return Checks(len(inside), max(errors), float(np.nan_to_num(max(moves), nan=1)), beyond, wall)


def _unvisited(runs: TrainingSet, points: Array, nearest: Array, inside: Array) -> Array:
    """Draws on a mode that the emulator sees between poor runs. Such a mode widens the frame, and so seems near."""
    gaps = squared_distances(runs.local.places(points), runs.local.places(runs.points[inside]))
    return ~np.isin(nearest, inside) & (
        gaps.min(axis=1, initial=np.inf) > (REACH * runs.spread) ** 2 * points.shape[1]
    )


def _wall(emulator: Emulator, runs: TrainingSet, points: Array, weights: Array) -> float:
    """The change if the model fails wherever that is in doubt, or where the two nearest runs gave no answer.

    Failures that mark out no region, and yet lie to one side of the other runs, each put their own place in doubt.
    """
    if not len(runs.unanswered):
        return 0.0
    doubtful, places = emulator.answers(points) < SURE_TO_ANSWER, emulator.frame(points)
    answered = squared_distances(places, emulator.frame(runs.points)).min(axis=1)
    silent = squared_distances(places, emulator.frame(runs.unanswered))
    if len(runs.unanswered) > 1:
        doubtful |= np.partition(silent, 1, axis=1)[:, 1] < answered / 2
    if emulator.failure_region is None and not emulator.scattered:
        doubtful |= silent[:, : len(runs.failed)].min(axis=1, initial=np.inf) < answered
    if doubtful.all():
        return 1.0
    return largest_gap(points, weights, weights * ~doubtful / (weights @ ~doubtful))
