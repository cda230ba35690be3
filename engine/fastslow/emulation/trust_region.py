"""The way to a mode: a trust-region descent on a surrogate, at about one run a step.

All of it is read from where the runs lie, and nothing from their order, so a table of them is its whole state.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import half_squares
from fastslow.emulation.surrogate import Frame, fit
from fastslow.emulation.target import Misfit, Target
from fastslow.optimise.damped import Schedule, Trial, damped_step, settle

# Lengths are in the target's scales.
FIRST_STEP = 0.04  # for slopes: short enough to be linear
NOISY_STEP = 0.5  # or long enough to rise above scatter
FIRST_RADIUS, LONGEST_RADIUS, GROWTH = 0.3, 2.0, 2.0
SAME_PLACE = 1e-6
SCHEDULE = Schedule(np.geomspace(1e-12, 1e3, 31), settled=1e-3, least_gain=1e-3)  # of the largest curvature
SPANNED = 0.05  # of the radius: neighbours that reach less far in some direction leave its slope unknown


class Surface(Protocol):
    """An emulated Φ_R, and the residuals whose half square it is, or nearly."""

    @property
    def target(self) -> Target: ...
    def rows(self, points: Array) -> Array: ...
    def potential(self, points: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The view from one run."""

    steps: Array  # the points to run next, the most useful first
    arrived: bool  # the run is within the posterior of its own mode, or can get no further
    floor: float  # the least Φ_R that the linearised model promises
    goal: Array  # where the surrogate is least, within the trust region
    centre: Array
    root: Array  # of the Gaussian there, no wider than a scale

    def places(self, points: Array) -> Array:
        """In deviations of that Gaussian."""
        return np.linalg.solve(self.root, (points - self.centre).T).T

    def cloud(self, rng: np.random.Generator, count: int) -> Array:
        return self.centre + rng.standard_normal((count, len(self.centre))) @ self.root.T


def axes_cloud(centre: Array, axes: Array) -> Array:
    return centre + np.vstack([axes, -axes])


def minimise(surface: Surface, starts: Array, axes: Array, radius: float = np.inf) -> Array:
    """Levenberg-Marquardt from one start or from rows of them, within `radius` times the rows of `axes`.

    A surrogate costs nothing to call, so each iteration tries every damping for every start at once.
    """
    origins, dim = np.atleast_2d(starts), len(axes)
    inverse, stencil = np.linalg.inv(axes), 0.01 * np.vstack([axes, -axes, np.zeros(dim)])

    def at(points: Array) -> Trial:
        return Trial(points, surface.potential(points), np.empty((len(points), 0)))

    def attempt(moving: Array, dampings: Array) -> Trial:
        rows = surface.rows((best.points[moving, None] + stencil).reshape(-1, dim))
        rows = np.nan_to_num(rows).reshape(len(moving), len(stencil), -1)
        left, sizes, right = np.linalg.svd((rows[:, :dim] - rows[:, dim:-1]) / 0.02, full_matrices=False)
        dampings = dampings[..., None] * sizes[:, None, :1] ** 2 + 1e-300
        moves = damped_step(sizes[:, None], left.mT, rows[:, -1:] @ right.mT, dampings)
        offsets = ((best.points - origins)[moving] @ inverse)[:, None] + moves
        offsets *= np.minimum(1, radius / (np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-300))
        return at(surface.target.inside(origins[moving, None] + offsets @ axes).reshape(-1, dim))

    best = at(origins.copy())
    settle(best, np.arange(len(origins)), attempt, SCHEDULE, 12)
    return best.points.reshape(starts.shape)


