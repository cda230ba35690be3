"""Numbers that a model returns in place of an answer, such as −1e30 for a dry cell or −1e300 where it forbids θ."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import Likelihood

_NINES = [10.0**power - less for power in range(5, 16) for less in (1, 0.1, 0.01)]
_SIZES = np.array(
    [
        *_NINES,
        *10.0 ** np.arange(9, 20),
        2**31,
        9.969209968386869e36,  # netCDF's
        1.70141e38,  # Surfer's
        3.4028235e38,
    ]
)
_CODES = np.array([-888, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -32768, *-_SIZES, *_SIZES])
CODES = np.union1d(_CODES, _CODES.astype(np.float32))
VAST = 1e20  # from here on, any round number is a marker
OVERFLOWING = 1e150  # and from here on any log density, since no slope can be taken beside it
REMOTE = 10  # deviations of the noise, by which a marker also lies outside the data


class Markers:
    """A marker is a wall, as NaN is. An output that has only grown huge is not one: it can still be descended."""

    def __init__(self, likelihood: Likelihood, forbidding: int = 0) -> None:
        """For a log density, `forbidding` is the sign of the values that rule a point out."""
        data, self.forbidding = likelihood.data, forbidding
        values = data.values[data.observed]
        margin = np.ptp(values) + REMOTE * likelihood.scale[data.observed].max()
        self.low = min(values.min() - margin, CODES[CODES < 0].max())
        self.high = max(values.max() + margin, CODES[CODES > 0].min())
        self.observed = data.observed

    def among(self, outputs: Array) -> Array:
        """Which entries of rows of outputs are markers."""
        if self.low < outputs.min(initial=0) and outputs.max(initial=0) < self.high:  # as nearly always
            return np.zeros(outputs.shape, bool)
        found = (outputs <= self.low) | (outputs >= self.high)
        if found.any():
            found &= self.observed & np.isfinite(outputs)
            values = outputs[found]
            found[found] = (
                np.isin(values, CODES) | _vast_and_round(values) | (self.forbidding * values >= OVERFLOWING)
            )
        return found

    def named(self, outputs: Array) -> str:
        """A sentence on the first marker among them, or nothing if there is none."""
        for value in outputs[self.among(outputs)][:1]:
            return f"The model returned {value:.7g}, which is taken to mean that it has no answer there."
        return ""


def without_markers(values: Array) -> Array:
    """With NaN for those that can be told with no data to compare: the negative codes, and the vast."""
    if values.min(initial=0) > CODES[CODES < 0].max() and values.max(initial=0) < VAST / 2:
        return values
    with np.errstate(all="ignore"):
        return np.where(np.isin(values, CODES[CODES < 0]) | _vast_and_round(values), np.nan, values)


def _vast_and_round(values: Array) -> Array:
    """To three digits, in double or single precision; or the largest float."""
    sizes = np.maximum(np.abs(values), 1)
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) - 2)
    single = np.frexp(values)[0] * 2**24 % 1 == 0
    rounded = np.abs(digits / digits.round() - 1) < np.where(single, 1e-7, 1e-14)
    return (sizes >= VAST * (1 - 1e-7)) & (rounded | (sizes == np.finfo(float).max))
