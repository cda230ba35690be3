"""A field's posterior: bands along a line, maps on a plane, and slices through a volume."""

from collections.abc import Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.fields import Field
from fastslow.figures.axes import Axis, linear_axis, shortened
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.layers import FULL_WIDTH, band, image, joined, layout, line, plot
from fastslow.figures.palette import BLUE, GREEN, GREY

COLUMNS, DRAWS = 3, 3
MOST_PIXELS = 320  # along a side of a map
PANEL = FULL_WIDTH / COLUMNS + 45
REMOVED = "Share of variance removed"


def field_plots(fields: Sequence[tuple[Field, str, Array, Array, Array]], flag: str = "") -> Figure:
    """Each is a field with its name, mean, deviation and draws. `flag` goes before the first title."""
    plots = []
    for field, name, mean, sd, samples in fields:
        draws = samples[np.linspace(0, len(samples) - 1, DRAWS).astype(int)]
        removed = np.clip(1 - (sd / field.sd) ** 2, 0, 1)
        draw = _along_a_line if field.points.shape[1] == 1 else _maps
        plots += draw(field, flag + shortened(name, 16), mean, sd, removed, draws)
    return layout(plots, COLUMNS)


def band_plot(field: Field, name: str, mean: Array, sd: Array, samples: Array) -> Plot:
    """The first of those plots alone, for a field with one axis."""
    draws = samples[np.linspace(0, len(samples) - 1, DRAWS).astype(int)]
    return _along_a_line(field, shortened(name, 16), mean, sd, sd, draws)[0]


def _along_a_line(
    field: Field, name: str, mean: Array, sd: Array, removed: Array, draws: Array
) -> list[Plot]:
    order = np.argsort(field.points[:, 0])[:: 1 + field.size // 2000]
    x, (mean, sd, removed), size = (
        field.points[order, 0],
        (each[order] for each in (mean, sd, removed)),
        (PANEL, 260),
    )
    across, low, high = linear_axis("x", x, margin=0), mean - 2 * sd, mean + 2 * sd
    drawn = line("Draws", joined([x] * len(draws)), joined(draws[:, order]), GREY, 0.8)
    layers = [band("Band", x, low, high), drawn, line("Mean", x, mean)]
    return [
        plot(layers, across, linear_axis("", low, high, draws), f"{name}: mean ± 2 sd, and draws", size),
        plot([line("Deviation", x, sd, BLUE)], across, linear_axis("", sd, [0]), "Deviation", size),
        plot([line("Removed", x, removed, GREEN)], across, Axis("", 0, 1), REMOVED, size),
    ]


def _maps(field: Field, name: str, mean: Array, sd: Array, removed: Array, draws: Array) -> list[Plot]:
    low, high = np.quantile(draws, [0.005, 0.995])
    shades = min(low, mean.min()), max(high, mean.max())
    first = [
        (f"{name}: mean", mean, shades),
        ("Deviation", sd, (0.99 * sd.min(), sd.max())),
        (REMOVED, removed, (0, 1)),
    ]
    drawn = [(f"Draw {i + 1}", draw, shades) for i, draw in enumerate(draws)]
    planes = [(0, 1)] if field.points.shape[1] == 2 else [(0, 1), (0, 2), (1, 2)]
    rows = [*((plane, first) for plane in planes), (planes[0], drawn)]
    return [_map(field, plane, *panel) for plane, panels in rows for panel in panels]


def _map(
    field: Field, plane: tuple[int, int], title: str, values: Array, limits: tuple[float, float]
) -> Plot:
    """The first axis of the plane runs across, as a field's first coordinate does."""
    cells, (lows, highs) = cells_on(field, plane), box_of(field)
    shown = np.where(cells >= 0, values.ravel()[cells], np.nan)
    x, y = (Axis("xyz"[axis], lows[axis], highs[axis]) for axis in plane)
    if len(lows) == 3:
        other = 3 - sum(plane)
        title += f", {'xyz'[other]} = {(lows[other] + highs[other]) / 2:.3g}"
    height = 75 + (PANEL - 110) * np.clip((y.high - y.low) / (x.high - x.low), 0.3, 1.6)
    layer = image("Field", shown.T, (x.low, y.low, x.high, y.high), limits, " ")
    return plot(
        [layer],
        x,
        y,
        title.replace("Share of variance", "Variance") if len(lows) == 3 else title,
        (PANEL, height),
        grid=False,
    )


def box_of(field: Field) -> tuple[Array, Array]:
    """Its lowest and highest coordinates."""
    if field.extent is not None:
        return 0 * field.extent, field.extent
    margin = (np.ptp(field.points, axis=0) + field.length / 100) / field.size ** (1 / len(field.length)) / 2
    return field.points.min(axis=0) - margin, field.points.max(axis=0) + margin


def cells_on(field: Field, plane: tuple[int, int]) -> Array:
    """The cell that each pixel of a plane through the middle shows, or −1 where it is outside a mesh."""
    from scipy.spatial import KDTree

    if field.extent is not None:
        cuts = [
            slice(None, None, 1 + side // (2 * MOST_PIXELS)) if axis in plane else side // 2
            for axis, side in enumerate(field.shape)
        ]
        return np.arange(field.size).reshape(field.shape)[tuple(cuts)]
    lows, highs = box_of(field)
    shares = [
        (np.arange(MOST_PIXELS) + 0.5) / MOST_PIXELS if axis in plane else [0.5] for axis in range(len(lows))
    ]
    places, pixels = (
        (field.points - lows) / (highs - lows),
        np.stack(np.meshgrid(*shares, indexing="ij"), -1).squeeze(),
    )
    tree = KDTree(places)
    gaps, cells = tree.query(pixels)
    spacings = tree.query(places, min(14, field.size))[0].reshape(field.size, -1)[:, -1]
    return np.where(gaps <= spacings[cells], cells, -1)
