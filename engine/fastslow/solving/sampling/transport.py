"""A triangular map that takes curved, thin or funnel-shaped draws to nearly standard normal ones.

Each coordinate is shifted and scaled by polynomials in those before it, as in Parno and Marzouk, "Transport map
accelerated Markov chain Monte Carlo" (2018). The polynomials have only the terms that the draws ask for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from fastslow.core.arrays import Array

DEGREE, SCALE_DEGREE = 6, 2
MOST_TERMS = 30  # in one polynomial
EVIDENCE = 1.0  # the gain in log-likelihood that a term needs, beyond the best of as many useless ones
ALL_PAIRS = 24  # variables up to which every product of two is tried; past it, only squares at first
MARGIN = 1.25  # times the draws' own range, past which all but a quadratic's growth is held back
LARGEST_LOG_SCALE = 60
MATCHING_STEPS, QUICK_STEPS = 25, 8

Term = tuple[int, ...]  # the variables in a product


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Over the variables y₀, w₀, y₁, w₁, …: the draws' own coordinates, and the same with correlations taken out."""

    factors: Array  # (terms, degree): columns of the table, in which 0 holds 1
    coefficients: Array

    def __call__(self, table: Array) -> Array:
        return self.terms(table) @ self.coefficients

    def terms(self, table: Array) -> Array:
        return table[:, self.factors].prod(axis=2)


@dataclass(frozen=True, eq=False)
class Transport:
    """u_k = (y_k − shift_k) / exp(scale_k), with y = (z − origin) @ basis."""

    origin: Array
    basis: Array
    whitener: Array  # w = y @ whitener, which is triangular
    shifts: list[Polynomial]
    scales: list[Polynomial]
    reach: Array  # of each variable

    def forward(self, z: Array) -> tuple[Array, Array]:
        """u, and the logarithm of the volume in z of a unit of u."""
        table = self.table(z)
        centres = np.column_stack([shift(table) for shift in self.shifts])
        log_scales = np.column_stack([_bounded(scale(table)) for scale in self.scales])
        return (table[:, 1::4] - centres) * np.exp(-log_scales), self._log_volume + log_scales.sum(axis=1)

    def inverse(self, u: Array) -> tuple[Array, Array]:
        table, log_volume = np.zeros((len(u), 1 + 4 * u.shape[1])), np.full(len(u), self._log_volume)
        table[:, 0], ys = 1, table[:, 1::4]
        for k, (shift, scale) in enumerate(zip(self.shifts, self.scales, strict=True)):
            log_scale = _bounded(scale(table))
            ys[:, k] = shift(table) + np.exp(log_scale) * u[:, k]
            table[:, 3 + 4 * k] = np.einsum("nj,j->n", ys, self.whitener[:, k])
            reach = self.reach[2 * k : 2 * k + 2]
            table[:, 2 + 4 * k : 5 + 4 * k : 2] = np.clip(table[:, 1 + 4 * k : 4 + 4 * k : 2], -reach, reach)
            log_volume += log_scale
        return self.origin + ys @ self._unmixing, log_volume

    def table(self, z: Array) -> Array:
        """A column of ones, and two for each variable: itself, and itself held within its reach."""
        ys, table = (z - self.origin) @ self.basis, np.ones((len(z), 1 + 4 * z.shape[1]))
        table[:, 1::4], table[:, 3::4] = ys, ys @ self.whitener
        table[:, 2::2] = np.clip(table[:, 1::2], -self.reach, self.reach)
        return table

    @property
    def is_linear(self) -> bool:
        bent = any(each.factors[:, 1:].any() for each in self.shifts)
        return not (bent or any(each.factors.any() for each in self.scales))

    @cached_property
    def _unmixing(self) -> Array:
        return np.linalg.inv(self.basis)

    @cached_property
    def _log_volume(self) -> float:
        return -float(np.linalg.slogdet(self.basis)[1])


def _bounded(log_scale: Array) -> Array:
    return np.clip(log_scale, -LARGEST_LOG_SCALE, LARGEST_LOG_SCALE)


def _begun(z: Array, basis: Array, order: Callable[[Array], Any]) -> Transport:
    """With no polynomials yet. `order` is given the draws in standardised coordinates."""
    origin = np.median(z, axis=0)
    basis = basis / np.std((z - origin) @ basis, axis=0)
    if not np.isfinite(basis).all():
        raise np.linalg.LinAlgError
    basis = basis[:, order((z - origin) @ basis)]
    ys = (z - origin) @ basis
    whitener = np.triu(np.linalg.inv(np.linalg.qr((ys - ys.mean(axis=0)) / len(z) ** 0.5).R))
    return Transport(
        origin, basis, whitener, [], [], MARGIN * np.abs([ys, ys @ whitener]).max(axis=1).T.ravel()
    )


