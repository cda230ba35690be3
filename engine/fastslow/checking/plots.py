"""A check's figures."""

from collections.abc import Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.layers import FULL_WIDTH, layout
from fastslow.figures.pairs import Marks, pair_plot
from fastslow.figures.palette import BLUE, VERMILION
from fastslow.figures.prior_draws import draws_plot
from fastslow.results.plots import STACKED, across_of
from fastslow.results.series import drawn_series, series_fits

MOST_PAIRED = 4


def arranged(plots: list[Plot]) -> Figure:
    return layout(plots, 1 if len(plots) <= STACKED else 2)


def series_plots(
    problem: Problem, draws: Array, unreachable: Array, shown: slice = slice(None)
) -> list[Plot]:
    every = list(zip(drawn_series(problem), series_fits(problem, None), strict=True))[shown]
    size = (
        (FULL_WIDTH, 430 if len(every) == 1 else 260) if len(every) <= STACKED else (FULL_WIDTH / 2 + 60, 240)
    )
    plots: list[Plot] = []
    for series, fit in every:
        columns = series.columns[np.argsort(series.axis()[1], kind="stable")]
        title = f"The data, and the model at {len(draws):,} draws from the prior" * (not plots)
        lines = draws[:, columns], fit.labels is None
        plots.append(
            draws_plot(
                fit.x, fit.y, *lines, unreachable[columns], across_of([fit]), fit.name, title, size, fit.log
            )
        )
    return plots


def parameters(problem: Problem, points: Array, potentials: Array, first: Sequence[str]) -> Plot:
    """Those named `first`, and then the rest. A field stands as its mean."""
    failed = np.isinf(potentials)
    values = {problem.names[i]: points[:, i] for i in problem.prior.plain(problem.dim).tolist()}
    values |= {
        f"mean of {name}": points[:, problem.prior.columns[name]].mean(axis=1)
        for name in problem.prior.fields
    }
    if not len(points):
        raise InputError("This check has no runs to draw.")
    names = [name for name in dict.fromkeys([*first, *values]) if name in values][:MOST_PAIRED]
    table = np.column_stack([values[name] for name in names])
    marks = [
        Marks("Runs", table[~failed], BLUE, "circle", 7, True),
        Marks("Failed runs", table[failed], VERMILION, "x", 9, True),
    ]
    title = "Draws from the prior, the best fitting (+)" + ", failed (×)" * bool(failed.any())
    return pair_plot(names, table[:0], table[potentials.argmin()], None, (), title, marks)
