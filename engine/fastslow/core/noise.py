"""Models of the errors in the data. A signed square root keeps each likelihood a sum of squares."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Noise:
    """The likelihood of one observation is exp(log_constant − residual(error / sd)² / 2) / sd."""

    sd: Any = None

    gaussian: ClassVar[bool] = True  # the residual is the scaled error itself
    additive: ClassVar[bool] = True  # the error is the output less the datum
    requirement: ClassVar[str] = ""  # of the data

    def allows(self, data: Array) -> Array:
        return np.full(data.shape, True)

    def errors(self, outputs: Array, data: Array) -> Array:
        """NaN where the outputs could not have given the data."""
        return outputs - data

    def squares(self, scaled: Array) -> Array:
        return scaled**2

    def residuals(self, scaled: Array) -> Array:
        return scaled if self.gaussian else np.copysign(np.sqrt(self.squares(scaled)), scaled)

    def normal_scores(self, residuals: Array) -> Array:
        """Residuals as standard normal values, for checks of the fit."""
        return residuals

    def precisions(self, scaled: Array) -> Array:
        """The derivative of residual² in scaled²."""
        return np.ones_like(scaled)

    @property
    def efficiency(self) -> float:
        """What an observation tells of its centre, as a share of what normal noise of the same sd would."""
        return 1.0

    def log_constant(self, data: Array) -> float:
        return -len(data) * math.log(2 * math.pi) / 2

    def unit(self, data: Array) -> float:
        """The size of an error that would swamp the data."""
        return float(np.abs(data).max()) or 1.0

    def sizes(self, data: Array) -> Array:
        """The errors that rounding the outputs would cause, over the precision of a float."""
        return data

    def slopes(self, data: Array) -> Array:
        """Of the errors in the outputs, at the data."""
        return np.ones_like(data)

    def observe(self, outputs: Array, sd: Array, rng: np.random.Generator) -> Array:
        """New observations of rows of outputs, for the quantiles of each column."""
        return outputs + sd * self._evenly_spread(len(outputs), rng)

    def _evenly_spread(self, count: int, rng: np.random.Generator) -> Array:
        """One scaled error for each whole row gives a band smooth edges, with little sampling error."""
        return rng.permutation(self.quantiles((np.arange(count) + 0.5) / count))[:, None]

    def quantiles(self, shares: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(shares)


class Normal(Noise):
    """data = model + sd × a standard normal error.

    `sd` is a number, one for each observation, a SciPy prior, or None to estimate it under a prior that is flat
    in its logarithm. For several series, give a list or a dictionary with one of these for each.
    """


@dataclass(frozen=True, eq=False)
class AR1(Noise):
    """Normal errors that drift: within a series, neighbours at its usual spacing have this `correlation`.

    Those g spacings apart have its g-th power, so times may be uneven and observations missing. It is a number from 0
    up to 1, a SciPy prior, or None to estimate it under a uniform one. `sd` is the size of a whole error, as for
    `Normal`. Either may be a dictionary with an entry for each series. `times` default to the data's pandas
    index, or else are even. `groups` labels each observation, where one series holds several records.
    """

    correlation: Any = None
    times: Any = None
    groups: Any = None


class LogNormal(Noise):
    """log(data) = log(model) + sd × a standard normal error, so sd = 0.1 is about 10%. `sd` is as for `Normal`."""

    additive = False
    requirement = "Log-normal noise needs data above zero"

    def allows(self, data: Array) -> Array:
        return data > 0

    def errors(self, outputs: Array, data: Array) -> Array:
        return np.log(outputs) - np.log(data)

    def log_constant(self, data: Array) -> float:
        return super().log_constant(data) - float(np.log(data).sum())

    def unit(self, data: Array) -> float:
        return 1.0

    def sizes(self, data: Array) -> Array:
        return 1 + np.abs(np.log(data))

    def slopes(self, data: Array) -> Array:
        return 1 / data

    def observe(self, outputs: Array, sd: Array, rng: np.random.Generator) -> Array:
        return outputs * np.exp(sd * self._evenly_spread(len(outputs), rng))


@dataclass(frozen=True, eq=False)
class StudentT(Noise):
    """data = model + sd × Student's t with `dof` degrees of freedom, which a few wild values cannot drag far.

    `sd` is the scale of the t, given as for `Normal`.
    """

    dof: float = 4

    gaussian = False

    def __post_init__(self) -> None:
        if (
            isinstance(self.dof, bool)
            or not isinstance(self.dof, numbers.Real)
            or not 0 < self.dof < math.inf
        ):
            raise InputError(f"dof must be a positive, finite number, such as 4, but is {self.dof!r}.")

    def squares(self, scaled: Array) -> Array:
        return (self.dof + 1) * np.log1p(scaled**2 / self.dof)

    def normal_scores(self, residuals: Array) -> Array:
        from scipy.special import ndtri, stdtr

        scaled = np.sqrt(self.dof * np.expm1(residuals**2 / (self.dof + 1)))
        return np.copysign(ndtri(np.maximum(stdtr(self.dof, -scaled), 1e-300)), residuals)

    def precisions(self, scaled: Array) -> Array:
        return (self.dof + 1) / (self.dof + scaled**2)

    @property
    def efficiency(self) -> float:
        return (self.dof + 1) / (self.dof + 3)

    def log_constant(self, data: Array) -> float:
        dof = self.dof
        return len(data) * (math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(dof * math.pi) / 2)

    def quantiles(self, shares: Array) -> Array:
        from scipy.special import stdtrit

        return stdtrit(self.dof, shares)


class Poisson(Noise):
    """The data are counts, and the model gives the expected number of each."""

    additive = False
    requirement = "Poisson noise needs counts, which are whole numbers from zero up"

    def __init__(self) -> None:
        super().__init__(1.0)

    def __repr__(self) -> str:
        return "Poisson()"

    def allows(self, data: Array) -> Array:
        return (data >= 0) & (data == np.round(data))

    def errors(self, outputs: Array, data: Array) -> Array:
        """The signed root of the deviance, in a form that does not cancel near the data."""
        counts = np.maximum(data, 1)
        excess = (outputs - data) / counts
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(outputs / counts))
        half_deviance = np.where(data > 0, data * np.maximum(excess - logs, 0), outputs)
        return np.copysign(np.sqrt(2 * half_deviance), excess)

    def log_constant(self, data: Array) -> float:
        from scipy.special import gammaln, xlogy

        return float(np.sum(xlogy(data, data) - data - gammaln(data + 1)))

    def sizes(self, data: Array) -> Array:
        return 2 * np.sqrt(data)

    def slopes(self, data: Array) -> Array:
        return np.maximum(data, 1) ** -0.5

    def observe(self, outputs: Array, sd: Array, rng: np.random.Generator) -> Array:
        return np.where(np.isfinite(outputs), rng.poisson(np.clip(np.nan_to_num(outputs), 0, 1e18)), np.nan)
