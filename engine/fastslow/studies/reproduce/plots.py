"""The figures that several experiments share."""

from collections.abc import Mapping

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.figures.axes import Axis
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.comparison import Series, comparison_plot, paths_plot
from fastslow.figures.densities import image_row
from fastslow.figures.layers import FULL_WIDTH, layout
from fastslow.figures.palette import SERIES
from fastslow.studies.scoring import Densities, Scorer
from fastslow.studies.snapshots.landscape import contour_lines, enclose, slice_through

THETAS = "θ₁", "θ₂"
CONTOUR_GRID = 240
MOST_STEPS = 500  # that are drawn of a curve


def errors_plot(errors: Mapping[str, Array], y: str | Axis = "distance to the MAP", title: str = "") -> Plot:
    """Each array is (seeds, steps + 1). Draws their median, with the middle 80% shaded."""
    length = next(iter(errors.values())).shape[1]
    last = length - 1
    steps = np.arange(0, length, 1 + length // MOST_STEPS)
    series = [
        Series(label, steps, np.quantile(each[:, steps], [0.1, 0.5, 0.9], axis=0), colour)
        for (label, each), colour in zip(errors.items(), SERIES, strict=False)
    ]
    return comparison_plot(
        series, Axis("step", 0, last, {at: f"{at:,}" for at in range(0, length, last // 4)}), y, title
    )


def descents(problem: Problem, paths: Mapping[str, Array], errors: Mapping[str, Array]) -> Figure:
    """One path for each label over the contours of Φ_R, and beside it the errors of every seed."""
    window = enclose(np.concatenate(list(paths.values())), margin=0.1)
    contours = contour_lines(
        slice_through(problem.potential, problem.start, (0, 1)), window, CONTOUR_GRID, None
    )
    across, up = (Axis(name, *ends) for name, ends in zip(THETAS, window, strict=True))
    return layout([paths_plot(list(paths.values()), contours, across, up), errors_plot(errors)], 2)


def densities(scorer: Scorer, estimates: Mapping[str, Densities], width: float = FULL_WIDTH) -> Plot:
    """The truth, and estimates of it."""
    images = {"True posterior": scorer.target.density} | {
        label: each.density for label, each in estimates.items()
    }
    return image_row(scorer.axes, images, THETAS, scale="density", size=(width, 300))
