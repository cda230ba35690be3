"""Bands for a model's outputs, and for new observations of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.data import Data
from fastslow.core.errors import InputError
from fastslow.core.likelihood import Likelihood

NEW_OBSERVATIONS = 8000  # of each output, which puts the ends of a 95% band within 3% of a deviation
MOST_NUMBERS = 4_000_000  # held at once


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """Each array has the shape of the data. With probability `level`, the model's output lies between `low`
    and `high`, and a new observation between `new_low` and `new_high`."""

    best: Array  # at the MAP
    median: Array
    low: Array
    high: Array
    new_low: Array
    new_high: Array
    level: float
    draws: int  # of the posterior, on which the bands rest
    evaluations: int  # model calls that were made for this
    _data: Data | None = None
    samples: Array | None = None  # the outputs at each draw, along a first axis

    def to_dataframe(self) -> Any:
        """A row for each output, under the data's own labels."""
        import pandas as pd

        fields = ("best", "median", "low", "high", "new_low", "new_high")
        table = pd.DataFrame({name: getattr(self, name).ravel() for name in fields})
        if self._data is None:
            return table
        table.insert(0, "data", self._data.values)
        parts = {
            series.name: table.iloc[series.columns].set_axis(
                range(len(series.columns)) if series.index is None else series.index
            )
            for series in self._data.series
        }
        return pd.concat(parts, names=["series"]) if len(parts) > 1 else next(iter(parts.values()))

    def __repr__(self) -> str:
        return f"{self._headline}\n{self.to_dataframe()!r}"

    def _repr_html_(self) -> str:
        return f"<p>{self._headline}</p>{self.to_dataframe()._repr_html_()}"

    @property
    def _headline(self) -> str:
        return f"{100 * self.level:g}% bands from {self.draws:,} draws, for {self.evaluations:,} more model calls"


def check_level(level: Any) -> None:
    if isinstance(level, bool) or not isinstance(level, int | float) or not 0 < level < 1:
        raise InputError(f"level is a probability between 0 and 1, such as 0.95, but is {level!r}.")


def central(draws: Array, level: float) -> Array:
    """The ends of each column's central interval. They are draws themselves, so that counts stay whole."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf")


def only_best(data: Data, best: Array) -> Prediction:
    """With no bands."""
    unknown = np.full(data.shape, np.nan)
    return Prediction(best.reshape(data.shape), unknown, unknown, unknown, unknown, unknown, 0.95, 0, 0, data)


def predict(
    likelihood: Likelihood, best: Array, outputs: Array, levels: Array, level: float, calls: int, seed: int
) -> Prediction:
    """From rows of outputs, shaped as the data or otherwise, and the noise levels that were drawn with each."""
    data = likelihood.data
    shape, outputs = outputs.shape[1:], outputs.reshape(len(outputs), best.size)
    own = outputs.shape[1] == len(data.values) and len(shape) == 1
    answered = np.isfinite(outputs).any(axis=1)
    if not answered.all():
        outputs, levels = outputs[answered], levels[answered]
    bands, samples = np.full((5, best.size), np.nan), outputs.reshape(-1, *(data.shape if own else shape))
    copies = max(1, min(NEW_OBSERVATIONS, MOST_NUMBERS // best.size) // max(len(outputs), 1))
    levels, width = np.tile(levels, (copies, 1)), max(MOST_NUMBERS // max(len(outputs), 1), 1)
    for first in range(0, best.size if len(outputs) else 0, width):
        columns, rng = slice(first, first + width), np.random.default_rng(seed)
        some = np.asfortranarray(outputs[:, columns])  # in which a column is quick to sort
        bands[0, columns], bands[1:3, columns] = np.median(some, axis=0), central(some, level)
        some = np.tile(some, (copies, 1))
        new = (
            likelihood.observe(some, levels, rng, first)
            if own
            else likelihood.observe_elsewhere(some, levels, rng)
        )
        bands[3:, columns] = central(new, level)
    best, median, low, high, new_low, new_high = (
        each.reshape(data.shape if own else shape) for each in (best, *bands)
    )
    counts = int(answered.sum()), calls
    return Prediction(
        best, median, low, high, new_low, new_high, level, *counts, data if own else None, samples
    )
