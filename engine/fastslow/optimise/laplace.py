"""The shape of the posterior where a descent has stopped: its Gaussian, and what the data leave open."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent, cutoff, differentiate
from fastslow.optimise.differences import Differences, hessian
from fastslow.optimise.objective import Objective
from fastslow.optimise.quadratic import Quadratic

PROBED = 20  # parameters up to which every axis of the Gaussian is checked against Φ_R itself
WHOLE_HESSIAN = 150  # parameters up to which a potential's Hessian is worth its d² calls
MOST_ITERATIONS = 2000  # past which a lower point is not followed: the valley has no bottom
RISE = (0.4, 10)  # of Φ_R two deviations out, where a Gaussian's is 2: within these, the width is kept
ROUGH = 0.3  # noise in Φ_R from which its slopes mislead within a deviation of the mode
FAR_SCORES = np.array([-2.5, -1.5, -0.8, -0.3, 0.3, 0.8, 1.5, 2.5])  # at which an idle parameter is tried
ALONG_A_STAIR = 0.02  # a gain in Φ_R that may be only the prior's, on the way to the stair's edge
INVOLVED = 0.03  # share of a flat direction that a parameter must have to be named for it


@dataclass(frozen=True, eq=False)
class Mode:
    """In the inner coordinates. The masks have one entry for each parameter."""

    point: Array
    value: float  # Φ_R
    misfit: float  # the root-mean-square residual of the data, in standard deviations of their noise
    noise: float  # the model's numerical noise, as in `Descent`
    potential_noise: float  # what that puts into Φ_R
    reached: bool
    root: Array  # R Rᵀ is the Laplace covariance, but for the parameters that are `unbounded`
    widths: Array  # factors on the columns of `root` that make them match Φ_R two deviations out
    unbounded: Array  # nothing confines these
    prior_only: Array  # these the data do not identify, but the prior confines; for a potential, flat ones
    walled: Array  # a bound, or a failure of the model, is just beside the mode
    row: Array | None = None  # r(point); files in format 1 lack it
    stepped: Array | None = None  # these have no slope, but matter all the same: Φ_R is a staircase in them
    neck: bool = False  # no mode at all: the descent fell down a funnel

    @property
    def frame(self) -> Array:
        """The root of a Gaussian that matches Φ_R itself, and not only its curvature at the mode."""
        return self.root * self.widths

    @property
    def sound(self) -> bool:
        return self.reached and not (self.unbounded.any() or self.prior_only.any())

    @property
    def smooth(self) -> bool:
        """Whether its Gaussian says anything of the posterior round it."""
        return self.reached and not self.is_stepped and not (self.noise and self.potential_noise > ROUGH)

    @property
    def is_stepped(self) -> bool:
        return self.stepped is not None and bool(self.stepped.any())

    def squared_scores(self, points: Array) -> Array:
        """The squared distance of each row from it, in the deviations of `frame`."""
        scores = (points - self.point) @ self._whitening
        return np.einsum("nd,nd->n", scores, scores)

    @cached_property
    def _whitening(self) -> Array:
        sizes = np.linalg.norm(self.frame, axis=1)
        return (np.linalg.pinv(np.nan_to_num(self.frame / sizes[:, None])) / sizes).T

    @cached_property
    def log_mass(self) -> float:
        return float(np.linalg.slogdet(self.frame)[1] - self.value)


def examine(objective: Objective, state: Descent, may_go_on: bool = True) -> Asking[Mode | Descent]:
    """The mode, or if the descent had stopped on a saddle, a descent that goes on from lower down."""
    point, row, dim, value = state.point, state.row, objective.dim, objective.potential(state.row)
    local = yield from differentiate(objective, state)
    weights, boxed = objective.weights(row, dim), np.zeros(dim, bool)
    if not objective.scalar:
        model = Quadratic((weights * local.slopes).T, weights * row, state.sizes, cutoff(objective, local))
        if len(model.unseen) and np.isfinite(ranges := np.ptp(objective.bounds, axis=0)).any():
            boxed = _involved(model.unseen)  # bounds on both sides confine as a prior of their variance would
            rows = np.vstack([model.jacobian, np.diag(12**0.5 / ranges)])
            model = Quadratic(rows, np.zeros(len(rows)), state.sizes, cutoff(objective, local))
    else:
        if dim > WHOLE_HESSIAN:
            matrix = np.diag(local.bends) if state.secant is None else state.secant[2]
        else:
            matrix = yield from hessian(point, row, local, objective.pull(row))
        model = Quadratic.of_potential(
            np.zeros(dim), matrix, state.sizes, 0.1 if state.noise > 1e-4 else 3e-4
        )

    # A parameter with no slope may still be confined, by curvature or by walls. Look further out.
    level = np.asarray(~model.jacobian.any(axis=0))
    ridges = _ridges(model.unseen, level)
    lone = np.eye(dim)[:, level] * state.sizes[level]
    root = np.hstack([model.root, lone, ridges.T / model.lengths[:, None]])
    unseen = np.arange(dim) >= len(model.values)
    probed = np.flatnonzero(unseen | (dim <= PROBED) | (local.walls.any() and dim <= WHOLE_HESSIAN))
    potential_noise = objective.potential_noise(row, state.noise, weights)
    unit = 1 if objective.scalar else min(np.sum((weights * row) ** 2) / 2, 1)
    margin = 10 * potential_noise + max(1e-6 * unit, min(state.distance, 0.1) ** 2)
    held = np.isin(np.arange(dim), objective.known.stepped) & (objective.prior is not None)
    margin = max(margin, ALONG_A_STAIR * held.any())
    # Where J all but vanishes, the Gaussian is absurdly wide.
    widths = np.minimum(1e6 / np.abs(root / state.sizes[:, None]).max(axis=0), 1)
    loose, lower = np.zeros(dim, bool), None
    if len(probed):
        axes, far = (root * widths).T[probed], unseen[probed] | objective.scalar
        factors, loose[probed], lower = yield from _probe(objective, point, value, axes, far, margin)
        widths[probed] *= factors
    walled = local.walls.any(axis=1) & ~local.blind
    if lower is None and walled.sum() > 1:
        lower = yield from _random_probe(objective, point, value - 100 * margin, root * widths)
    if lower is not None and may_go_on and state.iterations < MOST_ITERATIONS:
        return replace(
            state, point=lower[0], row=lower[1], stopped=False, reached=False, radius=1.0, secant=None
        )

    if objective.scalar:
        directions = (root * model.lengths[:, None]).T[loose]
        unbounded = _involved(directions / np.linalg.norm(directions, axis=1)[:, None])
        prior_only = (_involved(ridges) | local.blind) & ~unbounded
    else:
        # A curved ridge rises along its tangent too, so there the probe cannot overrule the Jacobian.
        unbounded = _involved(ridges)
        unbounded[level] = loose[len(model.values) :][: level.sum()]
        prior_only = _prior_only(objective, state, local) | (boxed & ~unbounded)
    stepped = local.blind & ~local.walls.any(axis=1) & ~unbounded & (not objective.scalar)
    if objective.prior is not None and stepped.any():
        stepped[stepped] = yield from _responds(objective, state, np.flatnonzero(stepped))
    elif stepped.any():  # a prior of its own may be all that confines it
        stepped &= level & np.isinf(objective.bounds).all(axis=0)
    stepped |= held & objective.scalar
    prior_only &= ~stepped
    unseen |= (np.abs(root[stepped]) > 0.9 * np.linalg.norm(root[stepped], axis=1)[:, None]).any(axis=0)
    root[:, unseen] *= widths[unseen]
    widths[unseen] = 1
    scores = objective.likelihood.normal_scores(row[: objective.observations], dim)
    misfit = 0.0 if objective.scalar else float(np.sqrt(np.sum(scores**2) / objective.likelihood.count))
    shape = root, widths, unbounded, prior_only, walled
    return Mode(point, value, misfit, state.noise, potential_noise, state.reached, *shape, row, stepped)


def _responds(objective: Objective, state: Descent, indices: Array) -> Asking[Array]:
    """Whether the model's output changes anywhere along each of these parameters."""
    assert objective.prior is not None
    points = np.tile(state.point, (len(indices), len(FAR_SCORES), 1))
    points[np.arange(len(indices)), :, indices] = (
        objective.prior.mean[indices, None] + state.sizes[indices, None] * FAR_SCORES
    )
    changes = ((yield points.reshape(-1, objective.dim)) - state.row)[:, : objective.observations]
    level = max(state.noise, objective.rounding(state.row))
    return (np.linalg.norm(changes, axis=1) > 100 * level).reshape(len(indices), -1).any(axis=1)


