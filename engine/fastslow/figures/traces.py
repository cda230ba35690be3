"""Chains against their draws, a tile for each parameter."""

from collections.abc import Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.axes import Axis, linear_axis, tiled_axis
from fastslow.figures.backends import Plot
from fastslow.figures.layers import FULL_WIDTH, joined, line, plot, texts
from fastslow.figures.palette import GREY, SERIES

PITCH = 1.36  # from one tile to the next, which leaves room for a name
POINTS_IN_ALL, FEWEST_DRAWS, MOST_DRAWS = 30_000, 40, 400


def trace_plot(names: Sequence[str], samples: Array, title: str = "", length: int | None = None) -> Plot:
    """`samples` is (chains, draws, names). Every chain is drawn, since a stuck one is what the eye is after.

    With a `length`, the draws are spread over so many steps.
    """
    chains, draws, count = samples.shape
    most = int(
        np.clip(
            POINTS_IN_ALL // (chains * count), FEWEST_DRAWS, MOST_DRAWS if chains > 1 else POINTS_IN_ALL // 10
        )
    )
    steps = np.unique(np.linspace(0, draws - 1, most).astype(int))
    shown, last = samples[:, steps], max(length or draws - 1, 1)
    steps = steps * last / max(draws - 1, 1)
    ends = np.array([linear_axis("", shown[..., i], margin=0.03)[1:3] for i in range(count)])
    bottoms = PITCH * np.arange(count)[::-1]
    heights = (bottoms + (shown - ends[:, 0]) / np.ptp(ends, axis=1)).transpose(0, 2, 1)
    frames = joined([[0, last, last, 0, 0]] * count), joined(bottoms[:, None] + [0, 0, 1, 1, 0])
    layers = [line("Tiles", *frames, GREY, 1, alpha=0.4)]
    for first, colour in enumerate(SERIES[:chains]):
        rows = heights[first :: len(SERIES)].reshape(-1, len(steps))
        layers.append(line("Chains", joined([steps] * len(rows)), joined(rows), colour, 0.8, alpha=0.55))
    layers.append(texts("Names", np.zeros(count), bottoms + 1.01, names, edge="bottom"))
    up = tiled_axis("", bottoms.tolist(), ends, 3 if count <= 4 else 2, roomy=True)._replace(
        high=PITCH * count
    )
    return plot(
        layers,
        Axis("draw" if length is None else "step", 0, last),
        up,
        title,
        (FULL_WIDTH, 80 + 100 * count),
        grid=False,
    )
