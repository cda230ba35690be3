"""The figures of sweeps, rates and races."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from fastslow.core.errors import InputError
from fastslow.figures.axes import FLOOR, tight_log_axis
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.comparison import Series, comparison_plot
from fastslow.figures.layers import layout
from fastslow.figures.rates import Gaps, rate_plot
from fastslow.figures.sweep import GridAxis, Scores, heat_map, slice_plot
from fastslow.studies.axes import AXES
from fastslow.studies.convergence import LADDERS, Rate, Rates
from fastslow.studies.measures import MEASURES
from fastslow.studies.race import ENTRANTS, Standing
from fastslow.studies.sweeping import Sweep

SCALES: dict[str, Literal["linear", "count"]] = {"nu": "linear", "J": "count"}
SMALLEST_ERROR = 0.01  # of a slope, as it is shown


def plot(study: Sweep | Rates, measure: str = "error") -> Figure:
    """A sweep by one `measure`, or the rates, as a HoloViews figure that shows in a notebook as it is."""
    if isinstance(study, Rates):
        return layout([slope_plot(name, study[name]) for name in study.methods], 2)
    if not isinstance(study, Sweep):
        raise InputError(f"study must be a Sweep or Rates, not {study!r}.")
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
        [GridAxis(AXES[name], values, SCALES.get(name, "log")) for name, values in sweep.axes.items()],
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
    ladder = LADDERS[name]
    values, gaps, fitted = np.array(ladder.values), Gaps(*np.full((4, len(ladder.values)), np.nan)), "…"
    if rate is not None:
        gaps = Gaps(rate.gaps, rate.gap_errors, rate.line(), rate.line(rate.predicted))
        fitted = f"{rate.slope:.2f} ± {max(rate.slope_error, SMALLEST_ERROR):.2f}".replace("-", "−")
    return rate_plot(label or AXES[name], values, gaps, f"{prefix} {fitted}, predicted {ladder.in_words}")


def race_plot(
    table: Sequence[Standing],
    looks: Mapping[str, tuple[str, str]],
    measure: Literal["distance", "error"],
    title: str,
) -> Plot:
    """Every entrant in `looks`, which holds its colour and its dash, has layers whether or not it has started."""
    calls, spreads = table[0].calls, {row.entrant.key: getattr(row, measure).copy() for row in table}
    ceiling = max(spread[np.isfinite(spread)].max(initial=0) for spread in spreads.values())
    for spread in spreads.values():  # the band of an entrant that lost a seed reaches the top
        spread[2, np.isinf(spread[2])] = ceiling
    series = [
        Series(ENTRANTS[key].title, calls, spreads.get(key, np.full((3, len(calls)), np.nan)), *look)
        for key, look in looks.items()
    ]
    across = tight_log_axis("model calls, set-up included", calls)
    by_gap = table[0].trials[0].target.cumulative is not None
    label = "distance" if measure == "error" else "largest gap" if by_gap else "total variation"
    return comparison_plot(series, across, label, title)
