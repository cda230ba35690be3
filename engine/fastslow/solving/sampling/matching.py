"""A transport map from the potential at points that were tried, rejected ones too.

Where the draws lie says little of a tail that they have not reached. Their potentials say much: if a map has the
right terms, a few hundred of them fix it everywhere.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.solving.sampling.transport import Polynomial, Transport, begun, bounded, causes_first

STEPS, QUICK_STEPS = 30, 8  # of Gauss-Newton; the quick ones only choose among starts
POINTS_PER_TERM = 2.5  # below which a fit would match anything
MARGINAL_DEGREE, SLICES = 5, 20  # for the law of a funnel's first coordinate, in the fit and after it
LARGEST_CONSTANT = 1e8  # in the mismatch: under a larger one, rounding would pass for a perfect fit
STALLED = 0.02  # the share of the mismatch that a nearly undamped step must remove, to be worth another


def bent(z: Array, potentials: Array, basis: Array) -> Transport:
    """Each coordinate follows a parabola in those before it, as in a chain of curved valleys."""
    mapped = _linear(begun(z, basis, lambda ys: _order(ys, potentials)), z)
    squares = [_extended(shift, [(_y(j), _y(j)) for j in range(k)]) for k, shift in enumerate(mapped.shifts)]
    return matched(replace(mapped, shifts=squares), z, potentials)


def funnel(z: Array, potentials: Array, basis: Array) -> Transport:
    """One coordinate sets the scale of all the rest, as in a hierarchical model."""
    dim, few = len(basis), slice(None, None, 1 + len(z) // (40 * len(basis)))
    cause, held = _y(0), _y(0) + 1

    def led_by(first: int) -> tuple[Transport, float]:
        mapped = _linear(begun(z, basis, lambda ys: _hierarchy(ys, first)), z)
        scales = [_extended(scale, [(cause,)] * (k > 0)) for k, scale in enumerate(mapped.scales)]
        return _fitted(replace(mapped, scales=scales), z[few], potentials[few], QUICK_STEPS)

    mapped, mismatch = _fitted(
        min(map(led_by, range(dim)), key=lambda found: found[1])[0], z, potentials, STEPS
    )
    if mismatch < 1e-3:
        return mapped
    # The scale need not be exponential, and the data may pull on each member by a part of it.
    curves = [(cause, cause), (cause, cause, held), (cause, held, held, held)]
    pulls = [(), (held,), (held, held), (_y(1),), (_y(1), held), (_y(2),), (_y(2), held)]
    nothing = Polynomial(np.zeros((0, 1), int), np.zeros(0))
    scales = [_extended(scale, curves * (k > 0)) for k, scale in enumerate(mapped.scales)]
    offsets = [_extended(nothing, pulls[: (0, 3, 5, 7)[min(k, 3)]]) for k in range(dim)]
    return refined(replace(mapped, scales=scales, offsets=offsets), z, potentials)


def _hierarchy(ys: Array, scale: int) -> list[int]:
    """The scale, then the rest by their partial correlations: given what they share, members are independent."""
    rest = np.delete(np.arange(ys.shape[1]), scale)
    precision = np.linalg.inv(np.atleast_2d(np.cov(ys[:, rest].T)))
    ties = np.sum(precision**2 / np.outer(*[np.diag(precision)] * 2), axis=1)
    return [scale, *rest[np.argsort(-ties, kind="stable")]]


def refined(mapped: Transport, z: Array, potentials: Array) -> Transport:
    """A funnel's map, matched to points that may lie further down its neck.

    The first coordinate's own law is left free in the fit, or the others' scales would bend to make it Gaussian.
    """
    reach = np.maximum(mapped.reach, np.abs(mapped.table(z)[:, 1::2]).max(axis=0))
    mapped = replace(mapped, reach=reach)
    cause = mapped.table(z)[:, _y(0)]
    free = np.vander(cause, MARGINAL_DEGREE + 1)[:, :-1]
    mapped = _fitted(mapped, z, potentials, STEPS, free)[0]
    u, log_volumes = mapped.forward(z)
    own = potentials - log_volumes - np.sum(u[:, 1:] ** 2, axis=1) / 2  # the potential of the cause alone
    edges = np.linspace(cause.min(), cause.max(), SLICES + 1)
    slices = np.clip(np.digitize(cause, edges) - 1, 0, SLICES - 1)
    filled = np.flatnonzero(np.bincount(slices) >= 3)
    logs = -np.array([np.median(own[slices == i]) for i in filled])
    if len(filled) < 3 or not np.isfinite(logs).all():
        return mapped
    places, masses = (edges[filled] + edges[filled + 1]) / 2, np.exp(logs - logs.max())
    mean = np.average(places, weights=masses)
    sd = np.hypot(np.average((places - mean) ** 2, weights=masses) ** 0.5, (edges[1] - edges[0]) / 2)
    return with_first_law(mapped, mean, sd)


def with_first_law(mapped: Transport, mean: float, sd: float) -> Transport:
    """The same, but for the Gaussian that it makes of the first coordinate."""
    constant = np.zeros((1, 1), int)
    return replace(
        mapped,
        shifts=[Polynomial(constant, np.array([mean])), *mapped.shifts[1:]],
        scales=[Polynomial(constant, np.log([sd])), *mapped.scales[1:]],
    )


def matched(mapped: Transport, z: Array, potentials: Array) -> Transport:
    """With coefficients for which the map's own density follows the potentials."""
    # Weak correlations, which the draws could not show, would spoil the match.
    shifts = [_extended(shift, [(_y(j),) for j in range(k)]) for k, shift in enumerate(mapped.shifts)]
    return _fitted(replace(mapped, shifts=shifts), z, potentials, STEPS)[0]


