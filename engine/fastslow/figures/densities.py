"""Densities and fields side by side. Tiles of one plot appear far sooner than many plots."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis, round_ticks, shortened, tiled_axis
from fastslow.figures.backends import Plot
from fastslow.figures.layers import FULL_WIDTH, band, image, joined, line, plot, points, texts
from fastslow.figures.palette import GREY, INK, INNER_BAND_ALPHA

GAP = 4  # cells between two images
CROWDED = 8  # images, from which each has room for only two ticks
ACROSS, DOWN = 1.1, 1.36  # from one marginal to the next
HEADROOM = 1.45  # a marginal's tile over the reference's peak


def image_row(
    values: Array,
    images: Mapping[str, Array | None],
    labels: Sequence[str],
    scale: str = "",
    dots: Array | None = None,
    size: tuple[float, float] = (FULL_WIDTH, 300),
) -> Plot:
    """Images over the two rows of `values`, all in the colours of the first. None is one still to come.

    `scale` names the colour bar, if there is to be one. `dots` are (n, 2) points, drawn on every image.
    """
    x, y = values
    first, pitch = next(iter(images.values())), 1 + GAP / len(x)
    assert first is not None
    lefts, gap = pitch * np.arange(len(images)), np.full((len(y), GAP), np.nan)
    tiles = [np.full_like(first, first.min()) if each is None else each for each in images.values()]
    strip = np.hstack([part for tile in tiles for part in (gap, tile)][1:])
    layers = [image("Images", strip, (0, 0, lefts[-1] + 1, 1), (first.min(), first.max()), scale)]
    if dots is not None:
        shares = (dots - [x[0], y[0]]) / [x[-1] - x[0], y[-1] - y[0]]
        layers.append(
            points("Dots", lefts[:, None] + shares[:, 0], np.tile(shares[:, 1], len(lefts)), INK, 4)
        )
    names = [name.replace(", ", ",\n") for name in images]
    layers.append(texts("Names", lefts + 0.03, np.full(len(lefts), 0.97), names, "white"))
    across = tiled_axis(
        labels[0], lefts.tolist(), [x[[0, -1]]] * len(lefts), 4 if len(lefts) < CROWDED else 2, margin=0
    )
    up = tiled_axis(labels[1], [0], [y[[0, -1]]], 4, margin=0)
    return plot(layers, across, up, size=size, grid=False)


def marginal_grid(
    names: Sequence[str],
    values: Array,
    reference: tuple[str, Array],
    curves: Mapping[str, tuple[Array, str]],
    columns: int,
    truth: Array | None = None,
) -> Plot:
    """Curves (densities and a colour) over a shaded reference. All have a row for each row of `values`."""
    rows, places = np.divmod(np.arange(len(values)), columns)
    lefts, bottoms = ACROSS * places, -DOWN * rows
    x, tops = lefts[:, None] + np.linspace(0, 1, values.shape[1]), HEADROOM * reference[1].max(axis=1)

    def placed(densities: Array) -> Array:
        """A density that rises above its tile is cut off there."""
        return joined(bottoms[:, None] + np.minimum(np.nan_to_num(densities) / tops[:, None], 1))

    floor = placed(np.zeros_like(values))
    layers = [band("Reference", joined(x), floor, placed(reference[1]), GREY, INNER_BAND_ALPHA, reference[0])]
    layers += [
        line("Marginals", joined(x), placed(densities), colour, 1.6, label=label)
        for label, (densities, colour) in curves.items()
    ]
    if truth is not None:
        shares = (truth - values[:, 0]) / (values[:, -1] - values[:, 0])
        shares[(shares < 0) | (shares > 1)] = np.nan
        layers.append(points("Truth", lefts + shares, bottoms + 0.04, INK, 8, "x", label="truth"))
    ticks = [
        (left + share, bottom - 0.04, text)
        for left, bottom, row in zip(lefts, bottoms, values, strict=True)
        for share, text in round_ticks(row[0], row[-1])
    ]
    tick_x, tick_y, words = zip(*ticks, strict=True)
    layers += [
        texts("Names", lefts, bottoms + 1, [shortened(name, 16) for name in names[: len(values)]]),
        texts("Ticks", tick_x, tick_y, words, GREY, "center"),
    ]
    across, up = Axis("", -0.02, lefts.max() + 1.02, {}), Axis("", bottoms.min() + 1 - DOWN, 1.02, {})
    return plot(layers, across, up, size=(FULL_WIDTH, 40 + 140 * (rows[-1] + 1)), legend="above", grid=False)
