"""Derivatives by differences, with each step set above the model's noise and below its curvature."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import EPSILON, Objective

CANCELLING = 100  # times the rounding of the largest term


@dataclass(frozen=True)
class Differences:
    """One row or entry for each parameter."""

    slopes: Array  # (d, width): ∂r/∂θ_i, or ∂Φ_R/∂θ_i for a potential
    bends: Array  # ⟨r, ∂²r/∂θ_i²⟩, or ∂²Φ_R/∂θ_i²
    steps: Array  # those to take next time
    errors: Array  # relative, of each row of `slopes`
    walls: Array  # (d, 2): whether the model fails just below, and just above
    blind: Array  # the output does not respond at all
    resolved: float = np.inf  # a singular value down to which they have been measured again


def central(
    objective: Objective,
    point: Array,
    row: Array,
    steps: Array,
    noise: float,
    longest: Array,
    rounds: int = 6,
) -> Asking[Differences]:
    """A batch of 2d calls, and up to `rounds` in all for the parameters whose step proves unfit."""
    dim, observations = len(point), objective.observations
    level = max(noise, objective.rounding(row))
    shortest = 64 * np.spacing(np.abs(point)) + 1e-150
    first = np.maximum(np.minimum(steps, longest), shortest)
    found = Differences(
        np.zeros((dim, len(row))),
        np.zeros(dim),
        first.copy(),
        np.zeros(dim),
        np.zeros((dim, 2), bool),
        np.ones(dim, bool),
    )
    pull, term_sizes = objective.pull(row), np.zeros(dim)

    def measure(todo: Array) -> Asking[None]:
        growing = np.zeros(dim)
        for attempt in range(rounds if len(todo) else 0):
            h = (point + found.steps)[todo] - point[todo]
            below, above = yield from _both_sides(point, row, todo, h)
            walls = np.isnan(np.stack([below[:, 0], above[:, 0]], axis=1))
            odd, even = (above - below) / 2, above + below
            odd[walls[:, 1]], odd[walls[:, 0]] = -below[walls[:, 1]], above[walls[:, 0]]
            even[walls.any(axis=1)] = 0
            if not np.isfinite(odd).all():
                odd = np.nan_to_num(odd)
            rise, bend = (np.linalg.norm(part[:, :observations], axis=1) for part in (odd, even))
            blind = np.maximum(rise, bend) < 4 * level
            if objective.scalar:
                factor, errors = _potential_step(
                    rise, bend, max(1e-6, 1e6 * objective.rounding(row), 100 * noise)
                )
                errors = np.where(walls.any(axis=1), 0.0, errors)
            else:
                # Noise that is only the rounding of large terms which cancel is no reason for a rough slope.
                term_sizes[todo] = np.where(rise > level, np.abs(point[todo]) * rise / h, 0)
                terms = float(term_sizes.max() if objective.known.long else term_sizes[todo].max())
                size = max(objective.output_size(row), terms * (0 < noise < CANCELLING * EPSILON * terms))
                factor, errors = _residual_step(rise, bend, level, size)
            factor[blind] = 10 if noise else 100 if attempt < 6 else 1e6  # by then its size is quite unknown
            # At a wall a long step would hide how near it is.
            factor = np.where(walls.any(axis=1) & ~blind, np.minimum(factor, 1), factor)
            factor[walls.all(axis=1) | ~np.isfinite(rise + bend)] = 1e-3

            usable = np.isfinite(rise + bend) & (found.blind[todo] | ~walls.all(axis=1))
            kept = todo[usable]
            odd[blind | (rise < level), :observations] = 0
            odd /= h[:, None]
            found.slopes[kept] = odd if usable.all() else odd[usable]
            found.bends[kept] = np.where(bend < 4 * level, 0, even @ pull / h / h)[usable]
            found.errors[kept], found.walls[kept], found.blind[kept] = (
                errors[usable],
                walls[usable],
                blind[usable],
            )

            # Once the search has turned back, the right step is bracketed.
            factor = np.where(growing[todo] * np.log(factor) < 0, np.clip(factor, 1 / 8, 8), factor)
            growing[todo] = np.log(factor)
            found.steps[todo] = np.maximum(np.minimum(h * factor, longest[todo]), shortest[todo])
            far = np.abs(np.log(found.steps[todo] / h)) > np.log(3)
            todo = todo[far & (blind | ~usable | (errors > 1e-7))]
            if not len(todo):
                break

    smooth = np.setdiff1d(np.arange(dim), np.array(objective.known.stepped, int))
    for todo in smooth[:, None] if objective.known.long else [smooth]:
        yield from measure(todo)
    found.steps[found.blind] = first[found.blind]
    return found


def forward(objective: Objective, point: Array, row: Array, steps: Array) -> Asking[Differences | None]:
    """Half the calls, from steps that `central` has tried. None if they will not do."""
    dim = len(point)
    if objective.known.stepped:
        return None
    h = (point + steps / 10) - point
    changes = (yield point + np.diag(h)) - row
    rise = np.linalg.norm(changes[:, : objective.observations], axis=1)
    blind = rise == 0
    if not np.isfinite(rise / h).all() or (blind.any() and objective.prior is None):
        return None
    walls = np.zeros((dim, 2), bool)
    return Differences(changes / h[:, None], np.zeros(dim), steps, np.full(dim, 1e-7), walls, blind)


def exact(objective: Objective, point: Array, steps: Array) -> Differences | None:
    """No calls, from the slopes that a problem knows. They see no wall and no kink, so they can only lead the way."""
    slopes = known_slopes(objective, point) if objective.width == objective.observations else None
    if slopes is None or not slopes.any(axis=1).all():
        return None
    dim = len(point)
    return Differences(
        slopes, np.zeros(dim), steps, np.zeros(dim), np.zeros((dim, 2), bool), np.zeros(dim, bool)
    )


def known_slopes(objective: Objective, point: Array) -> Array | None:
    """Of the data's residuals."""
    if objective.known.slopes is None:
        return None
    slopes = objective.known.slopes(point)
    slopes /= objective.likelihood.scale
    return slopes


