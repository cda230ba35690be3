"""Trust-region descent to a mode: Levenberg-Marquardt on a residual, Newton or BFGS on a potential.

An unknown noise level is held at its present estimate for one iteration at a time. The potential is concave in
the squared residuals, so a step that lowers the weighted sum of squares lowers the potential too.
"""

from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import half_squares
from fastslow.core.weights import Weights
from fastslow.optimise.asking import Asking
from fastslow.optimise.differences import Differences, central, exact, forward, hessian, known_slopes
from fastslow.optimise.faint import sharpened
from fastslow.optimise.large_residuals import Bending, stiffened
from fastslow.optimise.noise import measure_noise
from fastslow.optimise.objective import Objective
from fastslow.optimise.quadratic import Quadratic

FEW = 10  # parameters for which central differences, or a potential's whole Hessian, are cheap every time
FEWEST = 4  # likewise for the Hessian, in a descent that need only find which mode it leads to
ROUGH = 1e-3  # a tolerance for which forward differences are enough
STEPS_KEPT = 6  # iterations of a hasty descent on a potential, between two choices of its steps
RELATIVE_STEP = 1e-5  # about the cube root of the rounding error, which suits central differences
LONGEST_STEP = 0.3  # of a parameter's size: a longer difference is no derivative
ANY_SIZE = 1e45  # times further that an idle parameter is moved, in case its start was of the wrong size
CUTOFFS = (3e-10, 1e-2)  # the best that central differences resolve, and the worst that is worth using
STEP_CUTOFF = 1e-6  # a step still explores directions that are too faint to trust in a covariance
HESSIAN_CUTOFF = 1e-7  # likewise for a potential, whose second differences are far less exact
TRUSTED = 300  # times the noise in Φ_R, by which it may seem to rise on a step from exact slopes
CLOSING = 0.8  # of the last distance to the mode
AGREEING = 1e-3  # relative difference between exact slopes and those from differences
# The gain of a step, as a share of what the quadratic promised.
ACCEPTABLE, FAIR, GOOD = 1e-3, 0.25, 0.7
LINEAR = 0.02  # within this of its promise, a longer step is tried at once with the same slopes
AUDIBLE = 4  # times the noise in Φ_R: a smaller gain cannot be measured
MOST_TRIES = 60  # radii in one iteration, which spans every size that a float can tell apart
MOST_RESTARTS = 3  # each measures the noise on a line five times longer
SLOW, MOST_BENT = 4, 30  # iterations after which, and parameters up to which, large residuals are allowed for
DATA_FIRST = 1e3  # enough weight on the data that no prior holds the fit back


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a descent stands between two iterations, in the inner coordinates."""

    point: Array
    row: Array  # r(point)
    sizes: Array  # of the parameters: the unit of the trust region
    steps: Array  # for differences
    noise: float  # the model's numerical noise, as a length of r
    radius: float
    iterations: int = 0
    distance: float = np.inf  # to the mode, as last estimated, in standard deviations
    restarts: int = 0  # times that it stopped, looked again at the noise and the steps, and went on
    stopped: bool = False
    reached: bool = False
    secant: list[Array] | None = None  # BFGS: the previous point, its gradient and the Hessian
    data_first: bool = False  # the prior is all but ignored until the first stop
    origin: float = np.inf  # Φ_R at the minimum from which it hopped, and whose return would prove nothing
    bending: Bending | None = None

    def resumed(self) -> "Descent":
        return replace(self, stopped=False, reached=False, restarts=0)


def begin(objective: Objective, point: Array, row: Array, noise: float) -> Descent:
    prior = objective.prior
    sizes = np.abs(point)  # where that is 0, the first differences fill it in
    if objective.is_turned:
        sizes = np.ones(len(point))
        return Descent(point, row, sizes, RELATIVE_STEP * sizes, noise, len(point) ** 0.5)
    if prior is not None:
        sizes = prior.sds
    steps = RELATIVE_STEP * np.maximum(np.abs(point), 0 if prior is None else np.minimum(sizes, 1))
    return Descent(point, row, sizes, np.where(steps > 0, steps, RELATIVE_STEP), noise, len(point) ** 0.5)


def descend(objective: Objective, state: Descent, tolerance: float, iterations: int) -> Asking[Descent]:
    while not state.stopped and state.iterations < iterations:
        state = yield from iterate(objective, state, tolerance)
    return state


def differentiate(objective: Objective, state: Descent, far: bool = False) -> Asking[Differences]:
    """Central differences where a descent stands. `far` looks harder for the right steps."""
    flat = objective.prior is None
    longest = LONGEST_STEP * (np.maximum(state.sizes, 1) if flat else state.sizes)
    longest, rounds = longest * (ANY_SIZE if far and flat else 1), 12 if far else 6
    local = yield from central(objective, state.point, state.row, state.steps, state.noise, longest, rounds)
    if (
        flat and not (objective.scalar or local.walls.any()) and state.distance < 1
    ):  # until then, others gain more
        level, reach = (
            max(state.noise, objective.rounding(state.row)),
            LONGEST_STEP * np.maximum(state.sizes, local.steps),
        )
        local = yield from sharpened(state.point, state.row, local, cutoff(objective, local), level, reach)
    return _with_exact_slopes(objective, state.point, local)


def _with_exact_slopes(objective: Objective, point: Array, local: Differences) -> Differences:
    """They give the last digits. Where they disagree with the differences there is a kink, which only those see."""
    if (slopes := known_slopes(objective, point)) is not None:
        data = local.slopes[:, : objective.observations]
        pairs = zip(slopes, data, strict=True)
        if all(np.linalg.norm(own - other) <= AGREEING * np.linalg.norm(own) for own, other in pairs):
            data[:] = slopes
    return local


def cutoff(objective: Objective, local: Differences) -> float:
    """The singular value below which a direction cannot be told from the error of the differences."""
    if objective.prior is not None:
        return 1e-14  # the prior's rows are exact, and see every direction
    errors = local.errors[local.slopes.any(axis=1)]
    return min(float(np.clip(2 * np.max(errors, initial=0), *CUTOFFS)), local.resolved)


def iterate(objective: Objective, state: Descent, tolerance: float) -> Asking[Descent]:
    """One set of differences and one step. It stops within `tolerance` standard deviations of a mode."""
    dim, scalar = objective.dim, objective.scalar
    local = None
    hasty = tolerance >= ROUGH or (dim > FEW and state.distance > 10 * ROUGH)
    # A potential's steps follow its curvature, which only central differences see; and a Hessian needs them.
    due = scalar and (dim <= FEWEST or tolerance <= ROUGH or state.iterations % STEPS_KEPT == 0)
    # Differences are still taken where exact slopes have led nowhere, and by `examine` at the end.
    if objective.known.long and (not state.restarts or state.distance < ROUGH):
        local = exact(objective, state.point, state.steps)
    if local is None and hasty and state.iterations and not (due or state.noise or state.restarts):
        local = yield from forward(objective, state.point, state.row, state.steps)
    if local is None:
        local = yield from differentiate(objective, state, far=state.restarts > 0)
    sizes = _sizes(objective, state, local)
    state = replace(state, sizes=sizes, steps=local.steps, iterations=state.iterations + 1)

    weights = objective.weights(state.row, trust=DATA_FIRST if state.data_first else 1)
    row, slopes = weights * state.row, weights * local.slopes
    gradient = slopes[:, 0] if scalar else slopes @ row
    curvature = None
    if scalar and dim <= (FEW if tolerance <= ROUGH else FEWEST):
        curvature = yield from hessian(state.point, row, local, objective.pull(row))
    elif scalar:
        curvature = _bfgs(state, gradient, local)
        state = replace(state, secant=[state.point, gradient, curvature])
    jacobian, residual, bends = slopes.T, row, None
    if state.bending is not None:
        bends = state.bending.updated(gradient)
        if state.bending.matters(gradient):
            jacobian, residual = stiffened(jacobian, row, bends, sizes)

    def model_of(free: Array) -> Quadratic:
        if curvature is None:
            return Quadratic(
                jacobian if free.all() else jacobian * free,
                residual,
                sizes,
                min(cutoff(objective, local), STEP_CUTOFF),
            )
        return Quadratic.of_potential(
            gradient * free, curvature * np.outer(free, free), sizes, HESSIAN_CUTOFF
        )

    # A parameter that is pressed against a wall stays where it is, so that the others can slide along it.
    free = ~_pressed(local, -gradient)
    model = model_of(free)
    pressed = _pressed(local, model.step(0, model.residual))
    if (pressed & free).any() and (gradient * (free & ~pressed)).any():
        sliding = model_of(free & ~pressed)
        model = sliding if sliding.distance > ACCEPTABLE * model.distance else model
    closing = objective.known.slopes is not None and model.distance < CLOSING * state.distance
    state, before = replace(state, distance=model.distance, bending=None), state.point

    # With a noise_sd that is far too large, the size of the residual is the better unit.
    unit = 1.0 if scalar else min(float(np.linalg.norm(row)), 1.0)
    level = objective.residual_noise(state.row, state.noise, weights)
    resolution = 0.3 * level**0.5 if scalar else level * min(dim / objective.observations, 1) ** 0.5
    potential_noise = objective.potential_noise(state.row, state.noise, weights)
    if model.distance <= tolerance * unit or model.is_lost_in_rounding:
        return (yield from _stop(objective, state, local, reached=True))
    state, moved = yield from _step(objective, state, model, weights, potential_noise)
    smooth = objective.prior is not None and not (scalar or state.noise or state.data_first)
    if moved and smooth and state.iterations >= SLOW and dim <= MOST_BENT:
        bends = np.zeros((dim, dim)) if bends is None else bends
        bending = Bending.of_step(bends, state.point - before, slopes, row, weights * state.row)
        state = replace(state, bending=bending)
    # Exact slopes can be followed where Φ_R no longer shows a gain, for as long as they lead nearer.
    if (moved and model.distance > resolution) or (closing and not moved and state.point is not before):
        return state

    distance = model.distance
    if not scalar and (local.bends > 0).any():  # JᵀJ alone misses a minimum at which J vanishes
        stiffer = np.vstack([model.jacobian, np.diag(np.sqrt(np.maximum(local.bends, 0)))])
        padded = np.append(residual, np.zeros(dim))
        distance = Quadratic(stiffer, padded, sizes, cutoff(objective, local)).distance
    # No step can be seen to gain once half the squared distance is within a few times the noise in Φ_R.
    near = max(3 * resolution, (30 * potential_noise) ** 0.5, max(tolerance, ROUGH) * unit)
    return (yield from _stop(objective, state, local, reached=distance <= near))


def _step(
    objective: Objective, state: Descent, model: Quadratic, weights: Weights, potential_noise: float
) -> Asking[tuple[Descent, bool]]:
    """Shrink the trust region until a step gains more than the noise in Φ_R could."""

    def value_of(row: Array) -> float:
        value = row[0] if objective.scalar else half_squares((weights * row)[None])[0]
        return np.inf if np.isnan(value) else float(value)

    value, radius, inaudible = value_of(state.row), state.radius, AUDIBLE * potential_noise
    best, lowest, shrunk = None, value, False
    for _ in range(MOST_TRIES):
        damping = model.damping(radius)
        step = model.step(damping, model.residual)
        length = float(np.linalg.norm(step / state.sizes))
        point, step = _within_bounds(objective.bounds, state.point, step, model)
        promised = model.gain(step)
        if not np.isfinite(length) or np.array_equal(point, state.point):
            break
        if promised < inaudible and damping and not shrunk:
            radius *= 10
            continue
        row = (yield point[None])[0]
        reached = value_of(row)
        if promised < inaudible and np.isfinite(reached):  # the differences see further than Φ_R itself does
            slack = 3 if objective.known.slopes is None else TRUSTED
            if best is None and reached <= value + slack * potential_noise:
                return replace(state, point=point, row=row), False
            break
        if value - reached < GOOD * promised and np.isfinite(reached) and not objective.scalar:
            # The step's own miss measures how the valley curves: follow it, if the turn is the lesser part.
            miss = weights * (row - state.row) - model.jacobian[: len(row)] @ step
            turn = model.step(damping, np.pad(miss, (0, len(model.residual) - len(row))))
            if np.linalg.norm(turn / state.sizes) < length / 2:
                turned = (yield np.clip(point + turn, *objective.bounds)[None])[0]
                if (lower := (weights * turned) @ (weights * turned) / 2) < reached:
                    point, row, reached = (
                        np.clip(state.point + (step + turn), *objective.bounds),
                        turned,
                        lower,
                    )
        # Rounding can make the promise negative, and a failed call must not then pass for a gain.
        ratio = np.divide(value - reached, abs(promised))
        if best is not None and not (reached < lowest and ratio > GOOD):
            radius /= 2
            break
        if ratio > ACCEPTABLE:
            best, lowest = (point, row), reached
            radius = max(radius, 2 * length) if ratio > GOOD else radius if ratio > FAIR else length / 2
            if shrunk or not damping or abs(ratio - 1) > LINEAR:
                break
        else:  # a failed call says only that a wall is somewhere short of it, so it shrinks less
            radius, shrunk = length / (4 if np.isfinite(reached) else 2.5), True
    if best is None:
        return state, False
    return replace(state, point=best[0], row=best[1], radius=radius), True


def _within_bounds(bounds: Array, point: Array, step: Array, model: Quadratic) -> tuple[Array, Array]:
    """The end and the step: cut off at the bounds or stopped at the first, whichever promises more."""
    clipped = np.clip(point + step, *bounds)
    if not (crossing := clipped != point + step).any():
        return clipped, step
    share = np.min((clipped - point)[crossing] / step[crossing])
    shortened = np.clip(point + share * (1 + 1e-12) * step, *bounds)
    end = max(clipped, shortened, key=lambda end: model.gain(end - point))
    return end, end - point


def _stop(objective: Objective, state: Descent, local: Differences, reached: bool) -> Asking[Descent]:
    """Stop, unless the noise here, or a longer look at an idle parameter, could change the verdict."""
    if state.data_first:
        return replace(state, data_first=False, radius=1.0)
    if state.restarts < MOST_RESTARTS:
        noise = state.noise
        if noise or not reached:
            # What matters is roughness within a small part of a standard deviation.
            slopes = objective.weights(state.row) * local.slopes
            sharpness = np.abs(local.bends) ** 0.5 if objective.scalar else np.linalg.norm(slopes, axis=1)
            spacing = 5**state.restarts * np.minimum(0.02 / sharpness, 1e-4 * state.sizes)
            noise = yield from measure_noise(objective, state.point, state.row, spacing)
        idle = local.blind.any() and objective.prior is None and not state.restarts
        if idle or not reached or not state.noise / 4 <= noise <= 4 * state.noise:
            return replace(state, noise=noise, restarts=state.restarts + 1, radius=1.0, secant=None)
    return replace(state, stopped=True, reached=bool(reached))


def _pressed(local: Differences, direction: Array) -> Array:
    return np.where(direction < 0, local.walls[:, 0], local.walls[:, 1] & (direction > 0))


def _sizes(objective: Objective, state: Descent, local: Differences) -> Array:
    if objective.prior is not None:
        return state.sizes
    if objective.scalar:
        natural = np.maximum(np.abs(local.slopes[:, 0] / local.bends), np.abs(local.bends) ** -0.5)
    else:
        natural = np.linalg.norm(state.row) / np.linalg.norm(local.slopes, axis=1)
    # A well-chosen step is about that share of the distance over which the model bends.
    natural = np.fmin(natural, round(1 / RELATIVE_STEP) * local.steps)
    sizes = np.where(state.sizes > 0, state.sizes, natural)
    return np.maximum(np.maximum(sizes, np.abs(state.point)), 3 * local.steps)


def _bfgs(state: Descent, gradient: Array, local: Differences) -> Array:
    if state.secant is None:
        return np.diag(np.where(local.bends != 0, np.abs(local.bends), np.abs(gradient) / state.sizes))
    point, previous, matrix = state.secant
    step, change = state.point - point, gradient - previous
    push = matrix @ step
    if not (step @ change > 0 and step @ push > 0):
        return matrix
    return matrix + np.outer(change, change) / (step @ change) - np.outer(push, push) / (step @ push)
