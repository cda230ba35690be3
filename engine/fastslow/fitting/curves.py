"""What is drawn: the data, the formula's curve and the bands about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.figures.thinning import MOST_DOTS, rows_to_draw
from fastslow.fitting.model import FitModel
from fastslow.fitting.observations import Observations
from fastslow.formula.expression import group_numbers
from fastslow.results.prediction import central
from fastslow.tables.numerals import is_number

_GRID, _FINEST = 400, 6400  # places along all the curves, to begin with and at most
_LEAST_GRID = 30  # of each group
_KINK = 0.01  # of a curve's height: a chord that misses it by more shows as a corner
_DRAWS, _VALUES = 4000, 2_400_000  # of the posterior for a band, and of those draws times the places
MOST_CURVES = 100


class Struck(NamedTuple):
    """The rows that were left out by line."""

    x: Array
    y: Array
    lines: Array


@dataclass(frozen=True, eq=False)
class Curve:
    """x is the predictor; the fitted value if there are several, and the line number if there is none."""

    x_label: str
    y_label: str
    x: Array  # one for each observation, like the next six
    y: Array
    sd: Array | None  # None where the noise is estimated, or the data are counts
    x_sd: Array | None
    residuals: Array  # observed minus fitted
    lines: Array
    group: Array  # a place in `groups`
    line_x: Array  # rising, for one group after another
    line_y: Array  # NaN where the formula is undefined
    line_group: Array
    groups: list[str]  # their labels; one empty one if the formula has none
    struck: Struck

    def shown(self, most: int = MOST_DOTS) -> Array:
        """The indices of the observations to draw."""
        return rows_to_draw(self.residuals, most)


@dataclass(frozen=True, eq=False)
class Band:
    """Central intervals along a curve's `line_x`: for the curve itself, and for a new observation."""

    x: Array
    curve_low: Array
    curve_high: Array
    low: Array
    high: Array


class _Line(NamedTuple):
    x: Array
    group: Array
    columns: dict[str, Array]  # their values along it


def curve_at(model: FitModel, response: str, point: Array) -> Curve:
    data, predictors = model.observations, model.expression.names("column")
    label = predictors[0] if len(predictors) == 1 else f"fitted {response}" if predictors else "line"
    x, (groups, group) = _places(model, point, data), _groups(data)
    line, struck = _line(model, point, x, group), data.struck or data.subset(np.arange(0))
    label, response = (
        f"{name} ({data.units[name]})" if name in data.units else name for name in (label, response)
    )
    return Curve(
        label,
        response,
        x,
        data.response,
        data.sd if data.noise.is_normal and not model.noise_is_unknown else None,
        data.x_sd if len(predictors) == 1 else None,
        data.response - _finite(model.predict(point[None])[0]),
        data.lines,
        group,
        line.x,
        _finite(model.predict(point[None], line.columns)[0]),
        line.group,
        groups,
        Struck(_places(model, point, struck), struck.response, struck.lines),
    )


def band_about(model: FitModel, point: Array, samples: Array, noise_sds: Array, level: float) -> Band:
    """`noise_sds` holds each sample's level of the noise, or 1 where that is given."""
    data = model.observations
    x = _places(model, point, data)
    line, order = _line(model, point, x, _groups(data)[1]), np.argsort(x)
    chosen = np.linspace(0, len(samples) - 1, min(_DRAWS, _VALUES // len(line.x))).astype(int)
    curves = _finite(model.predict(samples[chosen], line.columns))

    def along(values: Array) -> Array:
        return np.interp(line.x, x[order], values[order])

    sd = noise_sds[chosen, None] if model.noise_is_unknown else along(data.sd)
    if data.noise.kind == "relative":
        sd = data.noise.size * np.abs(curves)
    if data.uncertain and (x_sd := data.x_sd) is not None:
        name, step = data.uncertain.name, along(x_sd) / 100
        moved = model.predict(point[None], line.columns | {name: line.columns[name] + step})
        sd = np.hypot(sd, 100 * np.nan_to_num(moved - model.predict(point[None], line.columns)))
    new = model.noise.observe(curves, sd, np.random.default_rng(0))
    return Band(line.x, *central(curves, level), *central(new, level))


def _places(model: FitModel, point: Array, data: Observations) -> Array:
    predictors = model.expression.names("column")
    if len(predictors) == 1:
        return data.columns[predictors[0]]
    return _finite(model.predict(point[None], data.columns)[0]) if predictors else data.lines.astype(float)


def _groups(data: Observations) -> tuple[list[str], Array]:
    """The combinations of labels that occur, and each row's."""
    if not data.labels:
        return [""], np.zeros(len(data), int)
    numbers = np.column_stack([data.columns[group_numbers(name)] for name in data.labels])
    found, group = np.unique(numbers, axis=0, return_inverse=True)
    # A number alone does not say what it is of.
    keys = [
        [f"{name} = {each}" if is_number(each) else each for each in labels]
        for name, labels in data.labels.items()
    ]
    return [", ".join(own[i] for own, i in zip(keys, row, strict=True)) for row in found], group


def _line(model: FitModel, point: Array, x: Array, group: Array) -> _Line:
    data, predictors = model.observations, model.expression.names("column")
    count = min(group.max() + 1, MOST_CURVES)
    size, parts = max(_GRID // count, _LEAST_GRID), []
    for number in range(count):
        rows = np.flatnonzero(group == number)
        if len(predictors) == 1:
            places = _grid(model, point, x[rows], data.subset(rows[:1]).columns, size, _FINEST // count)
            columns = data.subset(np.full(len(places), rows[0])).columns | {predictors[0]: places}
        else:
            rows = rows[np.argsort(x[rows])[np.unique(np.linspace(0, len(rows) - 1, size).astype(int))]]
            places, columns = x[rows], data.subset(rows).columns
        parts.append(_Line(places, np.full(len(places), number), columns))
    xs, numbers, each = zip(*parts, strict=True)
    columns = {name: np.concatenate([part[name] for part in each]) for name in data.columns}
    return _Line(np.concatenate(xs), np.concatenate(numbers), columns)


def _grid(model: FitModel, point: Array, x: Array, row: dict[str, Array], size: int, most: int) -> Array:
    """Part of it follows the data, and part suits a log axis. It is made finer where the curve bends sharply."""
    even, positive = np.linspace(0, 1, size // 3), x[x > 0]
    decades = np.geomspace(positive.min(), positive.max(), len(even)) if len(positive) else positive
    grid = np.unique(
        np.concatenate([np.linspace(x.min(), x.max(), len(even)), np.quantile(x, even), decades])
    )
    name = model.expression.names("column")[0]

    def heights(places: Array) -> Array:
        return _finite(
            model.predict(point[None], {name: places} | {k: v for k, v in row.items() if k != name})[0]
        )

    for _ in range(8):
        y, middles = heights(grid), (grid[1:] + grid[:-1]) / 2
        span = np.ptp(y[np.isfinite(y)]) if np.isfinite(y).any() else 0
        finer = middles[np.abs(heights(middles) - (y[1:] + y[:-1]) / 2) > _KINK * span]
        if not len(finer) or len(grid) + len(finer) > most:
            break
        grid = np.union1d(grid, finer)
    return grid


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < 1e300, values, np.nan)
