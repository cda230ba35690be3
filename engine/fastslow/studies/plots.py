"""The figures of sweeps, biases, rates and races."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from fastslow.core.errors import InputError
from fastslow.figures.axes import FLOOR, tight_log_axis
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.bias import bias_plot
from fastslow.figures.comparison import Series, comparison_plot
from fastslow.figures.layers import layout
from fastslow.figures.palette import SERIES
from fastslow.figures.rates import Gaps, rate_plot
from fastslow.figures.sweep import MARKS, GridAxis, Scores, heat_map, slice_plot
from fastslow.studies.axes import AXES, axes_of, scale_of
from fastslow.studies.bias import Bias
from fastslow.studies.convergence import LADDERS, Rate, Rates
from fastslow.studies.measures import MEASURES, measure_named
from fastslow.studies.race import ENTRANTS, Standing
from fastslow.studies.racing import Race
from fastslow.studies.sweeping import Sweep

MOST_CURVES = 4
SMALLEST_ERROR = 0.01  # of a slope, as it is shown


def plot(study: Sweep | Rates | Bias | Race, measure: str | None = None) -> Figure:
    """A study as a HoloViews figure that shows in a notebook as it is.

    `measure` is one of a sweep's, "error" by default, or a race's "distance", which is the default, or "error".
    """
    if isinstance(study, Rates):
        return layout([slope_plot(name, study[name]) for name in study.methods], 2)
    if isinstance(study, Bias):
        return layout(bias_plots(study), 2)
    if isinstance(study, Race):
        return _race_figure(study, measure or "distance")
    if not isinstance(study, Sweep):
        raise InputError(f"study must be a Sweep, Bias, Race or Rates, not {study!r}.")
    measure = measure_named(measure or "error")
    scores, title = sweep_scores(study, measure), MEASURES[measure].label
    return heat_map(scores, title) if len(study.axes) == 2 else slice_plot(scores, 0, title)


def sweep_scores(sweep: Sweep, measure: str, suggested: Mapping[str, Any] | None = None) -> Scores:
    statuses = sweep.statuses  # read first: cells go on arriving, and each of these must have its scores
    band, meaning = sweep.band(measure), MEASURES[measure]
    scored = (statuses == "done") & np.isfinite(band.median) & (band.median != meaning.worst)
    # A run that starts within the tolerance reaches it with no call, and zero has no logarithm.
    spread = np.maximum(np.where(scored, band, np.nan), 1 if measure == "calls" else FLOOR)
    limit = None
    if (boundary := sweep.stability_boundary()) is not None:
        crossed = "dt" if "dt" in boundary else "J"
        limit = list(sweep.axes).index(crossed), boundary[crossed]
    return Scores(
        _grid_axes(sweep),
        spread,
        np.where(statuses == "done", np.where(scored, "scored", "unscored"), statuses),
        np.array([f"{value:.3g}" for value in band.median.flat], dtype=object).reshape(sweep.shape),
        meaning.unit,
        meaning.larger_is_better,
        sweep.best(measure),
        limit,
        [suggested[name] for name in sweep.axes] if suggested else None,
    )


def slope_plot(name: str, rate: Rate | None, prefix: str = "Slope", label: str = "") -> Plot:
    """None is a rate that is still to be measured."""
    ladder = LADDERS[name] if rate is None else rate.ladder
    values, gaps, fitted = np.array(ladder.values), Gaps(*np.full((4, len(ladder.values)), np.nan)), "…"
    if rate is not None:
        gaps = Gaps(rate.gaps, rate.gap_errors, rate.line(), rate.line(rate.predicted))
        fitted = f"{rate.slope:.2f} ± {max(rate.slope_error, SMALLEST_ERROR):.2f}".replace("-", "−")
    return rate_plot(label or AXES[name], values, gaps, f"{prefix} {fitted}, predicted {ladder.in_words}")


def bias_plots(bias: Bias) -> list[Plot]:
    """The deviations' and the means'. A curve for each of the most biased parameters, or with two axes for each
    value of the second, of the most biased one."""
    if not bias.axes:
        raise InputError("This study has no axis to draw its bias along. Print it.")
    along, *other = _grid_axes(bias)
    (biases, errors), statuses, plots = bias.estimates(), bias.statuses, []
    kinds = np.where(statuses == "short", "unscored", statuses).reshape(len(along.values), -1)
    kinds = np.array([next((kind for kind in MARKS if kind in row), "") for row in kinds])
    for moment, words in (1, "deviation"), (0, "mean"):
        values, bars, names = biases[..., moment, :], 2 * errors[..., moment, :], bias.problem.names
        worst = np.argsort(-np.nan_to_num(np.abs(values)).reshape(-1, len(names)).max(axis=0), kind="stable")
        if other:
            shown = np.unique(np.linspace(0, len(other[0].values) - 1, MOST_CURVES).round().astype(int))
            labels = {j: f"{other[0].label} = {other[0].values[j]:g}".replace("inf", "∞") for j in shown}
            curves = {label: (values[:, j, worst[0]], bars[:, j, worst[0]]) for j, label in labels.items()}
        else:
            curves = {names[i]: (values[:, i], bars[:, i]) for i in sorted(worst[:MOST_CURVES])}
        title = f"Bias of the {words}{f' of {names[worst[0]]}' * len(other)}, ± 2 standard errors"
        plots.append(bias_plot(along, curves, kinds, title))
    return plots


def _grid_axes(study: Sweep | Bias) -> list[GridAxis]:
    labels = axes_of(study.method)
    return [
        GridAxis(labels[name], values, scale_of(name, study.method)) for name, values in study.axes.items()
    ]


def _race_figure(race: Race, measure: Any) -> Plot:
    if measure not in ("distance", "error"):
        raise InputError(f'A race\'s measure is "distance" or "error", not {measure!r}.')
    if not (table := race.standings):
        raise InputError("The race has not begun. Call run() first.")
    every = itertools.cycle((colour, dash) for dash in ("solid", "dashed", "dotted") for colour in SERIES)
    colours = dict(zip((each.key for each in race.entrants), every, strict=False))
    point = "true mean, in deviations" if race.problem.prior.fields else "MAP"
    title = "Distance to the posterior" if measure == "distance" else f"Error to the {point}"
    return race_plot(table, colours, measure, title, {each.key: each.title for each in race.entrants})


def race_plot(
    table: Sequence[Standing],
    looks: Mapping[str, tuple[str, str]],
    measure: Literal["distance", "error"],
    title: str,
    titles: Mapping[str, str] | None = None,
) -> Plot:
    """Every entrant in `looks`, which holds its colour and its dash, has layers whether or not it has started."""
    calls, spreads = table[0].calls, {row.entrant.key: getattr(row, measure).copy() for row in table}
    ceiling = max(spread[np.isfinite(spread)].max(initial=0) for spread in spreads.values())
    for spread in spreads.values():  # the band of an entrant that lost a seed reaches the top
        spread[2, np.isinf(spread[2])] = ceiling
    series = [
        Series(
            titles[key] if titles else ENTRANTS[key].title,
            calls,
            spreads.get(key, np.full((3, len(calls)), np.nan)),
            *look,
        )
        for key, look in looks.items()
    ]
    across = tight_log_axis("model calls, set-up included", calls)
    by_gap = table[0].trials[0].target.cumulative is not None
    label = "distance" if measure == "error" else "largest gap" if by_gap else "total variation"
    return comparison_plot(series, across, label, title)
