"""Trust-region descent to a mode: Levenberg-Marquardt on a residual, Newton or BFGS on a potential."""

from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.optimise.asking import Asking
from fastslow.optimise.differences import Differences, central, forward, hessian
from fastslow.optimise.noise import measure_noise, potential_noise, rounding
from fastslow.optimise.quadratic import Quadratic

FEW = 10  # parameters for which central differences, or a potential's whole Hessian, are cheap every time
ROUGH = 1e-3  # a tolerance for which forward differences are enough


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a descent stands between two iterations, in the inner coordinates."""

    point: Array
    row: Array  # r(point)
    sizes: Array  # of the parameters: the unit of the trust region
    steps: Array  # for differences
    noise: float
    radius: float
    iterations: int = 0
    distance: float = np.inf  # to the mode, as last estimated, in standard deviations
    doubts: int = 0  # times that it stopped, looked again at the noise and the steps, and went on
    stopped: bool = False
    reached: bool = False
    secant: list[Array] | None = None  # BFGS: the previous point, its gradient and the Hessian

    def value(self, problem: Problem) -> float:
        return float(problem.potential_of(self.row[None])[0])


def begin(problem: Problem, point: Array, row: Array, noise: float) -> Descent:
    prior = problem.prior.gaussian
    sizes = np.abs(point)  # where that is 0, the first differences fill it in
    if prior is not None:
        sizes = prior.root if prior.diagonal else np.linalg.norm(prior.root, axis=1)
    steps = 1e-5 * np.maximum(np.abs(point), 0 if prior is None else np.minimum(sizes, 1))
    return Descent(point, row, sizes, np.where(steps > 0, steps, 1e-5), noise, len(point) ** 0.5)


def longest_steps(problem: Problem, state: Descent) -> Array:
    return 0.3 * (np.maximum(state.sizes, 1) if problem.prior.gaussian is None else state.sizes)


def cutoff(problem: Problem, local: Differences) -> float:
    """The singular value below which a direction cannot be told from the error of the differences."""
    if problem.prior.gaussian is not None:
        return 1e-14
    errors = local.errors[local.slopes.any(axis=1)]
    return float(np.clip(2 * np.max(errors, initial=0), 3e-10, 1e-2))


def iterate(problem: Problem, state: Descent, tolerance: float) -> Asking[Descent]:
    """One set of differences and one step. It stops within `tolerance` standard deviations of a mode."""
    point, row, dim = state.point, state.row, problem.dim
    local = None
    hasty = tolerance >= ROUGH or (dim > FEW and state.distance > 10 * ROUGH)
    if hasty and state.iterations and not (problem.scalar or state.noise or state.doubts):
        local = yield from forward(problem, point, row, state.steps)
    if local is None:
        longest = longest_steps(problem, state)
        if state.doubts and problem.prior.gaussian is None:
            longest = longest * 1e15
        local = yield from central(
            problem, point, row, state.steps, state.noise, longest, 12 if state.doubts else 6
        )
    sizes = _sizes(problem, state, local)
    state = replace(state, sizes=sizes, steps=local.steps, iterations=state.iterations + 1)

    gradient = local.slopes[:, 0] if problem.scalar else local.slopes @ row
    curvature = None
    if problem.scalar and dim <= FEW:
        curvature = yield from hessian(point, row[0], local)
    elif problem.scalar:
        curvature = _bfgs(state, gradient, local)
        state = replace(state, secant=[point, gradient, curvature])

    def model_of(free: Array) -> Quadratic:
        if curvature is not None:
            return Quadratic.of_potential(gradient * free, curvature * np.outer(free, free), sizes, 1e-7)
        return Quadratic(local.slopes.T * free, row, sizes, min(cutoff(problem, local), 1e-6))

    # A parameter that is pressed against a wall stays where it is, so that the others can slide along it.
    free = ~_pressed(local, -gradient)
    model = model_of(free)
    pressed = _pressed(local, model.step(0, model.residual))
    if (pressed & free).any() and (gradient * (free & ~pressed)).any():
        sliding = model_of(free & ~pressed)
        model = sliding if sliding.distance > 1e-3 * model.distance else model
    state = replace(state, distance=model.distance)

    # With a noise_sd that is far too large, the size of the residual is the better unit.
    unit = 1.0 if problem.scalar else min(float(np.linalg.norm(row)), 1.0)
    level = max(state.noise, rounding(problem, row))
    floor = 0.3 * level**0.5 if problem.scalar else level * min(dim / len(problem.data), 1) ** 0.5
    blur = potential_noise(problem, row, state.noise)
    vanishing = model.distance < 1e-9 and np.all(np.abs(model.step(0, model.residual)) < 1e-13 * sizes)
    if model.distance <= tolerance * unit or vanishing:
        return (yield from _stop(problem, state, local, reached=True))
    state, moved = yield from _step(problem, state, model, blur)
    if moved and model.distance > floor:
        return state

    distance = model.distance
    if not problem.scalar and (local.bends > 0).any():  # JᵀJ alone misses a minimum at which J vanishes
        stiffer = np.vstack([model.jacobian, np.diag(np.sqrt(np.maximum(local.bends, 0)))])
        distance = Quadratic(stiffer, np.append(row, np.zeros(dim)), sizes, cutoff(problem, local)).distance
    near = max(3 * floor, (30 * blur) ** 0.5, max(tolerance, 1e-3) * unit)
    return (yield from _stop(problem, state, local, reached=distance <= near))


def _step(problem: Problem, state: Descent, model: Quadratic, blur: float) -> Asking[tuple[Descent, bool]]:
    """Shrink the trust region until a step gains more than the noise in Φ_R could."""
    value, radius = state.value(problem), state.radius
    best, lowest, shrunk = None, value, False
    for _ in range(60):
        damping = model.damping(radius)
        step = model.step(damping, model.residual)
        promised, length = model.gain(step), float(np.linalg.norm(step / state.sizes))
        if not np.isfinite(length) or np.array_equal(state.point + step, state.point):
            break
        if promised < 4 * blur and damping and not shrunk:
            radius *= 10
            continue
        row = (yield (state.point + step)[None])[0]
        reached = problem.potential_of(row[None])[0]
        if promised < 4 * blur and np.isfinite(reached):  # the differences see further than Φ_R itself does
            if best is None and reached <= value + 3 * blur:
                return replace(state, point=state.point + step, row=row), False
            break
        if value - reached < 0.7 * promised and np.isfinite(reached) and not problem.scalar:
            # The step's own miss measures how the valley curves: follow it.
            turn = model.step(damping, row - state.row - model.jacobian @ step)
            if np.linalg.norm(turn / state.sizes) < 0.5 * length:
                turned = (yield (state.point + step + turn)[None])[0]
                if turned @ turned / 2 < reached:
                    step, row, reached = step + turn, turned, turned @ turned / 2
        ratio = (value - reached) / promised
        if best is not None and not (reached < lowest and ratio > 0.7):
            radius /= 2
            break
        if ratio > 1e-3:
            best, lowest = (state.point + step, row), reached
            radius = max(radius, 2 * length) if ratio > 0.7 else radius if ratio > 0.25 else length / 2
            if shrunk or not damping or abs(ratio - 1) > 0.02:
                break
        else:
            radius, shrunk = length / (4 if np.isfinite(reached) else 2.5), True
    if best is None:
        return state, False
    return replace(state, point=best[0], row=best[1], radius=radius), True


def _stop(problem: Problem, state: Descent, local: Differences, reached: bool) -> Asking[Descent]:
    """Stop, unless the noise here, or a longer look at an idle parameter, could change the verdict."""
    if state.doubts < 3:
        noise = state.noise
        if noise or not reached:
            # What matters is roughness within a small part of a standard deviation.
            sharpness = np.abs(local.bends) ** 0.5 if problem.scalar else np.linalg.norm(local.slopes, axis=1)
            spacing = np.minimum(0.02 * 5**state.doubts / sharpness, 1e-4 * 5**state.doubts * state.sizes)
            noise = yield from measure_noise(problem, state.point, state.row, spacing)
        idle = local.blind.any() and problem.prior.gaussian is None and not state.doubts
        if idle or not reached or not state.noise / 4 <= noise <= 4 * state.noise:
            return replace(state, noise=noise, doubts=state.doubts + 1, radius=1.0, secant=None)
    return replace(state, stopped=True, reached=bool(reached))


def _pressed(local: Differences, direction: Array) -> Array:
    return np.where(direction < 0, local.walls[:, 0], local.walls[:, 1] & (direction > 0))


def _sizes(problem: Problem, state: Descent, local: Differences) -> Array:
    if problem.prior.gaussian is not None:
        return state.sizes
    if problem.scalar:
        natural = np.maximum(np.abs(local.slopes[:, 0] / local.bends), np.abs(local.bends) ** -0.5)
    else:
        natural = np.linalg.norm(state.row) / np.linalg.norm(local.slopes, axis=1)
    # A well-chosen step is about 1e-5 of the distance over which the model bends.
    natural = np.fmin(natural, 1e5 * local.steps)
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