def hessian(point: Array, row: Array, local: Differences, pull: Array) -> Asking[Array]:
    """Of ⟨pull, r⟩, for d(d + 1) calls. Parameters at a wall are taken to be independent of the rest."""
    free = np.flatnonzero(~local.walls.any(axis=1) & ~local.blind)
    matrix = np.diag(local.bends)
    if len(free) < 2:
        return matrix
    moves, h = np.diag(local.steps)[free], local.steps[free]
    i, j = np.triu_indices(len(free), 1)
    moves = np.concatenate([moves, moves[i] + moves[j]])
    values = ((yield point + np.concatenate([moves, -moves])) - row) @ pull
    sums = values[: len(moves)] + values[len(moves) :]
    cross = np.nan_to_num((sums[len(free) :] - sums[i] - sums[j]) / (2 * h[i] * h[j]))
    matrix[free[i], free[j]] = matrix[free[j], free[i]] = cross
    matrix[free, free] = np.where(np.isnan(sums[: len(free)]), local.bends[free], sums[: len(free)] / h / h)
    return matrix


def _both_sides(point: Array, row: Array, indices: Array, h: Array) -> Asking[list[Array]]:
    """r(θ ∓ h e_i) − r(θ). A call that fails is tried twice more, to tell a wall from an accident."""
    points = np.tile(point, (2 * len(indices), 1))
    points[np.arange(len(points)), np.tile(indices, 2)] += np.concatenate([-h, h])
    changes = (yield points) - row
    for nudge in (1 + 1e-7, 1 - 1e-7):
        failed = np.isnan(changes[:, 0])
        if failed.any():
            changes[failed] = ((yield point + nudge * (points[failed] - point)) - row) / nudge
    return np.split(changes, 2)


def _residual_step(rise: Array, bend: Array, level: float, size: float) -> tuple[Array, Array]:
    """The factor on the step that balances the errors from noise and from curvature, and their sum now."""
    signal = np.maximum(rise, bend)
    from_noise = level / signal
    from_curvature = (np.maximum(bend - 4 * level, 0) / np.maximum(rise, level)) ** 2
    balanced = np.cbrt(from_noise / from_curvature)
    enough = from_noise / min((level / max(size, level)) ** (2 / 3), 0.01)
    audible = np.where(bend > rise, np.sqrt(100 * from_noise), 10 * from_noise)
    factor = np.clip(np.nan_to_num(np.maximum(np.minimum(balanced, enough), audible), nan=1), 1e-3, 1e3)
    return factor, np.minimum(from_noise + from_curvature, 1)


def _potential_step(rise: Array, bend: Array, target: float) -> tuple[Array, Array]:
    """The factor on the step that brings the second difference to `target`."""
    factor = np.clip(np.nan_to_num(np.sqrt(target / bend), nan=1), 1e-3, 100)
    return factor, np.full_like(rise, 1e-6)
