"""A field or a forecast with its uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.results.estimates import TAILS


@dataclass(frozen=True, eq=False, repr=False)
class Uncertain:
    """`mean` and `sd` have its own shape. `interval` has a last axis for the ends of the central 95%, and
    `samples` a first one for the draws. A result's fields and forecasts share their first draws, so those can be
    plotted against each other."""

    name: str
    mean: Array
    sd: Array
    interval: Array
    samples: Array

    @classmethod
    def of_draws(cls, name: str, draws: Array) -> "Uncertain":
        ends = np.moveaxis(np.quantile(draws, TAILS, axis=0), 0, -1)
        return cls(name, draws.mean(axis=0), draws.std(axis=0, ddof=1), ends, draws)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.mean)

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON holds it: nested lists, with None for what is not finite."""
        arrays = {
            "mean": self.mean,
            "sd": self.sd,
            "low": self.interval[..., 0],
            "high": self.interval[..., 1],
        }
        lists = {key: np.ma.masked_invalid(each).tolist() for key, each in arrays.items()}
        return {"shape": list(self.shape), **lists}

    def __repr__(self) -> str:
        if not self.shape:
            low, high = self.interval
            return f"{self.name} = {self.mean:.4g} ± {self.sd:.2g} (95% between {low:.4g} and {high:.4g})"
        size = " × ".join(f"{side:,}" for side in self.shape)
        if not (known := np.isfinite(self.mean + self.sd)).any():
            return f"{self.name} ({size}) is not known, since some runs gave no number for it"
        mean, sd = self.mean[known], self.sd[known]
        return (
            f"{self.name} ({size}): mean from {mean.min():.3g} to {mean.max():.3g}, "
            f"sd from {sd.min():.2g} to {sd.max():.2g}"
        )
