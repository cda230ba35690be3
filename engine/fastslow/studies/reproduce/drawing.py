"""The look that the report's figures share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.diagnostics.kde import StreamingKDE, total_variation
from fastslow.figures.html_report import new_figure
from fastslow.problems.truth import truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
)  # Okabe and Ito's, which the colour-blind can tell apart
DASHES = ("-", "--", "-.", ":")
GRID = 120


def panels(columns: int, height: float = 3.4, **shared: Any) -> tuple["Figure", Any]:
    figure = new_figure(8.6, height)
    return figure, figure.subplots(1, columns, **shared)


def error_band(axes: Any, errors: Array, label: str, style: int) -> None:
    """`errors` is (seeds, steps + 1). Draws their median, with the middle 80% shaded."""
    steps = np.arange(0, errors.shape[1], 1 + errors.shape[1] // 500)
    low, median, high = np.quantile(errors[:, steps], [0.1, 0.5, 0.9], axis=0)
    axes.fill_between(steps, low, high, color=COLOURS[style], alpha=0.18, linewidth=0)
    axes.plot(steps, median, DASHES[style], color=COLOURS[style], label=label)
    axes.set(yscale="log", xlabel="step", ylabel="distance to the MAP")


def descents(problem: Problem, paths: Mapping[str, Array], errors: Mapping[str, Array]) -> "Figure":
    """One path for each label over the contours of Φ_R, and beside it the errors of every seed."""
    figure, (plane, decay) = panels(2, 3.7)
    for style, (label, path) in enumerate(paths.items()):
        plane.plot(*path.T, color=COLOURS[style], linewidth=0.9)
        plane.plot(*path[-1], "o", color=COLOURS[style], markersize=5)
        error_band(decay, errors[label], label, style)
    plane.margins(0.1)
    x, y = (np.linspace(low, high, 2 * GRID) for low, high in (plane.get_xlim(), plane.get_ylim()))
    heights = problem.potential(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)).reshape(len(y), len(x))
    plane.contour(x, y, np.log(heights - heights.min() + 1), 9, colors="0.8", linewidths=0.6, zorder=0)
    plane.plot(*problem.start, "ks", markersize=5)
    plane.annotate("start", problem.start, (0, -13), textcoords="offset points", ha="center")
    plane.set(xlabel="θ₁", ylabel="θ₂")
    decay.legend(frameon=False)
    return figure


class Densities:
    """Kernel density estimates of a two-dimensional posterior, on one grid with the truth."""

    def __init__(self, problem: Problem, samples: Mapping[str, Array]) -> None:
        answer = truth(problem)
        assert answer is not None
        self.x, self.y = (np.linspace(*answer.window(i), GRID) for i in (0, 1))
        self.images = {}
        for label, points in samples.items():
            kde = StreamingKDE()
            kde.add(points)
            self.images[label] = kde.density(self.x, self.y)
        self.images["True posterior"] = answer.density(self.x, self.y)

    def distance(self, label: str) -> float:
        """Total variation from the truth: 0 is the same, and 1 has nothing in common."""
        cell = (self.x[1] - self.x[0]) * (self.y[1] - self.y[0])
        return total_variation(self.images[label], self.images["True posterior"], cell)

    def figure(self, iterates: Array | None = None) -> "Figure":
        figure, row = panels(len(self.images) + (iterates is not None), 3.0, sharex=True, sharey=True)
        extent = (self.x[0], self.x[-1], self.y[0], self.y[-1])
        top = max(image.max() for image in self.images.values())
        for axes, (label, image) in zip(row[-len(self.images) :], self.images.items(), strict=True):
            shown = axes.imshow(
                image, "viridis", origin="lower", extent=extent, aspect="auto", vmin=0, vmax=top
            )
            axes.set(title=label, xlabel="θ₁")
        if iterates is not None:
            row[0].plot(*iterates.T, ".", color=COLOURS[0], markersize=1, alpha=0.3)
            row[0].set(title="Iterates", xlabel="θ₁", xlim=extent[:2], ylim=extent[2:])
        row[0].set_ylabel("θ₂")
        figure.colorbar(shown, ax=row[-1], label="density")
        return figure