def funnel(z: Array, basis: Array, first: int) -> Transport:
    """A start for `matched`, in which one coordinate may set the scale of all the rest.

    Chains that are still climbing out of a funnel's neck would mislead `learn`.
    """
    mapped = _begun(z, basis, lambda _: np.roll(np.arange(len(basis)), -first))
    for k in range(len(basis)):
        factors = np.array([[0, 0], [1, 0]])[: 1 + (k > 0)]
        mapped.shifts.append(Polynomial(np.zeros((1, DEGREE), int), np.zeros(1)))
        mapped.scales.append(Polynomial(factors, np.zeros(len(factors))))
    return mapped


def learn(z: Array, basis: Array, effective: float, reorder: bool) -> Transport:
    """From draws that are worth `effective` independent ones, in the directions that are `basis`'s columns."""
    mapped = _begun(z, basis, _order if reorder else lambda _: slice(None))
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
            weights = np.exp(-_bounded(scale(table)))
            if not (attempt or scale.factors.any()):
                break
        scale.coefficients[0] += math.log(np.sqrt(np.mean((residual * weights) ** 2)) + 1e-300)
        mapped.shifts.append(shift)
        mapped.scales.append(scale)
    return mapped


def matched(mapped: Transport, z: Array, potentials: Array, quick: bool = False) -> Transport:
    """With coefficients for which the map's own density follows these potentials, by Gauss-Newton.

    Where the draws lie says little of a tail that they have not reached. Their potentials say much: if the map
    has the right terms, a few hundred of them fix it everywhere.
    """
    table, dim = mapped.table(z), z.shape[1]
    parts = [
        each if quick else _with_linear_terms(each, k) for k, each in enumerate(mapped.shifts)
    ] + mapped.scales
    terms, ys = [part.terms(table) for part in parts], table[:, 1::4]
    ends = np.cumsum([len(part.coefficients) for part in parts])[:-1]

    def errors_at(coefficients: Array) -> tuple[Array, Array, Array]:
        values = np.column_stack(
            [each @ own for each, own in zip(terms, np.split(coefficients, ends), strict=True)]
        )
        log_scales = _bounded(values[:, dim:])
        u = (ys - values[:, :dim]) * np.exp(-log_scales)
        errors = np.sum(u**2 / 2 + log_scales, axis=1) - potentials
        return errors - np.median(errors), u, log_scales

    def loss(errors: Array) -> float:
        return float(np.nan_to_num(np.sum(np.hypot(errors, 1)), nan=np.inf))

    coefficients, damping = np.concatenate([part.coefficients for part in parts]), 0.1
    errors, u, log_scales = errors_at(coefficients)
    for _ in range(QUICK_STEPS if quick else MATCHING_STEPS):
        pulls, weights = np.hstack([-u * np.exp(-log_scales), 1 - u**2]), np.hypot(errors, 1) ** -0.5
        slopes = weights[:, None] * np.hstack(
            [pull[:, None] * each for pull, each in zip(pulls.T, terms, strict=True)]
        )
        slopes -= np.outer(weights, weights @ slopes / (weights @ weights))  # the constant is free
        lengths = np.linalg.norm(slopes, axis=0) + 1e-300
        slopes /= lengths
        normal, pull = slopes.T @ slopes, (weights * errors) @ slopes
        for _ in range(6):
            tried = coefficients - np.linalg.solve(normal + damping * np.eye(len(pull)), pull) / lengths
            if loss((found := errors_at(tried))[0]) < loss(errors):
                break
            damping *= 10
        else:
            break
        gain = 1 - (loss(found[0]) - len(z)) / (loss(errors) - len(z) + 1e-300)
        coefficients, damping, (errors, u, log_scales) = tried, max(damping / 10, 1e-9), found
        if (gain < 0.01 and damping < 1e-3) or np.abs(errors).max() < 0.01:
            break
    parts = [
        Polynomial(part.factors, own) for part, own in zip(parts, np.split(coefficients, ends), strict=True)
    ]
    return replace(mapped, shifts=parts[:dim], scales=parts[dim:])


def _with_linear_terms(shift: Polynomial, k: int) -> Polynomial:
    """Weak correlations, which the draws could not show, would spoil the match."""
    linear = np.zeros((k, DEGREE), dtype=int)
    linear[:, 0] = 1 + 4 * np.arange(k)
    linear = linear[~(linear[:, None] == shift.factors).all(axis=2).any(axis=1)]
    return Polynomial(
        np.vstack([shift.factors, linear]), np.append(shift.coefficients, np.zeros(len(linear)))
    )


def _order(ys: Array) -> list[int]:
    """Causes first: x before x², and a scale before what it scales, since the other way round is not a function."""
    dim, gains = ys.shape[1], np.zeros((ys.shape[1],) * 2)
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
    np.fill_diagonal(gains, 0)
    lead, left, order = np.nan_to_num(gains - gains.T), list(range(dim)), []
    while left:
        order.append(left.pop(int(lead[np.ix_(left, left)].max(axis=0).argmin())))
    return order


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
