"""Samples in pairs, with each marginal on the diagonal. Tiles of one plot appear far sooner than many plots."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import shortened, tiled_axis, uncrowded
from fastslow.figures.backends import Plot, on_page
from fastslow.figures.layers import FULL_WIDTH, band, joined, line, plot, points, texts
from fastslow.figures.palette import BLUE, GREY, INK, INNER_BAND_ALPHA

PITCH = 1.08  # from one tile to the next
BINS = 40
PEAK = 0.92  # of a histogram, in a tile of height 1
DOTS_IN_ALL, DOTS_IN_A_TILE = 9000, 1500
TAIL = 0.001  # the share of the samples that may lie beyond each end of an axis
CHARACTERS_ON_A_PAGE = 56  # that fit along it on a small screen


class Marks(NamedTuple):
    """Points to draw over the samples, such as a model's runs. Those beyond an axis are drawn at its end."""

    role: str
    values: Array
    colour: str
    marker: str
    size: float
    in_view: bool = False  # the axes reach out to them


def pair_plot(
    names: Sequence[str],
    samples: Array,
    best: Array,
    bounds: Array | None = None,
    priors: Sequence[Callable[[Array], Array] | None] = (),
    title: str = "",
    marks: Sequence[Marks] = (),
) -> Plot:
    """`samples` has a column for each name, and `bounds` the rows low and high.

    `priors` are densities, for as many of the columns as have one. Each is shaded on its histogram's scale.
    """
    in_view = [each.values for each in marks if each.in_view] + [best[None]] * (not len(samples))
    count, ends = len(names), _ends(samples, bounds, in_view)
    lefts = PITCH * np.arange(count)
    bottoms = lefts[::-1]
    rows, columns = np.tril_indices(count)
    frames = joined(lefts[columns, None] + [0, 1, 1, 0, 0]), joined(bottoms[rows, None] + [0, 0, 1, 1, 0])
    layers = [line("Tiles", *frames, GREY, 1, alpha=0.4)]

    def on_diagonal(shares: Array, heights: Array) -> tuple[Array, Array, Array]:
        floors = bottoms[:, None] + np.zeros_like(shares)
        return joined(lefts[:, None] + shares), joined(floors), joined(floors + heights)

    places = _places(samples, ends)
    counts = np.array([np.histogram(column, BINS, (0, 1))[0] for column in places.T])
    per_sample = PEAK / np.maximum(counts.max(axis=1), 1)
    if any(priors):
        shares = np.linspace(0, 1, 4 * BINS)
        heights = np.full((count, len(shares)), np.nan)
        for i, (density, (low, high)) in enumerate(zip(priors, ends, strict=False)):
            if density is not None:
                expected = density(low + shares * (high - low)) * (high - low) / BINS * len(samples)
                heights[i] = np.minimum(expected * per_sample[i], 1)
        layers.append(band("Prior", *on_diagonal(shares, heights), GREY, INNER_BAND_ALPHA, "prior"))
    steps = np.linspace(0, 1, BINS + 1).repeat(2)[1:-1]
    layers.append(
        band("Marginals", *on_diagonal(steps, (counts * per_sample[:, None]).repeat(2, axis=1)), BLUE, 0.6)
    )

    below = rows > columns
    most = min(DOTS_IN_A_TILE, DOTS_IN_ALL // max(below.sum(), 1))
    dots, mark = places[:: 1 + max(len(places) - 1, 0) // most], _places(best, ends)
    x, y = (dots + lefts)[:, columns[below]], (dots + bottoms)[:, rows[below]]
    heights = bottoms[rows] + np.where(below, mark[rows], 0.06)
    # A name stands over its histogram, and has the empty corner to run into.
    shown = [shortened(name, max(56 * (count - i) // count, 8)) for i, name in enumerate(names)]
    layers.append(points("Samples", x, y, size=2.5, alpha=0.35))
    for each in marks:
        spots = np.clip((each.values - ends[:, 0]) / (ends[:, 1] - ends[:, 0]), 0, 1)
        x, y = (spots + lefts)[:, columns], bottoms[rows] + np.where(below, spots[:, rows], 0.02)
        layers.append(
            points(each.role, x, y, each.colour, each.size * min(1, (3 / count) ** 0.5), each.marker, 0.9)
        )
    layers += [
        points("Best", (lefts + mark)[columns], heights, INK, 12, "cross"),
        texts("Names", lefts, bottoms + 1.01, shown, edge="bottom"),
    ]
    ticks = 3 if count <= 3 else 2
    across = tiled_axis("", lefts.tolist(), ends, ticks, roomy=count <= 5)
    across = uncrowded(across, CHARACTERS_ON_A_PAGE) if on_page() else across
    # The top row holds only a histogram, whose height needs no scale.
    up = tiled_axis("", lefts.tolist(), ends[:0:-1], ticks, roomy=True)._replace(
        high=across.high + 0.08 * count
    )
    side = min(FULL_WIDTH, 200 + 160 * count)
    return plot(layers, across, up, title, (side, side), grid=False)


def _ends(samples: Array, bounds: Array | None, others: Sequence[Array] = ()) -> Array:
    """(columns, 2): of each axis."""
    reach = np.vstack([np.quantile(samples, [TAIL, 1 - TAIL], axis=0) if len(samples) else samples, *others])
    low, high = reach.min(axis=0), reach.max(axis=0)
    margin = np.where(high > low, np.maximum(0.05 * (high - low), 1e-14 * np.abs(low)), np.abs(low) + 1)
    ends = np.array([low - margin, high + margin])
    # A bin that straddled a bound would look half empty.
    return (ends if bounds is None else np.clip(ends, *bounds)).T


def _places(values: Array, ends: Array) -> Array:
    """How far along each axis, from 0 to 1; NaN beyond its ends."""
    shares = (values - ends[:, 0]) / (ends[:, 1] - ends[:, 0])
    return np.where((shares >= 0) & (shares <= 1), shares, np.nan)