def _fitted(
    mapped: Transport, z: Array, potentials: Array, steps: int, free: Array | None = None
) -> tuple[Transport, float]:
    """By Levenberg-Marquardt, on a loss that wild points do not rule. Also gives that loss, for each point.

    The potentials may differ by a constant, and by any combination of the columns of `free`.
    """
    free = np.column_stack([np.ones(len(z)), *([] if free is None else [free])])
    potentials = potentials - np.median(potentials)
    table, dim, parts = mapped.table(z), z.shape[1], [*mapped.shifts, *mapped.scales, *mapped.offsets]
    terms, ys = [part.terms(table) for part in parts], table[:, 1::4]
    coefficients = np.concatenate([part.coefficients for part in parts])
    if len(z) < POINTS_PER_TERM * len(coefficients):
        return mapped, np.inf
    owners = np.repeat(np.arange(len(parts)), [len(part.coefficients) for part in parts])
    design, belongs = np.hstack(terms), owners[:, None] == np.arange(len(parts))

    movable = (owners % dim > 0) | (
        free.shape[1] == 1
    )  # a free law leaves nothing to fix the first coordinate

    def at(coefficients: Array) -> tuple[float, Array, Array]:
        """The loss, the errors, and their derivatives in the value of each polynomial."""
        values = design @ (coefficients[:, None] * belongs)
        log_scales = bounded(values[:, dim : 2 * dim])
        scaled = (ys - values[:, :dim]) * np.exp(-log_scales)
        u = scaled - values[:, 2 * dim :] if mapped.offsets else scaled
        errors = np.sum(u**2 / 2 + log_scales, axis=1) - potentials
        errors -= (constant := np.median(errors))
        if not abs(constant) < LARGEST_CONSTANT:
            return np.inf, errors * np.nan, np.zeros((len(z), 3 * dim))
        for _ in range(3 if free.shape[1] > 1 and np.isfinite(errors).all() else 0):
            errors -= free @ _weighted_fit(free, errors, np.hypot(errors, 1) ** -0.5)
        loss = float(np.nan_to_num(np.mean(np.hypot(errors, 1)) - 1, nan=np.inf, posinf=np.inf))
        return loss, errors, np.hstack([-u * np.exp(-log_scales), 1 - u * scaled, -u])

    (loss, errors, pulls), damping = at(coefficients), 0.1
    for _ in range(steps):
        weights = np.hypot(errors, 1) ** -0.5
        slopes = pulls[:, owners] * design * movable
        if not np.isfinite(np.square(slopes).sum() + weights.sum()):
            break
        slopes = weights[:, None] * (slopes - free @ _weighted_fit(free, slopes, weights))
        lengths = np.linalg.norm(slopes, axis=0) + 1e-300
        slopes /= lengths
        normal, pull = slopes.T @ slopes, (weights * errors) @ slopes
        for _ in range(6):
            tried = coefficients - np.linalg.solve(normal + damping * np.eye(len(pull)), pull) / lengths
            if (found := at(tried))[0] < loss:
                break
            damping *= 10
        else:
            break
        stalled = found[0] > (1 - STALLED) * loss and damping < 1e-3
        coefficients, damping, (loss, errors, pulls) = tried, max(damping / 10, 1e-9), found
        if stalled or loss < 1e-6:
            break
    parts = [Polynomial(part.factors, coefficients[owners == i]) for i, part in enumerate(parts)]
    return replace(mapped, shifts=parts[:dim], scales=parts[dim : 2 * dim], offsets=parts[2 * dim :]), loss


