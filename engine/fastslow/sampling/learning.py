"""Fitting one component to weighted points. Weights sum to 1."""

from dataclasses import replace
from functools import cache

import numpy as np

from fastslow.core.arrays import Array
from fastslow.sampling.component import Component, Conditional, Margins, least_tail, widening
from fastslow.sampling.regression import shift_of, spread_of

MOST_CURVED = 30  # parameters, past which choosing polynomials costs more than it can gain
BEYOND = 0.4  # share of the points' range by which polynomials are followed past each end of it


def remargined(component: Component, points: Array, weights: Array) -> Component:
    """The same map with new margins, which needs far fewer points than a new one."""
    margins, count = _margins(component.straightened(points)[0], weights)
    return replace(component, margins=margins, learnt=max(component.learnt, count))


def learnt(points: Array, weights: Array, like: Component | None = None) -> Component:
    """With the parameters in the order of `like`, or else causes first."""
    centre, dim = weights @ points, points.shape[1]
    sizes = np.sqrt(weights @ (points - centre) ** 2)
    scaled = (points - centre) / sizes
    if dim > MOST_CURVED:  # a Gaussian
        _, lengths, axes = np.linalg.svd(scaled * np.sqrt(weights)[:, None], full_matrices=False)
        root, ys = axes.T * lengths, scaled @ axes.T / lengths
    else:
        order = _causes_first(scaled, weights) if like is None else np.abs(like.root).argmax(axis=0)
        root, ys = np.eye(dim)[:, order], scaled[:, order]
    conditionals, zs = ([], ys) if dim > MOST_CURVED else _conditionals(np.ascontiguousarray(ys.T), weights)
    margins, count = _margins(zs, weights)
    count += dim * (dim - 1) // 2
    # A term that was picked from many fits the noise as well as several would.
    count += 3 * sum(len(each.shift.factors) + len(each.spread.factors) - 2 for each in conditionals)
    return Component(centre, sizes[:, None] * root, margins, conditionals, learnt=count)


def _conditionals(ys: Array, weights: Array) -> tuple[list[Conditional], Array]:
    """And z at the points. Here each coordinate is a row."""
    table, zs, found = np.ones((2 + 2 * len(ys), ys.shape[1])), np.empty_like(ys), []
    for i, y in enumerate(ys):
        variables = [2, *range(4, 2 + 2 * i)] if i else []  # the first y and z are the same
        slopes, shift = shift_of(table, variables, ys[:i], y, weights, table[0])
        spread = spread_of(table, variables, y - slopes @ ys[:i] - shift(table), weights)
        if len(spread.factors) > 1:  # the mean is then fitted again, and at last may follow the width itself
            slopes, shift = shift_of(table, variables, ys[:i], y, weights, np.exp(spread(table)))
            spread = spread_of(table, variables, y - slopes @ ys[:i] - shift(table), weights)
            table[1] = np.exp(spread(table))
            slopes, shift = shift_of(table, [1, *variables], ys[:i], y, weights, table[1])
        conditional = Conditional(slopes, shift, spread, np.empty(0))
        centres, log_widths = conditional.at(ys, table)
        zs[i] = (y - centres) * np.exp(-log_widths)
        ends = np.array([[y.min(), y.max()], [zs[i].min(), zs[i].max()]])
        found.append(replace(conditional, reach=ends + BEYOND * np.diff(ends) * [-1, 1]))
        found[-1].enter(y, zs[i], table)
    return found, zs.T


def _causes_first(scaled: Array, weights: Array) -> list[int]:
    """An order of the columns in which each comes before those whose mean it bends, or whose spread it sets."""
    dim, roots = scaled.shape[1], np.sqrt(weights)[:, None]
    effects, rooted = np.empty((dim, dim)), scaled * roots
    for j, cause in enumerate(scaled.T):
        basis = np.linalg.qr(np.vander(cause, 4, increasing=True) * roots)[0]
        straight, bent = (rooted - part @ (part.T @ rooted) for part in (basis[:, :2], basis))
        widths = np.exp(np.outer(cause, (weights * cause) @ np.log(np.abs(bent / roots) + 1e-300)))
        left = np.minimum(np.sum(bent**2, axis=0), np.sum((bent / widths) ** 2, axis=0))
        effects[j] = np.log(np.sum(straight**2, axis=0) / left)
    leads, left, order = np.nan_to_num(effects - effects.T), list(range(dim)), []
    np.fill_diagonal(leads, 0)
    while left:
        order.append(left.pop(int(leads[np.ix_(left, left)].max(axis=0).argmin())))
    return order


def _margins(zs: Array, weights: Array) -> tuple[Margins, int]:
    """With the columns' first two moments, and the next two where those are plain. Also counts what it fitted."""
    dim, effective = zs.shape[1], 1 / (weights @ weights)
    mean = weights @ zs
    sd = np.sqrt(weights @ (zs - mean) ** 2)
    scores = np.clip((zs - mean) / sd, -6, 6)
    cubes = scores**2 * scores
    skewness, kurtosis = weights @ cubes, weights @ (cubes * scores) - 3
    skewness *= np.maximum(1 - 12 / effective / skewness**2, 0)
    kurtosis *= np.maximum(1 - 100 / effective / kurtosis**2, 0)
    tails, skews, moments = _shapes(dim)
    misses = (moments[0][:, None] - skewness) ** 2 + (moments[1][:, None] - kurtosis) ** 2 / 50
    best = np.nan_to_num(misses).argmin(axis=0)
    margins = Margins.matching(mean, sd * widening(dim), tails[best], skews[best])
    return margins, 2 * dim + np.count_nonzero(skews[best])


@cache
def _shapes(dim: int) -> tuple[Array, Array, Array]:
    """A grid of tails and skews, with the skewness and excess kurtosis of each."""
    from scipy.stats import johnsonsu

    grid = np.meshgrid(np.linspace(least_tail(dim), 0.7, 6), np.linspace(-1.2, 1.2, 17).round(9))
    tails, skews = (each.ravel() for each in grid)
    return tails, skews, np.array(johnsonsu.stats(-skews / tails, 1 / tails, moments="sk"))
