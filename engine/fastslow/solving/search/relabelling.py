"""Label switching: a sum of like terms fits as well with the terms swapped, so one mode stands for many.

Descents from the prior seldom get to the end of a thin sheet, and would not show the others.
"""

from itertools import product

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.search.modes import EQUAL, NEGLIGIBLE, swaps

ANY_ORDER, MOST_PARAMETERS = 6, 30  # up to the first, every swap is tried; then only those of terms in a row
LONGEST_TERM = 4  # parameters
MOST_LABELLINGS = 24  # those of four terms
BARRIER = 1.0  # of Φ_R half-way to a twin, which tells it from a parameter that the data ignore


def twins(objective: Objective, mode: Mode) -> Asking[Array]:
    """The other points of any weight to which swaps take the mode. It stops once they are too many to sample."""
    orders = _orders(objective.dim)
    points, found = yield from _swapped(objective, mode, mode.point, orders, [mode.point])
    orders, points = orders[found], [mode.point, *points]
    for point in points if len(orders) else ():  # the list grows as it is read
        if len(points) > MOST_LABELLINGS:
            break
        points += (yield from _swapped(objective, mode, point, orders, points))[0]
    return np.array(points)[1:]


def _swapped(
    objective: Objective, mode: Mode, point: Array, orders: Array, known: list[Array]
) -> Asking[tuple[list[Array], Array]]:
    """The new twins of the point, and which of the orders gave them."""
    points = objective.reordered(point, orders)
    sizes = np.linalg.norm(mode.frame, axis=1)
    new = np.abs(points[:, None] - known).max(axis=2).min(axis=1) > sizes.min()
    expected = mode.value + _prior(objective, points) - _prior(objective, mode.point)
    found = np.flatnonzero(new & (expected < mode.value + NEGLIGIBLE))  # so the model is not run far afield
    if len(found):
        values = objective.potentials((yield points[found]))
        found = found[np.abs(values - expected[found]) < EQUAL + 10 * mode.potential_noise]
    if len(found):
        between = objective.potentials((yield (points[found] + point) / 2))
        found = found[between > np.maximum(expected[found], mode.value) + BARRIER]
    # Parameters that are all but equal give the same twin by many swaps.
    near = np.abs(points[found, None] - points[found]).max(axis=2) <= sizes.min()
    return list(points[found[~np.tril(near, -1).any(axis=1)]]), found


def _prior(objective: Objective, points: Array) -> Array:
    assert objective.prior is not None
    return np.sum(objective.prior.whiten(points) ** 2, axis=-1) / 2


def _orders(dim: int) -> Array:
    """Neighbouring terms, written as a1, k1, a2, k2 or as a1, a2, k1, k2."""
    if dim <= ANY_ORDER:
        return np.array(list(swaps(list(range(dim)))))[1:]
    lengths, orders = range(1, LONGEST_TERM + 1), []
    layouts = [(length, 1, length) for length in lengths] + [*product(lengths[1:], range(2, dim), [1])]
    for length, stride, shift in layouts if dim <= MOST_PARAMETERS else ():
        for first in range(dim - shift - stride * (length - 1)):
            term, order = first + stride * np.arange(length), np.arange(dim)
            order[term], order[term + shift] = term + shift, term
            orders.append(order)
    return np.array(orders, int).reshape(-1, dim)


def order_between(mode: Mode, twin: Mode) -> Array | None:
    """The order of the mode's parameters that gives the twin, if their priors are the same too."""
    order = np.argsort(mode.point)[np.argsort(np.argsort(twin.point))]
    near = twin.squared_scores(mode.point[order][None])[0] < 1
    return order if near and abs(mode.value - twin.value) < 10 * EQUAL else None
