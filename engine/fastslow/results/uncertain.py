"""A field or a forecast with its uncertainty, and what one more reading would tell of it."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.errors import InputError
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


def worth(wanted: Array, readings: Array, noise_sd: Any) -> Array:
    """The share of the variance of `wanted` that each reading would remove: cov² / (var + noise²), over the variance.

    Both are draws. Of several values, it is their summed variance.
    """
    count, shape = min(len(wanted), len(readings)), readings.shape[1:]
    noise = finite_array(noise_sd, "noise_sd")
    if noise.min() < 0 or not (isinstance(noise_sd, numbers.Real) or noise.shape in ((), shape)):
        raise InputError(f"noise_sd must be a number from zero up, or an array of them with shape {shape}.")
    f, g = (each[:count].reshape(count, -1) for each in (wanted, readings))
    f, g = np.nan_to_num(f - f.mean(axis=0)) / count**0.5, (g - g.mean(axis=0)) / count**0.5
    variances, total = np.einsum("nk,nk->k", g, g), np.sum(f**2)
    # Of a long one, only the products among its draws matter.
    roots = f if f.shape[1] <= count else np.asarray(np.linalg.qr(f.T, mode="r")).T
    squares = np.sum((roots.T @ g) ** 2, axis=0)
    squares = (squares - total * variances / count) / (1 - 1 / count)  # less what chance alone would show
    with np.errstate(all="ignore"):
        shares = np.where(squares > 0, squares / (variances + noise.ravel() ** 2) / total, 0 * variances)
    return np.minimum(shares, 1).reshape(shape)[()]
