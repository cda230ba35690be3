"""A fit's figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.backends import Figure, Plot
from fastslow.figures.fit import Fitted, Observed, Trace, fit_figure
from fastslow.figures.layers import joined
from fastslow.fitting.curves import Band, Curve
from fastslow.fitting.result import FitResult
from fastslow.results import plots


def curve_figure(
    curve: Curve, rows: Array, band: Band | None, title: str = "", solved: bool = True, log: str = ""
) -> Figure:
    """`rows` are the observations to draw, and `log` names the logarithmic axes, as "x" or "xy"."""
    traces = [_trace(name, curve, rows, band, number) for number, name in enumerate(curve.groups)]
    return fit_figure(
        traces, (curve.x_label, curve.y_label), title, solved, log=log, left_out=curve.struck[:2]
    )


def rivals_figure(curves: Mapping[str, Curve], rows: Array, title: str = "", log: str = "") -> Figure:
    """Several formulas' curves over the same rows, along the first one's axis. With groups, the residuals are its."""
    first, grouped = next(iter(curves.values())), finest(list(curves.values()))
    if len(grouped.groups) > 1:
        best = replace(first, group=grouped.group, groups=grouped.groups)
        traces = [_trace(name, best, rows, None, number) for number, name in enumerate(best.groups)]
        rivals = {name: _by_group(_along(first, curve), grouped.group) for name, curve in curves.items()}
        labels = first.x_label, first.y_label
        return fit_figure(traces, labels, title, log=log, left_out=first.struck[:2], rivals=rivals)
    traces = [_trace(name, _along(first, curve), rows) for name, curve in curves.items()]
    return fit_figure(
        traces, (first.x_label, first.y_label), title, log=log, shared=True, left_out=first.struck[:2]
    )


def finest(curves: Sequence[Curve]) -> Curve:
    """The one whose groups tell the most rows apart."""
    return max(curves, key=lambda curve: len(curve.groups))


def _by_group(curve: Curve, groups: Array) -> dict[int | None, Fitted]:
    """Its lines, each under the one of `groups` that all its rows are in, or else under None."""
    lines: dict[int | None, list[Array]] = {}
    for number in np.unique(curve.line_group):
        within = np.unique(groups[curve.group == number])
        lines.setdefault(int(within[0]) if len(within) == 1 else None, []).append(curve.line_group == number)
    return {
        group: Fitted(joined(curve.line_x[on] for on in parts), joined(curve.line_y[on] for on in parts))
        for group, parts in lines.items()
    }


def _along(first: Curve, curve: Curve) -> Curve:
    """A formula with another axis is drawn through its values at the rows."""
    if np.array_equal(curve.x, first.x):
        return curve
    order = (shown := curve.shown())[np.lexsort([first.x[shown], curve.group[shown]])]
    fitted = curve.y - curve.residuals
    return replace(
        curve, x=first.x, line_x=first.x[order], line_y=fitted[order], line_group=curve.group[order]
    )


def _trace(name: str, curve: Curve, rows: Array, band: Band | None = None, group: int | None = None) -> Trace:
    """Of one group, or of all with a break in the line between them."""
    rows = rows if group is None else rows[curve.group[rows] == group]
    sd, x_sd = (None if each is None else each[rows] for each in (curve.sd, curve.x_sd))
    data = Observed(curve.x[rows], curve.y[rows], curve.residuals[rows], sd, x_sd=x_sd)
    if group is None:
        breaks = np.flatnonzero(np.diff(curve.line_group)) + 1
        x, y = (np.insert(each, breaks, np.nan) for each in (curve.line_x, curve.line_y))
        return Trace(name, data, Fitted(x, y))
    on = curve.line_group == group
    bands = (
        ((band.curve_low[on], band.curve_high[on]), (band.low[on], band.high[on])) if band else (None, None)
    )
    return Trace(name, data, Fitted(curve.line_x[on], curve.line_y[on], *bands))


def posterior_plot(result: FitResult, most: int = plots.MOST_PAIRED) -> Plot:
    solved = result.solved
    priors = [parameter.density for parameter in result.fit.parameters.values()]
    return plots.pairs(solved.problem, solved, most=most, priors=priors)
