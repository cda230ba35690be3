"""What is drawn: the data, the formula's curve and the bands about it."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.noise import Normal
from fastslow.figures.thinning import MOST_DOTS, rows_to_draw
from fastslow.fitting.model import FitModel
from fastslow.solving.prediction import central

_GRID = 400
_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Curve:
    """x is the predictor; the fitted value if there are several, and the line number if there is none."""

    x_label: str
    y_label: str
    x: np.ndarray  # one for each observation, like the next three
    y: np.ndarray
    sd: np.ndarray | None  # None where the noise is unknown
    residuals: np.ndarray  # observed minus fitted
    line_x: np.ndarray  # rising
    line_y: np.ndarray  # NaN where the formula is undefined

    def shown(self, most: int = MOST_DOTS) -> np.ndarray:
        """The indices of the observations to draw."""
        return rows_to_draw(self.residuals, most)


@dataclass(frozen=True, eq=False)
class Band:
    """Central intervals along a curve's `line_x`: for the curve itself, and for a new observation."""

    x: np.ndarray
    curve_low: np.ndarray
    curve_high: np.ndarray
    low: np.ndarray
    high: np.ndarray


def curve_at(model: FitModel, response: str, point: np.ndarray) -> Curve:
    data = model.observations
    label, x, line_x, columns = _axis(model, point)
    residuals = data.response - _finite(model.predict(point[None])[0])
    line_y = _finite(model.predict(point[None], columns)[0])
    sd = None if model.noise_is_unknown else data.sd
    return Curve(label or f"fitted {response}", response, x, data.response, sd, residuals, line_x, line_y)


def band_about(
    model: FitModel, point: np.ndarray, samples: np.ndarray, noise_sds: np.ndarray, level: float
) -> Band:
    """`noise_sds` holds each sample's factor on the observations' `sd`."""
    _, x, line_x, columns = _axis(model, point)
    chosen = np.linspace(0, len(samples) - 1, _DRAWS).astype(int)
    curves = _finite(model.predict(samples[chosen], columns))
    order = np.argsort(x)
    sd = np.interp(line_x, x[order], model.observations.sd[order])
    new = Normal().observe(curves, np.outer(noise_sds[chosen], sd), np.random.default_rng(0))
    return Band(line_x, *central(curves, level), *central(new, level))


def _axis(model: FitModel, point: np.ndarray) -> tuple[str, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The axis's label, the observations' places on it, the line's places, and the columns' values there."""
    data, predictors = model.observations, model.expression.names("column")
    if len(predictors) == 1:
        x = data.columns[predictors[0]]
        # Half of the grid follows the data, which may be spread over decades.
        even = np.linspace(0, 1, _GRID // 2)
        grid = np.union1d(np.linspace(x.min(), x.max(), _GRID // 2), np.quantile(x, even))
        return predictors[0], x, grid, {predictors[0]: grid}
    x = _finite(model.predict(point[None])[0]) if predictors else data.lines.astype(float)
    rows = np.argsort(x)[np.unique(np.linspace(0, len(x) - 1, _GRID).astype(int))]
    return "" if predictors else "line", x, x[rows], data.subset(rows).columns


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < 1e300, values, np.nan)
