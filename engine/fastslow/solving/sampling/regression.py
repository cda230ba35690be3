"""A transport map from where the draws lie: by maximum likelihood, with only the terms that they ask for."""

import math
from itertools import combinations_with_replacement

import numpy as np

from fastslow.core.arrays import Array
from fastslow.solving.sampling.transport import (
    DEGREE,
    SCALE_DEGREE,
    Polynomial,
    Transport,
    begun,
    bounded,
    causes_first,
)

MOST_TERMS = 30  # in one polynomial
EVIDENCE = 3.0  # the gain in log-likelihood that a term needs, beyond the best of as many useless ones
ALL_PAIRS = 24  # variables up to which every product of two is tried; past it, only squares at first

Term = tuple[int, ...]  # the variables in a product


def learn(z: Array, basis: Array, effective: float, reorder: bool) -> Transport:
    """From draws that are worth `effective` independent ones, in the directions that are `basis`'s columns."""
    mapped = begun(z, basis, _order if reorder else lambda _: slice(None))
    table = mapped.table(z)
    for k, y in enumerate(table[:, 1::4].T):
        weights = np.ones(len(z))
        for attempt in range(3):  # the shift is fitted best once the scale is known, and the scale likewise
            shift = _select(table, range(2 * k), y, weights, effective, DEGREE, free=2)
            residual = y - shift(table)
            typical = np.median(np.abs(residual) * weights) / weights
            sizes = np.log(
                np.abs(residual) + 0.03 * typical + 1e-300
            )  # one lucky residual must not count as tiny
            scale = _select(table, range(2 * k), sizes, np.ones(len(z)), effective, SCALE_DEGREE, free=1)
            weights = np.exp(-bounded(scale(table)))
            if not (attempt or scale.factors.any()):
                break
        scale.coefficients[0] += math.log(np.sqrt(np.mean((residual * weights) ** 2)) + 1e-300)
        mapped.shifts.append(shift)
        mapped.scales.append(scale)
    return mapped


def _order(ys: Array) -> list[int]:
    """Causes first: x before x², and a scale before what it scales, since the other way round is not a function."""
    gains = np.zeros((ys.shape[1],) * 2)
    for j, cause in enumerate(ys.T):
        powers = np.linalg.qr(np.vander(cause, 4, increasing=True))[0]
        straight, curved = (ys - part @ (part.T @ ys) for part in (powers[:, :2], powers))
        # The fall in entropy from a polynomial shift, and then from a scale that is linear in its logarithm.
        for residual in (curved, ys):
            logs = np.log(np.abs(residual) + 1e-300)
            scaled = residual * np.exp(-powers[:, 1:2] * (powers[:, 1] @ logs))
            gains[j] = np.fmax(
                gains[j], np.log(straight.std(axis=0) / np.minimum(scaled.std(axis=0), residual.std(axis=0)))
            )
    return causes_first(gains)


def _select(
    table: Array, variables: range, target: Array, weights: Array, effective: float, degree: int, free: int
) -> Polynomial:
    """Forward selection. Each term that is taken brings in its products with every variable.

    The first `free` factors of a term may grow beyond the draws' range.
    """

    def factors(terms: list[Term]) -> Array:
        rows = [[1 + 2 * i + (place >= free) for place, i in enumerate(term)] for term in terms]
        return np.array([row + [0] * (degree - len(row)) for row in rows], dtype=int).reshape(-1, degree)

    def columns(terms: list[Term]) -> Array:
        values = weights[:, None] * table[:, factors(terms)[:, : max(map(len, terms), default=1) or 1]].prod(
            axis=2
        )
        return values / (np.linalg.norm(values, axis=0) + 1e-300)

    pairs = (
        combinations_with_replacement(variables, 2)
        if len(variables) <= ALL_PAIRS
        else ((i, i) for i in variables)
    )
    fresh: list[Term] = [*((i,) for i in variables), *pairs]
    chosen: list[Term] = [()]
    pool: list[Term] = []
    taken, rest = columns(chosen), np.empty((len(target), 0))
    residual = weights * target - taken @ (taken.T @ (weights * target))
    while variables and len(chosen) < MOST_TERMS:
        added = columns(fresh)
        pool, rest = pool + fresh, np.hstack([rest, added - taken @ (taken.T @ added)])
        lengths = np.einsum("nc,nc->c", rest, rest)
        shares = np.where(
            lengths > 1e-14, (residual @ rest) ** 2 / (lengths * (residual @ residual) + 1e-300), 0
        )
        best = int(np.argmax(shares > shares.max() * (1 - 1e-6)))  # of equals, the simplest
        if not -effective / 2 * np.log1p(-min(shares[best], 1 - 1e-16)) > EVIDENCE + math.log(len(pool)):
            break
        direction = rest[:, best] / lengths[best] ** 0.5
        chosen.append(pool[best])
        taken, residual = np.column_stack([taken, direction]), residual - direction * (direction @ residual)
        rest -= np.outer(direction, direction @ rest)
        grown = (tuple(sorted((*pool[best], i))) for i in variables if len(pool[best]) < degree)
        fresh = sorted(set(grown) - set(pool))
    design = weights[:, None] * table[:, factors(chosen)].prod(axis=2)
    lengths = np.linalg.norm(design, axis=0)
    if not (
        np.isfinite(lengths + target @ weights).all() and lengths.all()
    ):  # LAPACK would print a complaint
        raise np.linalg.LinAlgError
    return Polynomial(factors(chosen), np.linalg.lstsq(design / lengths, weights * target)[0] / lengths)
