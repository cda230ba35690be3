"""The samples of a solve in versions 1 and 2 of the format, which kept them in the sampler's own coordinates.

θ = fold(centre + frame bend(unbox(map⁻¹(u)))). Every part but the frame may be absent.
"""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array

Content = dict[str, Any]


def inner_draws(draws: Array, coordinates: Content, bounds: Array) -> Array:
    """From rows of u, its potential and the noise levels, to rows of the inner point and the noise levels."""
    centre, frame = coordinates["centre"], coordinates["frame"]
    dim, rows = len(centre), draws.reshape(-1, draws.shape[-1])
    if coordinates.get("sheared"):  # these kept θ itself
        return draws[..., dim + 1 :]
    z = rows[:, :dim].copy()
    if coordinates.get("transport"):
        z = _through_polynomials(z, **coordinates["transport"])
    elif coordinates.get("slices"):
        z = _through_slices(z, **coordinates["slices"])
    if ridge := coordinates.get("ridge"):
        from scipy.interpolate import CubicSpline

        spline, near = (
            CubicSpline(ridge["along"], ridge["across"]),
            np.clip(z[:, -1], *ridge["along"][[0, -1]]),
        )
        z[:, :-1] += spline(near) + spline(near, 1) * (z[:, -1] - near)[:, None]
    offsets = z @ frame.T
    if (boxed := coordinates.get("boxed")) is not None:
        from scipy.special import ndtr, ndtri

        rates, shifts = (np.ones(dim), 0) if coordinates.get("warps") is None else coordinates["warps"]
        rates, middle = rates[boxed], (rates * centre + shifts)[boxed]
        rates, middle = np.where(middle > 0, -rates, rates), -np.abs(middle)
        shares = ndtr(middle) + rates * np.exp(-(middle**2) / 2) / np.sqrt(2 * np.pi) * offsets[:, boxed]
        offsets[:, boxed] = (ndtri(shares) - middle) / rates
    x, (low, high), softness = centre + offsets, bounds, np.linalg.norm(frame, axis=1)
    above, below = (np.log1p(np.exp(-np.abs(x - end) / softness)) for end in (low, high))
    points = np.clip(np.clip(x, low, high) + softness * (above - below), low, high)
    return np.hstack([points, rows[:, dim + 1 :]]).reshape(*draws.shape[:-1], rows.shape[1] - 1)


def _through_polynomials(
    u: Array, origin: Array, basis: Array, whitener: Array, reach: Array, **polynomials: list[Content]
) -> Array:
    table = np.zeros((len(u), 1 + 4 * u.shape[1]))
    table[:, 0], ys = 1, table[:, 1::4]

    def value(kind: str, k: int) -> Array | float:
        own = polynomials[kind][k] if polynomials.get(kind) else None
        return 0.0 if own is None else table[:, own["factors"]].prod(axis=2) @ own["coefficients"]

    for k in range(u.shape[1]):
        ys[:, k] = value("shifts", k) + np.exp(np.clip(value("scales", k), -60, 60)) * (
            u[:, k] + value("offsets", k)
        )
        table[:, 3 + 4 * k], held = ys @ whitener[:, k], reach[2 * k : 2 * k + 2]
        table[:, 2 + 4 * k : 5 + 4 * k : 2] = np.clip(table[:, 1 + 4 * k : 4 + 4 * k : 2], -held, held)
    return origin + ys @ np.linalg.inv(basis)


def _through_slices(
    u: Array, basis: Array, along: Array, scores: Array, means: Array, slopes: Array, log_widths: Array
) -> Array:
    i = np.clip(np.searchsorted(scores, u[:, -1]) - 1, 0, len(scores) - 2)
    shares = (u[:, -1] - scores[i]) / np.diff(scores)[i]

    def between(table: Array) -> Array:
        return table[i] + ((table[i + 1] - table[i]).T * np.clip(shares, 0, 1)).T

    across = between(means) + np.einsum(
        "nij,nj->ni", between(slopes), u[:, :-1] * np.exp(between(log_widths))
    )
    return np.column_stack([across, along[i] + shares * np.diff(along)[i]]) @ np.linalg.inv(basis)
