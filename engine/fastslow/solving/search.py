"""Looking for other modes, or a better one, with short descents from scattered starts."""

from dataclasses import replace

import numpy as np

from fastslow.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.optimise.asking import Asking, together
from fastslow.optimise.descent import Descent, begin, iterate
from fastslow.optimise.laplace import Mode
from fastslow.problem import Problem

NEGLIGIBLE = 20.0  # Φ_R this far above the best mode's holds no mass worth sampling
TOLERANCE = 0.03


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


def scatter(
    problem: Problem, start: Array, modes: list[Mode], rng: np.random.Generator
) -> Asking[list[Descent]]:
    """Scouts: from the prior if there is one, or round the start and the best mode; and from mirror images."""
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

    # A parameter that enters squared gives every mode a twin, which may be too far off for any scout to meet.
    flips = np.vstack([-np.ones(dim), 1 - 2 * np.eye(dim)[: dim * (1 < dim <= 30)]])
    images = np.concatenate([flips * mode.point for mode in modes])
    rows = yield np.concatenate([points, images])
    scouts = []
    for i, (point, row) in enumerate(zip([*points, *images], rows, strict=True)):
        value = problem.potential_of(row[None])[0]
        if value < (np.inf if i < count else best.value + NEGLIGIBLE) and not known(point, value, modes):
            scouts.append(begin(problem, point, row.copy(), best.noise))
    return scouts


def advance(problem: Problem, scouts: list[Descent], modes: list[Mode]) -> Asking[list[Descent]]:
    """An iteration of every scout that is still under way. Those that come upon a known mode are dropped."""
    best = modes[0]
    patience = 100 if not sound(best) else 60 if problem.scalar else 25
    moved = yield from together([iterate(problem, scout, TOLERANCE) for scout in scouts if not scout.stopped])
    moved = [wrapped(problem, scout) for scout in moved]
    moved = [replace(scout, stopped=scout.stopped or scout.iterations >= patience) for scout in moved]
    settled = [mode for mode in modes if mode.reached]
    moved = [scout for scout in moved if not known(scout.point, scout.value(problem), settled)]
    return [scout for scout in scouts if scout.stopped] + moved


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
