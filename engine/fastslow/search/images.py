"""A mode's images: the same fit with like terms swapped, or a parameter mirrored. No descent need ever meet them."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials, residuals
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search.modes import EQUAL, NEGLIGIBLE, has_like_terms, home_of
from fastslow.search.multistart import BOWL, from_points

ANY_ORDER = 6  # parameters up to which every swap is tried; past it, only those of neighbouring terms
MOST_PARAMETERS = 30  # up to which any is, and each parameter is mirrored alone
LONGEST_TERM = 4  # parameters


def starts(objective: Objective, mode: Mode, modes: list[Mode]) -> Asking[list[Descent]]:
    """Descents from the images that fit about as well, and belong to no known mode."""
    dim, values = objective.dim, objective.to_user(mode.point)
    flips = np.vstack([-np.ones(dim), 1 - 2 * np.eye(dim)[: dim * (1 < dim <= MOST_PARAMETERS)]])
    mirrored, swapped = objective.to_inner(flips * values), np.empty((0, dim))
    if objective.prior is not None:  # a phase comes round again at the other end of its prior
        mirrored = np.vstack([mirrored, objective.prior.mean + flips * (mode.point - objective.prior.mean)])
        swapped = objective.to_inner(values[_orders(dim)])
    points = np.vstack([mirrored, swapped])
    priors = np.sum(objective.scores(np.vstack([mode.point, points])) ** 2, axis=1) / 2
    expected, worst = mode.value + priors[1:] - priors[0], modes[0].value + NEGLIGIBLE
    near = np.min([each.squared_scores(points) for each in modes], axis=0) < 1
    tried = np.flatnonzero((expected < max(worst, mode.value + 1)) & ~near)
    found = yield from potentials(objective, points[tried])
    same = np.abs(found - expected[tried]) < EQUAL + 10 * mode.potential_noise
    fitting, chosen = same | ((tried < len(mirrored)) & (found < worst)), list[Array]()
    for point, value in zip(points[tried[fitting]], found[fitting], strict=True):
        repeat = any(mode.squared_scores((mode.point + point - each)[None])[0] < 1 for each in chosen)
        if not (repeat or home_of(objective, point, value, modes, BOWL * dim)):
            chosen.append(point)
    return (yield from from_points(objective, np.reshape(chosen, (-1, dim)), modes, origin=mode.value))


def nearer_twin(objective: Objective, mode: Mode, start: Array) -> Asking[Descent | None]:
    """Under a flat prior only one labelling of like terms is kept, and the start says which is meant."""
    if not (has_like_terms(objective) and objective.dim <= 2 * LONGEST_TERM and mode.sound):
        return None
    points = mode.point[np.array(list(_swaps(list(range(objective.dim)))))]
    gaps = distances(points, start)
    nearer = np.argsort(gaps, kind="stable")[: min(np.count_nonzero(gaps < gaps[0] * (1 - 1e-6)), 40)]
    if len(nearer):
        rows = yield from residuals(objective, points[nearer])
        tie = mode.value + 1e-9 * abs(mode.value) + 10 * mode.potential_noise
        for i in np.flatnonzero(objective.potentials(rows) <= tie):
            return begin(objective, points[nearer[i]], rows[i].copy(), mode.noise)
    return None


def distances(points: Array, start: Array) -> Array:
    """In units of the start's own sizes."""
    return np.linalg.norm((points - start) / np.where(start == 0, 1, np.abs(start)), axis=-1)


def _orders(dim: int) -> Array:
    """Terms are written as a1, k1, a2, k2 or as a1, a2, k1, k2."""
    if dim <= ANY_ORDER:
        return np.array(list(_swaps(list(range(dim)))))[1:]
    lengths, orders = range(1, LONGEST_TERM + 1), []
    layouts = [(length, 1, length) for length in lengths] + [*product(lengths[1:], range(2, dim), [1])]
    for length, stride, shift in layouts if dim <= MOST_PARAMETERS else ():
        for first in range(dim - shift - stride * (length - 1)):
            term, order = first + stride * np.arange(length), np.arange(dim)
            order[term], order[term + shift] = term + shift, term
            orders.append(order)
    return np.array(orders, int).reshape(-1, dim)


def _swaps(order: list[int], first: int = 0) -> Iterator[list[int]]:
    """`order` itself, then with every set of disjoint pairs exchanged from position `first` on."""
    yield order
    for i, j in combinations(range(first, len(order)), 2):
        if order[i] == i and order[j] == j:
            swapped = order.copy()
            swapped[i], swapped[j] = j, i
            yield from _swaps(swapped, i + 1)
