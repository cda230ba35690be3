"""Looking for other modes, or a better one, with short descents from scattered starts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.diagnostics.estimates import wrap
from fastslow.optimise.asking import Asking, together
from fastslow.optimise.descent import Descent, begin, iterate
from fastslow.optimise.laplace import Mode

NEGLIGIBLE = 20.0  # Φ_R this far above the best mode's holds no mass worth sampling
TOLERANCE = 0.03
RANGE = 30.0  # times a parameter's size, within which scouts stay once there is a good fit


def sound(mode: Mode) -> bool:
    return mode.reached and not (mode.unbounded.any() or mode.prior_only.any())


def fits_badly(problem: Problem, mode: Mode) -> bool:
    return mode.misfit**2 > 4 + 12 / len(problem.data)


def better(value: float, mode: Mode) -> bool:
    """By more than the precision of a descent, so that of equals the first is kept."""
    return value < mode.value - 10 * mode.blur - 1e-5 * min(abs(mode.value), 100)


def wrapped(problem: Problem, descent: Descent) -> Descent:
    return replace(descent, point=wrap(descent.point, problem.known.period))


def known(point: Array, value: float, modes: list[Mode]) -> bool:
    """Whether a point is so close to one of the modes that a descent from it would find nothing new."""
    for mode in modes:
        if better(value, mode) or np.any(
            np.abs(point - mode.point) > 2 * np.linalg.norm(mode.root * mode.widths, axis=1)
        ):
            continue
        sizes = np.linalg.norm(mode.root, axis=1)
        offset = np.linalg.lstsq(mode.root * mode.widths / sizes[:, None], (point - mode.point) / sizes)[0]
        if offset @ offset < 1:
            return True
    return False


def fence(problem: Problem, start: Array, modes: list[Mode]) -> Array:
    """How far from zero a scout may call the model.

    A flat prior holds nothing back, and an ODE solver given an absurd rate may never return. That risk is
    worth taking only while there is no good fit.
    """
    best = modes[0]
    if problem.prior.gaussian is not None or problem.scalar or not sound(best) or fits_badly(problem, best):
        return np.full(problem.dim, np.inf)
    sizes = [np.abs(mode.point) + np.linalg.norm(mode.root, axis=1) for mode in modes]
    return RANGE * np.max([np.where(start == 0, 1, np.abs(start)), *sizes], axis=0)


def _within(limits: Array, work: Asking[Descent]) -> Asking[Descent | None]:
    """None as soon as `work` asks for a point beyond the limits."""
    try:
        points = next(work)
        while not np.any(np.abs(points) > limits):
            points = work.send((yield points))
    except StopIteration as end:
        return end.value
    return None


def scatter(
    problem: Problem, start: Array, modes: list[Mode], rng: np.random.Generator
) -> Asking[list[Descent]]:
    """Scouts: from the prior, or else round the start or the best mode; and from mirror images."""
    dim, best, prior = problem.dim, modes[0], problem.prior.gaussian
    count = 8 if dim <= 4 or (dim <= 12 and not sound(best)) else 4 if dim <= 12 else 2 if dim <= 100 else 0
    normals = (
        np.repeat(rng.standard_normal((count // 2, dim)), 2, axis=0) * np.resize([1, -1], count)[:, None]
    )
    reach = np.repeat([1, 0.3, 3, 0.1], 2)[:count, None]
    if prior is not None:
        points = prior.colour(normals)
        if not sound(best) or fits_badly(problem, best):  # a vague prior's draws are rarely of use
            points[count // 2 :] = (best.point + normals * reach / 3 * (1 + np.abs(best.point)))[count // 2 :]
    elif problem.scalar:
        points = best.point + 10 * reach * normals @ (best.root * best.widths).T
    else:
        points = np.where(start == 0, reach * normals, start * np.exp(reach * normals))
        limits = fence(problem, start, modes) / 2  # with room to take a step
        points = np.clip(points, -limits, limits)

    if (
        prior is None and best.unbounded.any()
    ):  # a rate, say, so large that it has no effect: try other decades
        decades = np.array([0.3, 0.03, 3e-3, 10])[:, None] * np.exp(rng.standard_normal((4, dim)) / 2)
        points = np.vstack(
            [points, np.where(best.unbounded, decades * np.where(start == 0, 1, start), best.point)]
        )
        count = len(points)

    # A parameter that enters squared gives every mode a twin, which may be too far off for any scout to meet.
    flips = np.vstack([-np.ones(dim), 1 - 2 * np.eye(dim)[: dim * (1 < dim <= 30)]])
    images = np.concatenate([flips * mode.point for mode in modes])
    rows = yield np.concatenate([points, images])
    scouts = []
    for i, (point, row) in enumerate(zip([*points, *images], rows, strict=True)):
        value = problem.potential_of(row[None])[0]
        if value < (np.inf if i < count else best.value + NEGLIGIBLE) and not known(point, value, modes):
            scouts.append(begin(problem, point, row.copy(), best.noise))
    if (
        not sound(best) and dim <= 12
    ):  # a long early step may have thrown a parameter to where it has no effect
        row = (yield start[None])[0]
        if np.isfinite(problem.potential_of(row[None])[0]):
            scouts += [replace(begin(problem, start, row, best.noise), radius=r) for r in (0.01, 0.1, 0.5)]
    return scouts


def advance(
    problem: Problem, start: Array, scouts: list[Descent], modes: list[Mode]
) -> Asking[list[Descent]]:
    """An iteration of every scout that is under way. Those that stray, or meet a known mode, are dropped."""
    best, limits = modes[0], fence(problem, start, modes)
    patience = 100 if not sound(best) else 60 if problem.scalar else 25
    ends = yield from together(
        [_within(limits, iterate(problem, scout, TOLERANCE)) for scout in scouts if not scout.stopped]
    )
    moved = [wrapped(problem, scout) for scout in ends if scout is not None]
    moved = [replace(scout, stopped=scout.stopped or scout.iterations >= patience) for scout in moved]
    settled = [mode for mode in modes if mode.reached]
    moved = [scout for scout in moved if not known(scout.point, scout.value(problem), settled)]
    return [scout for scout in scouts if scout.stopped] + moved


def nearer_twin(problem: Problem, mode: Mode, start: Array) -> Asking[Descent | None]:
    """A sum of like terms fits as well with the terms swapped. The start says which labels are meant."""
    if problem.prior.gaussian is not None or problem.scalar or not 4 <= problem.dim <= 8 or not sound(mode):
        return None
    points = mode.point[np.array(list(_swaps(list(range(problem.dim)))))]
    gaps = np.linalg.norm((points - start) / np.where(start == 0, 1, np.abs(start)), axis=1)
    nearer = np.argsort(gaps, kind="stable")[: min(np.count_nonzero(gaps < gaps[0] * (1 - 1e-6)), 40)]
    if len(nearer):
        rows = yield points[nearer]
        for i in np.flatnonzero(problem.potential_of(rows) <= mode.value * (1 + 1e-9) + 10 * mode.blur):
            return begin(problem, points[nearer[i]], rows[i].copy(), mode.noise)
    return None


def _swaps(order: list[int], first: int = 0) -> Iterator[list[int]]:
    """`order` itself, then with every set of disjoint pairs exchanged from position `first` on."""
    yield order
    for i, j in combinations(range(first, len(order)), 2):
        if order[i] == i and order[j] == j:
            swapped = order.copy()
            swapped[i], swapped[j] = j, i
            yield from _swaps(swapped, i + 1)


def by_promise(problem: Problem, scouts: list[Descent], start: Array) -> list[Descent]:
    """The lowest first. Of equals, such as fits with two terms swapped, the nearest to the start."""
    lowest = min((scout.value(problem) for scout in scouts), default=0.0)
    level = lowest + 4 * TOLERANCE**2 * min(abs(lowest), 1) + 1e-9 * abs(lowest)
    sizes = np.where(start == 0, 1, np.abs(start))
    return sorted(
        scouts,
        key=lambda scout: (max(scout.value(problem), level), np.linalg.norm((scout.point - start) / sizes)),
    )


def ranked(modes: list[Mode], found: Mode) -> list[Mode]:
    """The best first, without repeats or modes of no weight."""
    if not modes:
        return [found]
    best = modes[0]
    rescued = sound(found) and not sound(best) and not better(best.value, found)
    first, *rest = [found, *modes] if better(found.value, best) or rescued else [*modes, found]
    kept = [first]
    for mode in rest:
        weighty = mode.log_mass > first.log_mass - NEGLIGIBLE / 2
        if mode.reached and not mode.unbounded.any() and weighty and not known(mode.point, np.inf, kept):
            kept.append(mode)
    return kept
