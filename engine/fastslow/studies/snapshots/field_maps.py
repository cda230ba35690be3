"""A result's field as maps on a plane: a volume is cut through its middle, and a mesh is drawn on pixels."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.figures.fields import box_of, cells_on
from fastslow.results.large import LargeResult
from fastslow.results.result import Result
from fastslow.results.uncertain import Uncertain
from fastslow.results.worth import worth

DRAWS = 8
MOST_PIXELS = 160  # along a side


class FieldMaps(NamedTuple):
    """NaN is outside a mesh. `worth` is the share of the `forecast`'s variance that knowing a cell would remove."""

    mean: Array
    sd: Array
    removed: Array  # the share of the prior's variance
    draws: Array
    limits: tuple[float, float]  # that hold nearly all of the draws
    box: tuple[Array, Array]  # the lowest and highest coordinates
    forecast: Uncertain | None
    worth: Array | None


def field_maps(result: Result) -> dict[str, FieldMaps]:
    """Of each field that has two or three axes. There are none until there is a posterior."""
    if not (isinstance(result, LargeResult) and result.problem.prior.fields and result.sample_shape[0]):
        return {}
    forecast, fields = _first_number(result), result.problem.prior.fields
    return {name: _maps(result, name, forecast) for name in fields if fields[name].points.shape[1] > 1}


def _maps(result: LargeResult, name: str, forecast: Uncertain | None) -> FieldMaps:
    prior, found = result.problem.prior.fields[name], result.field(name)
    cells = cells_on(prior, (0, 1))
    cells = cells[tuple(slice(None, None, -(-side // MOST_PIXELS)) for side in cells.shape)]
    samples = found.samples.reshape(len(found.samples), -1)

    def on_the_plane(values: Array) -> Array:
        return np.where(cells >= 0, values[..., cells], np.nan)

    mean, sd = on_the_plane(found.mean.ravel()), on_the_plane(found.sd.ravel())
    removed = np.clip(1 - (sd / on_the_plane(prior.sd.ravel())) ** 2, 0, 1)
    draws = on_the_plane(samples[np.linspace(0, len(samples) - 1, DRAWS).astype(int)])
    low, high = np.nanquantile(draws, [0.005, 0.995]).tolist()
    shares = None if forecast is None else on_the_plane(worth(forecast.samples, samples, 0.0))
    return FieldMaps(mean, sd, removed, draws, (low, high), box_of(prior), forecast, shares)


def _first_number(result: LargeResult) -> Uncertain | None:
    """The first forecast that is a single number, and is uncertain."""
    kept = result.kept_runs().forecasts
    for name in result.forecasts:
        try:
            if name in kept and kept[name].ndim == 1 and (found := result.forecast(name)).sd > 0:
                return found
        except InputError:  # too few runs gave it
            continue
    return None
