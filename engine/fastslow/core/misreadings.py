"""Signs, at the end of a solve, that the problem was not read as its user meant. Each rules out `converged`."""

from collections.abc import Iterator, Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.data import Data
from fastslow.core.likelihood import Likelihood
from fastslow.core.notices import Notice
from fastslow.core.priors import Prior
from fastslow.core.wording import joined

FAR_BETTER = 10.0  # in Φ
SMALLER = 0.5  # times the sum of squares, since many data make any small gain a large one in Φ
GRAINS = 10  # steps of a parameter's value, fewer than which cannot show a deviation


def misplaced_outputs(likelihood: Likelihood, outputs: Array | None) -> Notice | None:
    """If the outputs fit far better in another order. Give the best ones, or rows with those among them."""
    if outputs is None or not np.size(outputs):
        return None
    rows = np.atleast_2d(outputs)

    def misfit(rows: Array) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            residuals = likelihood.residuals(rows)
            values = np.nan_to_num(likelihood.potential(residuals), nan=np.inf)
            return float(values.min()), float(np.sum(residuals[values.argmin()] ** 2))

    potential, squares = misfit(rows)
    for order, how, advice in _other_orders(likelihood.data):
        other_potential, other_squares = misfit(rows[:, order])
        if other_potential < potential - FAR_BETTER and other_squares < SMALLER * squares:
            return Notice("output-order", f"The model's outputs fit the data far better {how}.", advice)
    return None


def _other_orders(data: Data) -> Iterator[tuple[Array, str, str]]:
    places, shape = np.arange(len(data.values)), tuple(length for length in data.shape if length > 1)
    if len(shape) == 1 and len({len(series.columns) for series in data.series}) == 1:
        shape = len(data.series), len(data.series[0].columns)
    if len(shape) > 1 and min(shape) > 1:
        advice = "Return them in the data's shape, or transpose them before flattening."
        yield places.reshape(shape[::-1]).T.ravel(), "with rows and columns exchanged", advice
    index = data.index
    if index is not None and index.dtype.kind in "iufMm" and not index.is_monotonic_increasing:
        ranks = np.argsort(np.argsort(np.asarray(index), kind="stable"))
        advice = "Sort the data with sort_index(), or return the outputs in the data's order."
        yield places.reshape(len(index), -1)[ranks].ravel(), "in the order of the sorted labels", advice


def lost_digits(prior: Prior, names: Sequence[str], point: Array, sd: Array) -> Notice | None:
    """If a prior cannot resolve the posterior. `point` is the best, inner, and `sd` is in the user's units."""
    with np.errstate(all="ignore"):
        values = prior.to_user(point)
        lost = [
            names[i]
            for i, law in prior.laws.items()
            if law.grain(float(point[i])) > max(sd[i] / GRAINS, 1000 * np.spacing(abs(values[i])))
        ]
    if not lost:
        return None
    finding = f"The prior of {joined(lost)} is so wide, or so far from the fit, that the answer is lost in rounding."
    advice = "Give a prior round the likely values, or None for a flat one."
    return Notice("prior-digits", finding, advice, parameters=lost)