def _random_probe(
    objective: Objective, point: Array, value: float, root: Array
) -> Asking[tuple[Array, Array] | None]:
    """A point below `value`, in any direction. A slanting wall stops every parameter, as a corner does."""
    normals = np.random.default_rng(0).standard_normal((96, len(point))) / len(point) ** 0.5
    points = point + np.repeat([0.5, 0.1, 0.02], 32)[:, None] * normals @ root.T
    values, lowest = yield from _values(objective, points)
    return lowest if values.min() < value else None


def _values(objective: Objective, points: Array) -> Asking[tuple[Array, tuple[Array, Array]]]:
    """Φ_R at each point; and the lowest point, with its row."""
    values, lowest = np.empty(0), None
    for batch in points[:, None] if objective.known.long else [points]:
        rows = yield batch
        found = objective.potentials(rows)
        if lowest is None or found.min() < values.min():
            lowest = batch[found.argmin()], rows[found.argmin()]
        values = np.append(values, found)
    assert lowest is not None
    return values, lowest


def _probe(
    objective: Objective, point: Array, value: float, axes: Array, unseen: Array, margin: float
) -> Asking[tuple[Array, Array, tuple[Array, Array] | None]]:
    """Stretch each axis until Φ_R rises by about 2 at twice its length, on the side where it rises less.

    Returns the factors, which axes never rose, and a point below the mode if there is one.
    """
    widths, trend, todo = np.ones(len(axes)), np.zeros(len(axes)), np.arange(len(axes))
    for attempt in range(24):
        moves = axes[todo] * widths[todo, None]
        points = point + np.concatenate(
            [reach * moves for reach in ((2, -2) if attempt else (2, -2, 0.2, -0.2))]
        )
        values, lowest = yield from _values(objective, points)
        rises = values - value
        if rises.min() < -margin:
            return widths, trend > 0, lowest
        rise = rises.reshape(-1, len(todo))[:2].min(axis=0)
        wanted = np.where(rise < RISE[0], 1, np.where(rise > RISE[1] + margin, -1, 0))
        settled = (wanted == 0) | (wanted == -trend[todo])
        widths[todo] *= np.where(settled, 2.0**wanted, 4.0**wanted)
        trend[todo] = np.where(settled, 0, wanted)
        todo = todo[~settled & (unseen[todo] | (wanted < 0) | (attempt < 2)) & (widths[todo] < 1e6)]
        if not len(todo):
            break
    return np.where(trend > 0, 1, widths), trend > 0, None


def _ridges(unseen: Array, level: Array) -> Array:
    """The unseen directions that are left once the parameters with no slope are taken out."""
    count = len(unseen) - int(level.sum())
    return np.linalg.svd(unseen * ~level, full_matrices=False)[2][:count] if count > 0 else unseen[:0]


def _involved(directions: Array) -> Array:
    return np.linalg.norm(directions, axis=0) > INVOLVED


def _prior_only(objective: Objective, state: Descent, local: Differences) -> Array:
    """Parameters that the model ignores or that stand in for each other exactly. Weak data are not that."""
    observations = objective.observations
    if objective.prior is None:
        return np.zeros(objective.dim, bool)
    active = local.slopes[:, :observations].any(axis=1)
    found = local.blind & ~local.walls.all(axis=1)
    if 2 <= active.sum() <= min(observations, WHOLE_HESSIAN):
        jacobian = local.slopes[active, :observations].T
        data = Quadratic(jacobian, state.row[:observations], state.sizes[active], 1e-7)
        if len(data.unseen) and data.values[-1] > 1e4 * data.spectrum[len(data.values)]:
            found[active] = _involved(data.unseen)
    return found
