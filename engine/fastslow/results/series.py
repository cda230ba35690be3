"""The data's series beside a prediction of them, as the arrays that are drawn."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.data import Series
from fastslow.core.noise import LogNormal, Poisson
from fastslow.core.problem import Problem
from fastslow.results.prediction import Prediction, only_best

MOST_NAMED, MOST_UNNAMED = 24, 12  # series with a plot each. More are an image or a field, drawn end to end
SEPARATE = 8  # unlabelled observations that are too few to be a curve
MOST_TICKS = 24


class SeriesFit(NamedTuple):
    """Each array has an entry for each observation, in the order of `x`, with NaN for what is not known."""

    name: str
    x_label: str
    x: Array
    y: Array
    sd: Array | None  # where the noise is known; of the logarithm, if `log`
    scores: Array  # observed minus fitted, standard normal if the model and the noise are right
    best: Array
    bands: Array | None  # rows: low and high for the model, and then for a new observation
    log: bool
    labels: list[str] | None  # of observations that lie on no scale, so that no line should join them


def drawn_series(problem: Problem) -> list[Series]:
    data = problem.likelihood.data
    if len(data.series) > (MOST_NAMED if data.named else MOST_UNNAMED):
        columns = np.concatenate([series.columns for series in data.series])
        return [Series(f"{len(data.series):,} series, end to end", columns)]
    return [series for series in data.series if len(series.columns)]


def series_fits(problem: Problem, prediction: Prediction | None) -> list[SeriesFit]:
    """With no prediction, only the data are known."""
    likelihood, data = problem.likelihood, problem.likelihood.data
    prediction = prediction or only_best(data, np.full(data.shape, np.nan))
    best = prediction.best.ravel()
    sd, log = np.full(len(best), np.nan), np.zeros(len(best), bool)
    for block in likelihood.blocks:
        log[block.places] = isinstance(block.noise, LogNormal)
        if block.level is None:
            sd[block.places] = np.sqrt(block.data) if isinstance(block.noise, Poisson) else block.marginal_sd
    with np.errstate(all="ignore"):
        residual = likelihood.residuals(best[None])[0]
        fitted = np.isfinite(residual).all()
        scores = -likelihood.normal_scores(residual, problem.dim) if fitted else np.full(len(best), np.nan)
    scores[~data.observed] = np.nan
    bands = np.reshape([prediction.low, prediction.high, prediction.new_low, prediction.new_high], (4, -1))

    def fit(series: Series) -> SeriesFit:
        label, x = series.axis()
        order = np.argsort(x, kind="stable")
        at = series.columns[order]
        return SeriesFit(
            series.name,
            label,
            x[order],
            data.values[at],
            sd[at] if np.isfinite(sd[at]).any() else None,
            scores[at],
            best[at],
            bands[:, at] if prediction.draws else None,
            bool(log[at].all()),
            _labels(series) if label == "observation" else None,
        )

    return [fit(series) for series in drawn_series(problem)]


def _labels(series: Series) -> list[str] | None:
    count = len(series.columns)
    if count > (SEPARATE if series.index is None else MOST_TICKS):
        return None
    return [str(series.label(row)) for row in range(count)]