def _weighted_fit(design: Array, targets: Array, weights: Array) -> Array:
    weighted = weights**2 * design.T
    return np.linalg.pinv(weighted @ design, hermitian=True) @ (weighted @ targets)


def _order(ys: Array, potentials: Array) -> list[int]:
    """Where y follows x², the potential has a term in x²y. So x goes before y."""
    dim = ys.shape[1]
    (i, j), cubics = np.triu_indices(dim), (ys[:, :, None] ** 2 * ys[:, None]).reshape(len(ys), -1)
    design = np.column_stack([cubics, np.ones(len(ys)), ys, ys[:, i] * ys[:, j], ys**4])
    weights = 1 / (1 + np.mean(ys**4, axis=1))
    design = weights[:, None] * design
    normal = design.T @ design
    sizes = np.abs(np.linalg.solve(normal + 1e-9 * np.diag(np.diag(normal)), (weights * potentials) @ design))
    return causes_first(sizes[: dim * dim].reshape(dim, dim))


def _linear(mapped: Transport, z: Array) -> Transport:
    """The Gaussian of the points."""
    ys = mapped.table(z)[:, 1::4]
    shifts, scales = [], []
    for k, column in enumerate(mapped.whitener.T):
        slopes, factors = -column[:k] / column[k], np.array([[0], *([_y(j)] for j in range(k))])
        shifts.append(Polynomial(factors, np.append(np.mean(ys[:, k] - ys[:, :k] @ slopes), slopes)))
        scales.append(Polynomial(factors[:1], -np.log(np.abs(column[k : k + 1]))))
    return replace(mapped, shifts=shifts, scales=scales)


def _y(k: int) -> int:
    """The table's column of y_k. The next holds it within its reach."""
    return 1 + 4 * k


def _extended(polynomial: Polynomial, terms: Sequence[tuple[int, ...]]) -> Polynomial:
    """With those of these products of columns that it lacks, each with the coefficient 0."""
    rows = [tuple(column for column in row if column) for row in polynomial.factors.tolist()]
    rows += [term for term in terms if term not in rows]
    degree = max([1, *map(len, rows)])
    factors = np.array([row + (0,) * (degree - len(row)) for row in rows], dtype=int).reshape(-1, degree)
    return Polynomial(
        factors, np.append(polynomial.coefficients, np.zeros(len(rows) - len(polynomial.factors)))
    )
