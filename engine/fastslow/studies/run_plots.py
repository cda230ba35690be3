"""The figures of one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.wording import listed
from fastslow.diagnostics.estimates import wrap
from fastslow.diagnostics.kde import StreamingKDE, marginal_kde
from fastslow.figures.axes import FLOOR, Axis, linear_axis, log_axis
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.layers import FULL_WIDTH, band, joined, layout, line, plot, points
from fastslow.figures.palette import BLUE, GREY, INK, INNER_BAND_ALPHA, VERMILION
from fastslow.figures.traces import trace_plot
from fastslow.problems.truth import FieldTruth, Truth
from fastslow.running.run import Run
from fastslow.studies.answers import optional_truth
from fastslow.studies.misses import method_fit
from fastslow.studies.snapshots.landscape import enclose, follow, free_contours, posterior_window
from fastslow.studies.snapshots.outlines import SHARES, outlines

MOST_POINTS, GRID = 4000, 120
MOST_SHOWN, MOST_NAMED = 6, 20
SIZE = (0.62 * FULL_WIDTH, 400)  # about one column of a paper


def run_plot(run: Run, kind: str, parameters: Sequence[str] | None, truth: Any) -> Figure:
    plots = {"path": _path, "error": _error, "density": _density, "traces": _traces}
    if not isinstance(kind, str) or kind not in plots:
        raise InputError(f"The plots of a run are {', '.join(map(repr, plots))}, but not {kind!r}.")
    names = run.problem.names
    chosen = [parameters] if isinstance(parameters, str) else list(parameters or names[:MOST_SHOWN])
    if set(chosen) - set(names) or len(set(chosen)) < len(chosen) or len(chosen) > MOST_NAMED:
        raise InputError(
            f"parameters must be up to {MOST_NAMED} of {listed(list(names), 12)}, not {chosen!r}."
        )
    nu = (run.active.temperature or 1.0) if kind == "density" else 1.0
    return plots[kind](run, [names.index(name) for name in chosen], optional_truth(run.problem, truth, nu))


def _rows(count: int) -> Array:
    """Every early step, where a path moves fastest, and the rest ever more thinly."""
    early = np.geomspace(1, count, MOST_POINTS // 4).astype(int) - 1
    return np.unique(np.append(early, np.linspace(0, count - 1, MOST_POINTS).astype(int)))


def _columns(rows: Array) -> tuple[Array, Array]:
    return rows[:, 0], rows[:, 1]


def _path(run: Run, columns: list[int], truth: Truth | None) -> Figure:
    if len(columns) == 1:
        return _traces(run, columns, truth)
    pair, period, whole = (columns[0], columns[1]), run.problem.known.period, run.path
    path = wrap(whole[_rows(len(whole))][:, pair], period)
    window, layers = enclose(path), []
    if truth is not None and not isinstance(truth, FieldTruth):
        window = follow(None, path, enclose(np.vstack([np.array(posterior_window(truth, pair)).T, path[:1]])))
        layers.append(line("Contours", *_columns(free_contours(truth, window, pair)), GREY, 0.8, alpha=0.6))
    jumps = np.abs(np.diff(path, axis=0)).max(axis=1) > (period or np.inf) / 2
    drawn = np.insert(path, np.flatnonzero(jumps) + 1, np.nan, axis=0)
    layers += [
        line("Path", *_columns(drawn), BLUE, 0.9, alpha=0.8),
        points("Start", *_columns(path[:1]), INK, 8, "square", label="start"),
        points("End", *_columns(path[-1:]), VERMILION, 9, label=f"step {run.steps:,}"),
    ]
    if truth is not None:
        label = "true mean" if isinstance(truth, FieldTruth) else "MAP"
        layers.append(points("MAP", *_columns(truth.maps[:, pair]), INK, 9, "x", label=label))
    across, up = (Axis(run.problem.names[i], *ends) for i, ends in zip(pair, window, strict=True))
    return plot(layers, across, up, _title(run), SIZE, "above", grid=False)


def _error(run: Run, columns: list[int], truth: Truth | None) -> Plot:
    """An optimiser's position from the MAP; a sampler's running mean from the true one."""
    if truth is None:
        raise InputError(
            "Nothing is known about this problem's posterior, so there is no error to draw. Give truth=, a fit from "
            "fastslow.precondition or the result of fastslow.solve."
        )
    path, calls, rows = run.path, run.path_evaluations, _rows(len(run.path_steps))
    is_field = isinstance(truth, FieldTruth)
    curves = {
        "position from the " + ("true mean" if is_field else "MAP"): (calls[rows], truth.error(path[rows]))
    }
    first = int(np.searchsorted(run.path_steps, run.estimates.first_step))
    if run.active.temperature == 1 and run.active.gaussian(run.state) is None and len(path) - first > 2:
        kept, rows = wrap(path[first:], run.problem.known.period), _rows(len(path) - first)
        means = np.cumsum(kept, axis=0)[rows] / (rows[:, None] + 1)
        gaps = truth.error(means) if is_field else np.linalg.norm(means - truth.mean, axis=1)
        curves["running mean from the true mean"] = calls[first:][rows], gaps
    shades = (GREY, BLUE)[-len(curves) :]
    layers = [
        line("Error", x, np.maximum(y, FLOOR), colour, 1.4 if colour == BLUE else 0.7, label=label)
        for (label, (x, y)), colour in zip(curves.items(), shades, strict=True)
    ]
    up = log_axis("error, in deviations" if is_field else "distance", *(y for _, y in curves.values()))
    return plot(layers, Axis("model calls", 0, max(calls[-1], 1)), up, _title(run), SIZE, "above")


def _density(run: Run, columns: list[int], truth: Truth | None) -> Figure:
    fit, samples, names = method_fit(run), run.estimates.samples, run.problem.names
    if fit is None and (not run.active.temperature or len(samples) < 10):
        raise InputError("This run has no samples to draw. It needs ν > 0, and more steps than its burn-in.")
    law = None if fit is None else Truth(run.problem, fit.mean[None], fit.mean, fit.cov, "", exact=False)
    grids = {}
    for i in columns:
        ends = [law.window(i) if law else np.quantile(samples[:, i], [0.001, 0.999])]
        axis = linear_axis("", *ends, *([truth.window(i)] if truth else []), margin=0.02)
        grids[i] = np.linspace(axis.low, axis.high, GRID)
    joint = len(columns) == 2 and not isinstance(truth, FieldTruth)
    size, plots = (FULL_WIDTH / min(len(columns) + joint, 3), 300), list[Plot]()
    for i, x in grids.items():
        ours, true = (
            law.marginal(x, i) if law else marginal_kde(samples[:, i], x),
            None if truth is None else truth.marginal(x, i),
        )
        named = not plots
        layers = (
            [] if true is None else [band("Truth", x, 0 * x, true, GREY, INNER_BAND_ALPHA, "truth" * named)]
        )
        layers.append(line("Marginal", x, ours, label=run.active.title * named))
        top = 1.3 * max(ours.max(), 0 if true is None else true.max()) or 1
        plots.append(plot(layers, Axis(names[i], x[0], x[-1]), Axis("density" * named, 0, top), "", size))
    if joint:
        (x, y), pair = grids.values(), (columns[0], columns[1])
        if law is None:
            (kde := StreamingKDE(run.problem.known.period)).add(samples[:, pair])
        layers = (
            []
            if truth is None
            else [line("Truth", *_rings(truth.density(x, y, pair), x, y), GREY, 2.5, alpha=0.6)]
        )
        layers.append(
            line("Joint", *_rings(law.density(x, y, pair) if law else kde.density(x, y), x, y), width=1.3)
        )
        title = f"Holding {', '.join(f'{100 * share:g}' for share in SHARES[::-1])}%"
        across, up = Axis(names[pair[0]], x[0], x[-1]), Axis(names[pair[1]], y[0], y[-1])
        plots.append(plot(layers, across, up, title, size, grid=False))
    return layout(plots, min(len(plots), 3))


def _rings(density: Array, x: Array, y: Array) -> tuple[Array, Array]:
    rings = [ring for level in outlines(density) for ring in level]
    across, up = (joined(ring[:, k] for ring in rings) for k in (0, 1))
    cell_x, cell_y = x[1] - x[0], y[1] - y[0]
    return x[0] + cell_x * (across * len(x) - 0.5), y[0] + cell_y * (up * len(y) - 0.5)


def _traces(run: Run, columns: list[int], truth: Truth | None) -> Plot:
    names = [run.problem.names[i] for i in columns]
    return trace_plot(names, run.path[None, :, columns], _title(run), run.steps)


def _title(run: Run) -> str:
    return (
        run.active.title
        + {"ready": "", "diverged": ", diverged", "failed": ", stopped by the model"}[run.status]
    )
