"""A result's figures."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.wording import listed, quoted
from fastslow.evaluation.runs import Runs
from fastslow.figures.axes import Axis, linear_axis, round_ticks, shortened
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.fields import field_plots
from fastslow.figures.fit import LONGEST_LABEL, Fitted, Observed, curve_plot, score_plot
from fastslow.figures.layers import FULL_WIDTH, band, image, joined, layout, line, plot
from fastslow.figures.pairs import Marks, pair_plot
from fastslow.figures.palette import INK, ORANGE, VERMILION
from fastslow.figures.thinning import MOST_DOTS, rows_to_draw
from fastslow.figures.traces import trace_plot
from fastslow.results.estimates import Estimates
from fastslow.results.prediction import Prediction
from fastslow.results.series import SeriesFit, series_fits
from fastslow.results.uncertain import Uncertain

MOST_PAIRED, MOST_TRACED = 8, 10  # unless the parameters are named
MOST_NAMED = 20
RUNS_IN_VIEW = 1.0  # widths of the posterior from its middle; runs further out are drawn small, at the edge
MOST_ALONG = 2000  # points of a curve
STACKED = 3  # series that each have the whole width
HALF_WIDTH = 0.3  # of the level that stands for the model at an observation that lies on no scale
Density = Callable[[Array], Array] | None


def fit(problem: Problem, prediction: Prediction, converged: bool = True) -> Figure:
    """A plot for each series, and one of all their residuals."""
    fits = series_fits(problem, prediction)
    title = f"The data and the best fit{f', with {100 * prediction.level:g}% bands' * bool(prediction.draws)}"
    return layout(fit_plots(fits, _flagged(title, converged)), 1 if len(fits) <= STACKED else 2)


def fit_plots(fits: Sequence[SeriesFit], title: str = "", most: int = MOST_DOTS) -> list[Plot]:
    """At most `most` observations are drawn in all."""
    stacked, first = len(fits) <= STACKED, fits[0]
    shared = all((each.x_label, each.labels) == (first.x_label, first.labels) for each in fits)
    size = (FULL_WIDTH, 430 if len(fits) == 1 else 260) if stacked else (FULL_WIDTH / 2 + 60, 240)
    gappy = next((each for each in fits if np.isnan(each.y).any()), first) if stacked else first
    drawn, residuals, start = [], {}, 0
    for each in fits:
        seen = np.flatnonzero(np.isfinite(each.y))
        rows = seen[rows_to_draw(each.scores[seen], most // len(fits))]
        gaps = each.x[np.isnan(each.y)]
        data = Observed(
            each.x[rows],
            each.y[rows],
            each.scores[rows],
            None if each.sd is None else each.sd[rows],
            gaps[:: 1 + len(gaps) // MOST_ALONG],
        )
        across = across_of(fits if shared else [each])
        across = across._replace(label="") if shared and stacked else across
        heading = title * (each is first)
        if len(rows) < len(seen):
            heading += f"{'; ' * bool(heading)}{len(rows):,} of {len(seen):,} points, with the worst misfits"
        drawn.append(
            curve_plot(
                data, _curve(each), across, each.name, heading, size, log=each.log, keyed=each is gappy
            )
        )
        residuals[each.name] = data.x if shared else start + rows, data.residuals
        start += len(each.x)
    across = across_of(fits) if shared else linear_axis("observation", [0, start - 1])
    return [*drawn, score_plot(residuals, across, (FULL_WIDTH, 190) if stacked else size)]


def fields(problem: Problem, found: Sequence[Uncertain], converged: bool = True) -> Figure:
    return field_plots(
        [(problem.prior.fields[each.name], each.name, each.mean, each.sd, each.samples) for each in found],
        _flagged("", converged),
    )


def forecast(found: Uncertain, converged: bool = True) -> Figure:
    """Maps of a table of values, and otherwise their mean and band, end to end."""
    if len(found.shape) == 2 and min(found.shape) > 1:
        cells = (-0.5, -0.5, found.shape[0] - 0.5, found.shape[1] - 0.5)
        axes = Axis("first index", cells[0], cells[2]), Axis("second index", cells[1], cells[3])
        maps = []
        for name, values in (("mean", found.mean), ("sd", found.sd)):
            scale = linear_axis("", values.ravel(), margin=0)
            title = _flagged(f"The {name} of {shortened(found.name, LONGEST_LABEL)}", converged)
            layer = image("Map", values.T, cells, (scale.low, scale.high), name)
            maps.append(plot([layer], *axes, title, (FULL_WIDTH / 2, 340), grid=False))
        return layout(maps, 2)
    x, (low, high) = np.arange(found.mean.size), found.interval.reshape(-1, 2).T
    layers = [band("Credible", x, low, high), line("Curve", x, found.mean.ravel())]
    up = linear_axis(shortened(found.name, LONGEST_LABEL), low, high)
    return plot(layers, linear_axis("index", x, margin=0.03), up, _flagged("", converged))


def pairs(
    problem: Problem,
    estimates: Estimates,
    parameters: Sequence[str] | None = None,
    most: int = MOST_PAIRED,
    priors: Sequence[Density] | None = None,
) -> Plot:
    """`priors` are the parameters' densities, where the problem does not hold them as SciPy's."""
    chosen, some = _chosen(problem, estimates, parameters, most)
    levels = [each.density for each in problem.likelihood.unknowns]
    bounds = np.tile([[0.0], [np.inf]], len(estimates.names))
    bounds[:, : problem.dim] = problem.prior.bounds
    bounds[1, problem.dim :][problem.likelihood.is_correlation] = 1
    densities: list[Density] = []
    for i in chosen:
        if i >= problem.dim:
            densities.append(levels[i - problem.dim])
        elif priors is not None:
            densities.append(priors[i])
        elif law := problem.prior.marginal(i, problem.names[i]):
            densities.append(law.density)
            bounds[:, i] = law.low, law.high
        else:
            densities.append(None)
    samples = estimates.samples[..., chosen].reshape(-1, len(chosen))
    title = _flagged(f"Posterior samples{some}; + is the best fit", estimates.converged)
    # The last tiles have little room for a name, and it is the series' that tells two levels apart.
    names = [re.sub(r"^noise (sd|corr)\w* \((.*)\)$", r"\1 \2", estimates.names[i]) for i in chosen]
    with np.errstate(all="ignore"):
        return pair_plot(names, samples, estimates.map[chosen], bounds[:, chosen], densities, title)


def runs(
    problem: Problem,
    estimates: Estimates,
    parameters: Sequence[str] | None,
    made: Runs,
    planned: Array,
) -> Plot:
    """An emulator's runs over its posterior, or alone before there is one. `planned` are the next batch's points."""
    if parameters is not None and estimates.samples.size:
        _chosen(problem, estimates, parameters, MOST_PAIRED)  # which refuses unknown names
    best = best_determined(estimates, np.arange(problem.dim), MOST_PAIRED)
    wanted = [problem.names[i] for i in best] if parameters is None else parameters
    chosen = [i for i, name in enumerate(problem.names) if name in wanted] or [0]  # a noise level has no runs
    samples = estimates.samples[..., chosen].reshape(-1, len(chosen))
    answered, alone = np.isfinite(made.outputs).any(axis=1), not len(samples)
    near = np.ones(len(made), bool)
    if not alone:  # the axes stay about the posterior, so that it can be seen to tighten within its runs
        low, high = np.quantile(samples, [0.005, 0.995], axis=0)
        near = np.all(np.abs(made.points[:, chosen] - (low + high) / 2) < RUNS_IN_VIEW * (high - low), axis=1)
    marks = [
        Marks("Runs", made.points[answered & near][:, chosen], ORANGE, "circle", 7, in_view=True),
        Marks("Far runs", made.points[answered & ~near][:, chosen], ORANGE, "circle", 3.5),
        Marks("Failed runs", made.points[~answered & ~made.pending][:, chosen], VERMILION, "x", 9, alone),
        Marks("Next runs", planned[:, chosen], INK, "diamond", 12, alone),
    ]
    title = "Runs (orange)" + ", next batch (◆)" * bool(len(planned))
    title += ", failed (×)" * bool(len(marks[2].values)) + ", emulated posterior" * (not alone)
    names = [problem.names[i] for i in chosen]
    return pair_plot(names, samples, estimates.map[chosen], None, (), title, marks)


def traces(
    problem: Problem, estimates: Estimates, parameters: Sequence[str] | None = None, most: int = MOST_TRACED
) -> Plot:
    """Of too many parameters, those with the fewest effective samples.

    The groups are chains only for some samplers: independent draws are dealt into them.
    """
    chosen, some = _chosen(problem, estimates, parameters, most)
    if some and parameters is None:
        chosen = sorted(np.argsort(estimates.ess, kind="stable")[:most].tolist())
        some = f" of the {most} slowest of {len(estimates.names):,} parameters"
    names = [
        shortened(estimates.names[i], LONGEST_LABEL)
        + f"   (ESS {estimates.ess[i]:,.0f}, R-hat {estimates.rhat[i]:.3f})"
        * bool(np.isfinite(estimates.ess[i]))
        for i in chosen
    ]
    title = _flagged(f"Samples{some}, in {len(estimates.samples)} groups", estimates.converged)
    return trace_plot(names, estimates.samples[..., chosen], title)


def best_determined(estimates: Estimates, columns: Array, most: int) -> list[int]:
    """In their own order. Under a flat prior, all that is known of a parameter comes from the data."""
    ranked = np.argsort(np.nan_to_num(estimates.sd_ratio[columns], nan=0), kind="stable")
    return sorted(columns[ranked[:most]].tolist())


def _chosen(
    problem: Problem, estimates: Estimates, parameters: Sequence[str] | None, most: int
) -> tuple[list[int], str]:
    """The columns to draw, and words for a title if they are not all. The noise levels keep their place."""
    names = estimates.names
    if not estimates.samples.size:
        raise InputError('This result has no samples. Go on with resume(goal="posterior").')
    if parameters is None:
        levels = list(range(problem.dim, len(names)))[: max(most // 4, most - problem.dim)]
        chosen = [*best_determined(estimates, np.arange(problem.dim), most - len(levels)), *levels]
        if len(chosen) < len(names) and np.isfinite(estimates.sd_ratio[: problem.dim]).any():
            return chosen, f" of the {len(chosen)} best determined of {len(names):,}"
    else:
        wanted = list(dict.fromkeys([parameters] if isinstance(parameters, str) else parameters))
        for name in wanted:
            if name not in names:
                cause = "is fixed" if name in problem.prior.fixed else "is not a parameter"
                raise InputError(f"{quoted(name)} {cause}. Choose among {listed(names)}.")
        if not 0 < len(wanted) <= MOST_NAMED:
            raise InputError(f"Name from 1 to {MOST_NAMED} parameters to draw, not {len(wanted):,}.")
        chosen = [names.index(name) for name in wanted]
    return chosen, f" of {len(chosen)} of {len(names):,} parameters" * (len(chosen) < len(names))


def _flagged(title: str, converged: bool) -> str:
    """A picture travels without its warnings."""
    return title if converged else f"NOT CONVERGED. {title}"


def across_of(fits: Sequence[SeriesFit]) -> Axis:
    label, labels = shortened(fits[0].x_label, LONGEST_LABEL), fits[0].labels
    if labels is not None:
        return Axis(label, -0.6, len(labels) - 0.4, {i: shortened(text, 14) for i, text in enumerate(labels)})
    axis = linear_axis(label, *(each.x for each in fits), margin=0.03)
    if 10 <= axis.high - axis.low < 1e4 > max(-axis.low, axis.high):  # or a year might be 1902.5
        span = axis.high - axis.low
        ticks = round_ticks(axis.low - 0.09 * span, axis.high + 0.09 * span, 7)
        axis = axis._replace(ticks={float(text.replace("−", "-")): text for _, text in ticks})
    return axis


def _curve(fit: SeriesFit) -> Fitted:
    rows = np.vstack([fit.best] if fit.bands is None else [fit.best, fit.bands])
    if fit.labels is None:
        kept = np.unique(np.linspace(0, len(fit.x) - 1, MOST_ALONG).astype(int))
        x, (best, *edges) = fit.x[kept], rows[:, kept]
    else:
        x = joined(fit.x[:, None] + [-HALF_WIDTH, HALF_WIDTH])
        best, *edges = (joined(np.column_stack([row, row])) for row in rows)
    return Fitted(x, best, (edges[0], edges[1]), (edges[2], edges[3])) if edges else Fitted(x, best)