def local_model(
    misfit: Misfit, points: Array, head: int, unanswered: Array, noisy: bool, spread: float = 1.0
) -> LocalModel:
    """From the run `head`. `unanswered` are points that failed or are still running.

    Scatter in many outputs blurs each run's Φ_R, so a run within `spread` posteriors of the mode has arrived.
    """
    target, centre, dim = misfit.target, points[head], misfit.target.dim
    scales, value = target.scales(centre), misfit.potentials[head]
    offsets, blocked = (points - centre) / scales, (unanswered - centre) / scales
    distances = np.linalg.norm(offsets, axis=1)
    apart = np.sort(distances[distances > SAME_PLACE])
    least = NOISY_STEP if noisy else 0.0
    if len(apart) < dim or len(_unspanned(offsets, np.inf, 1e-3 * apart[0])):
        steps = _across(_unspanned(offsets, np.inf, 1e-3 * FIRST_STEP), max(FIRST_STEP, least), blocked)
        return LocalModel(
            _placed(misfit, centre, scales, steps), False, -np.inf, centre, centre, np.diag(scales)
        )

    spacing = max(float(np.median(apart[: dim + 1])), least)
    near = max(apart[min(dim, len(apart) - 1)], least)
    rows = misfit.rows(points, misfit.values)
    gaps = np.linalg.norm(rows - rows[head], axis=1)
    usual = np.median(gaps[(distances > SAME_PLACE) & (distances <= near)]) + np.linalg.norm(rows[head])
    remoteness = np.maximum(distances / near, gaps / (3 * usual + 1e-300))
    remoteness = np.minimum(remoteness, np.where(distances <= near, 10, np.inf))
    axes = np.diag(scales * spacing)
    frame = Frame(target, axes_cloud(centre, axes))
    surrogate, _ = fit(misfit, points, remoteness, 1 / (1 + remoteness**4), frame, 0.0, noisy)

    # A run that should have been better than this one, and was not, marks how far the surrogate holds.
    misleading = np.full(len(points), False)
    if len(surrogate.fitted) > dim + 2 and not noisy:
        misleading[surrogate.fitted] = surrogate.left_out() < value - 0.5
    limit = distances[misleading & (misfit.potentials > value) & (distances > SAME_PLACE)].min(initial=np.inf)
    radius = min(max(GROWTH * spacing, FIRST_RADIUS), LONGEST_RADIUS, 0.6 * limit)
    tried = np.vstack([offsets[distances > SAME_PLACE], blocked])
    goal = minimise(surrogate, centre, axes, radius / spacing)
    step = (goal - centre) / scales
    for _ in range(8):
        if not np.linalg.norm(tried - step, axis=1).min() < 0.25 * np.linalg.norm(step):
            break
        radius = limit = float(np.linalg.norm(step)) / 2
        step = (minimise(surrogate, centre, axes, radius / spacing) - centre) / scales

    row, slopes = surrogate.slopes(centre, axes)
    slopes = np.nan_to_num(slopes) / spacing
    precisions, directions = np.linalg.eigh(slopes @ slopes.T + np.diag(target.flat * 1.0))
    root = directions / np.sqrt(np.maximum(precisions, 1e-14 * precisions[-1] + 1e-2))
    newton = target.inside(centre - scales * (root @ (root.T @ (slopes @ row))))
    promised = half_squares(row[None])[0] - half_squares((row + (newton - centre) / scales @ slopes)[None])[0]
    here, there = surrogate.potential(np.array([centre, centre + scales * step]))
    crowd = np.sum(
        (np.abs(misfit.potentials - value) < 3 + dim) & (distances > SAME_PLACE) & (remoteness < 3)
    )
    stalled = here - there < 0.5 or crowd >= 2 * dim + 4
    steps = step[None]
    weak = _unspanned(offsets, 3 * max(radius, least), SPANNED * radius if not noisy else least / 2)
    if len(weak) and (noisy or ((stalled or limit < 3 * spacing) and promised > 1 + dim / 2)):
        steps, stalled = _across(weak, max(min(radius / 3, 2 * FIRST_STEP), least), tried), False
    arrived = stalled or (promised < (1 + dim / 2) * spread**2 and not (noisy and len(weak)))
    placed = _placed(misfit, centre, scales, steps)
    return LocalModel(
        placed,
        bool(arrived),
        value - max(promised, here - there),
        goal,
        centre,
        scales[:, None] * root,
    )


def _unspanned(offsets: Array, within: float, reach: float) -> Array:
    """The directions in which the runs `within` some distance spread less than `reach`."""
    near = offsets[np.linalg.norm(offsets, axis=1) <= within]
    _, spreads, directions = np.linalg.svd(np.vstack([near, 0 * np.eye(near.shape[1])]), full_matrices=False)
    return directions[spreads < reach] if spreads[0] >= reach else np.eye(near.shape[1])


def _across(directions: Array, length: float, tried: Array) -> Array:
    """A step along each direction: the other way, and then shorter, where that has been tried."""
    factors = length * np.array([sign * 0.5**k for k in range(12) for sign in (1, -1)])
    steps = []
    for direction in directions:
        options = factors[:, None] * direction
        gaps = np.linalg.norm(options[:, None] - tried, axis=2).min(axis=1, initial=np.inf)
        steps.append(options[np.argmax(gaps > 0.2 * np.abs(factors))])
    return np.reshape(steps, (-1, directions.shape[1]))


def _placed(misfit: Misfit, centre: Array, scales: Array, steps: Array) -> Array:
    """A step that would cross a bound is reflected in it."""
    points = centre + scales * steps
    return misfit.target.inside(2 * misfit.target.inside(points) - points)
