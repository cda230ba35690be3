"""Short descents from scattered starts, run side by side."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.optimise.asking import Asking, together
from fastslow.optimise.descent import Descent, begin, iterate
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.search.modes import NEGLIGIBLE, SAME, distances, fits_badly, is_known

TOLERANCE = 0.03  # standard deviations: near enough to tell one mode from another
RANGE = 30.0  # times a parameter's size, within which descents stay once there is a good fit
# A descent costs about d calls an iteration, so fewer are started as d grows.
SMALL, MEDIUM, LARGE = 4, 12, 100
MIRRORED = 30  # parameters up to which each is mirrored alone, as well as all together
REACHES = (1, 0.3, 3, 0.1)  # of the scatter round the start, in e-folds, for each pair of starts
DECADES = (
    0.3,
    0.03,
    3e-3,
    10,
)  # factors tried on a parameter that had no effect; too large is the usual cause
CAUTIOUS_RADII = (0.01, 0.1, 0.5)  # first steps from the start, in case a long one threw a parameter away
# Iterations allowed. They are cheap beside a wrong answer while there is no good fit, and Newton needs more.
PATIENCE, PATIENCE_FOR_POTENTIAL, PATIENCE_WITHOUT_FIT = 25, 40, 100
PATIENCE_ON_STAIRS = 8  # where slopes mean little, and scans or a population do the work


def wrapped(objective: Objective, descent: Descent) -> Descent:
    return replace(descent, point=wrap(descent.point, objective.known.period))


def from_points(
    objective: Objective, points: Array, modes: list[Mode], worst: Array | float
) -> Asking[list[Descent]]:
    """A descent from each point that is somewhere new, and where Φ_R is below `worst`."""
    rows = yield points
    values = objective.potentials(rows)
    return [
        begin(objective, points[i], rows[i].copy(), modes[0].noise)
        for i in np.flatnonzero(values < worst)
        if not is_known(objective, points[i], values[i], modes)
    ]


def scatter(
    objective: Objective, start: Array, modes: list[Mode], rng: np.random.Generator
) -> Asking[list[Descent]]:
    """From the prior, or else round the start or the best mode; and from mirror images."""
    dim, best = objective.dim, modes[0]
    points = np.clip(_scattered(objective, start, modes, rng), *objective.bounds)
    # A parameter that enters squared gives every mode a twin, which may be too far off for any descent to meet.
    flips = np.vstack([-np.ones(dim), 1 - 2 * np.eye(dim)[: dim * (1 < dim <= MIRRORED)]])
    images = np.concatenate([flips * mode.point for mode in modes])
    worst = np.repeat([np.inf, best.value + NEGLIGIBLE], [len(points), len(images)])
    descents = yield from from_points(objective, np.concatenate([points, images]), modes, worst)

    changes: list[dict] = [
        {"radius": radius} for radius in CAUTIOUS_RADII if not best.sound and dim <= MEDIUM
    ]
    # Far from the data an unknown noise level is large, and then a prior can hold the fit there.
    if objective.likelihood.levels and objective.width > objective.observations:
        changes.append({"data_first": True})
    for descent in (yield from from_points(objective, start[None], modes, np.inf)) if changes else []:
        descents += [replace(descent, **change) for change in changes]
    return descents


def _scattered(objective: Objective, start: Array, modes: list[Mode], rng: np.random.Generator) -> Array:
    dim, best, prior = objective.dim, modes[0], objective.prior
    pairs = (
        4
        if dim <= (SMALL if best.sound and prior is None else MEDIUM)
        else 2
        if dim <= MEDIUM
        else int(dim <= LARGE)
    )
    normals = np.repeat(rng.standard_normal((pairs, dim)), 2, axis=0) * np.resize([1, -1], 2 * pairs)[:, None]
    moves = np.repeat(REACHES, 2)[: 2 * pairs, None] * normals
    if prior is not None:
        points = prior.colour(normals)
        if not best.sound or fits_badly(objective, best):  # a vague prior's draws are rarely of use
            points[pairs:] = (best.point + moves / 3 * (1 + np.abs(best.point)))[pairs:]
        return points
    if objective.scalar:
        points = best.point + 10 * moves @ best.frame.T
    else:
        limits = _limits(objective, start, modes) / 2  # with room to take a step
        points = np.clip(np.where(start == 0, moves, start * np.exp(moves)), -limits, limits)
    if not best.unbounded.any():
        return points
    factors = np.array(DECADES)[:, None] * np.exp(rng.standard_normal((len(DECADES), dim)) / 2)
    return np.vstack([points, np.where(best.unbounded, factors * np.where(start == 0, 1, start), best.point)])


def advance(
    objective: Objective, start: Array, descents: list[Descent], modes: list[Mode]
) -> Asking[tuple[list[Descent], list[Array]]]:
    """An iteration of each that is under way. Those that stray, or meet a known mode, are dropped.

    Also gives Φ_R and the point of each minimum that one of them has come to.
    """
    limits, best = _limits(objective, start, modes), modes[0]
    patience = PATIENCE_FOR_POTENTIAL if objective.scalar else PATIENCE
    if objective.prior is not None and not best.smooth:
        patience = PATIENCE_ON_STAIRS
    elif not best.sound:
        patience = PATIENCE_WITHOUT_FIT
    works = [_within(limits, iterate(objective, each, TOLERANCE)) for each in descents if not each.stopped]
    kept, ends, settled = (
        [each for each in descents if each.stopped],
        [],
        [mode for mode in modes if mode.reached],
    )
    for each in filter(None, (yield from together(works))):
        each, value = wrapped(objective, each), objective.potential(each.row)
        if mode := is_known(objective, each.point, value, settled):
            ends += [np.append(mode.value, mode.point)] * (abs(mode.value - each.origin) > SAME)
            continue
        kept.append(replace(each, stopped=each.stopped or each.iterations >= patience))
        if each.reached or (each.stopped and not objective.scalar):  # BFGS also stops where it is merely lost
            ends += [np.append(value, each.point)] * (abs(value - each.origin) > SAME)
    return kept, ends


def by_promise(objective: Objective, descents: list[Descent], start: Array) -> list[Descent]:
    """The lowest first. Of equals, such as fits with two terms swapped, the nearest to the start."""
    lowest = min((objective.potential(each.row) for each in descents), default=0.0)
    tie = lowest + 4 * TOLERANCE**2 * min(abs(lowest), 1) + 1e-9 * abs(lowest)
    return sorted(
        descents, key=lambda each: (max(objective.potential(each.row), tie), distances(each.point, start))
    )


def _limits(objective: Objective, start: Array, modes: list[Mode]) -> Array:
    """How far from zero a descent may call the model.

    A flat prior holds nothing back, and an ODE solver given an absurd rate may never return. That risk is
    worth taking only while there is no good fit.
    """
    best = modes[0]
    if objective.prior is not None or objective.scalar or not best.sound or fits_badly(objective, best):
        return np.full(objective.dim, np.inf)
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
