"""The uniform law of a prior that is given as two bounds."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array


@dataclass(frozen=True)
class Between:
    """What `Law` asks of `scipy.stats.uniform(low, width)`, to the bit. Importing that takes as long as all the
    rest of a small solve."""

    low: float
    width: float

    dist = SimpleNamespace(name="uniform")

    def support(self) -> tuple[float, float]:
        return self.low, self.width + self.low

    def std(self) -> float:
        return float(np.sqrt(1 / 12 * self.width * self.width))

    def ppf(self, shares: Any) -> Array:
        return np.asarray(shares) * self.width + self.low

    def isf(self, shares: Any) -> Array:
        return self.ppf(1 - np.asarray(shares))

    def cdf(self, values: Any) -> Array:
        return np.clip(self._shares(values), 0, 1)

    def sf(self, values: Any) -> Array:
        return 1 - self.cdf(values)

    def logpdf(self, values: Any) -> Array:
        shares = self._shares(values)
        inside = np.where((shares < 0) | (shares > 1), -np.inf, 0.0 - np.log(self.width))
        return np.where(np.isnan(shares), np.nan, inside)[()]

    def _shares(self, values: Any) -> Array:
        return (np.asarray(values) - self.low) / self.width
