"""What a descent or a sampler needs to know of a problem. It holds no model, and so can make no call."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import Likelihood
from fastslow.core.problem import Known, Problem
from fastslow.core.weights import Weights
from fastslow.core.whitening import Gaussian

MOST_KEPT = 4000  # outputs: a few hundred draws of more would outweigh everything else in a saved file
REACH = 6.0  # deviations, beyond which a prior has two parts in a billion
STRIDE = 1.4  # times as far out in the prior as the data have led, which is as far as the next call goes
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Objective:
    """Φ_R, read from rows of residuals: the data's and then the prior's. Points are in the inner coordinates."""

    dim: int
    observations: int
    width: int  # of a row
    scalar: bool  # a row is Φ_R itself
    likelihood: Likelihood
    prior: Gaussian | None  # if it is proper
    bounds: Array  # (2, d)
    allows: Callable[[Array], Array]  # which of some points are within them
    known: Known
    uniform: Array  # which parameters have a uniform prior
    scores: Callable[[Array], Array]  # of rows, in the deviations of whichever priors are proper
    to_user: Callable[[Array], Array]
    to_inner: Callable[[Array], Array]
    stretch: Callable[[Array], Array]  # user units for each inner one
    is_warped: bool  # the two are not a linear map apart
    forecasts: int = 0  # numbers that the model gives beside its outputs, and that are kept with each draw

    @classmethod
    def of(cls, problem: Problem) -> "Objective":
        prior, sizes = problem.prior, (problem.dim, len(problem.data), problem.width)
        region = (
            np.broadcast_to(prior.bounds, (2, problem.dim)),
            lambda x: prior.allows(x) & np.isfinite(x).all(axis=1),
        )
        uniform = np.array(
            [i in prior.laws and prior.laws[i].family == "uniform" for i in range(problem.dim)]
        )
        return cls(
            *sizes,
            problem.scalar,
            problem.likelihood,
            prior.gaussian,
            *region,
            problem.known,
            uniform,
            prior.residuals,
            prior.to_user,
            prior.to_inner,
            prior.stretch,
            any(law.family != "norm" for law in prior.laws.values()),
        )

    def within_reach(self, points: Array) -> "Objective":
        """It allows no call where the prior all but rules it out, but round these rows, to which the data have led.

        A simulator may never return from there.
        """
        prior = self.prior

        def scores(rows: Array) -> Array:
            return np.abs(self.scores(rows) if prior is None else (rows - prior.mean) / prior.sds)

        reach = np.maximum(REACH, STRIDE * scores(points).max(axis=0, initial=0))
        return replace(self, allows=lambda rows: self.allows(rows) & np.all(scores(rows) <= reach, axis=1))

    def in_one_period(self) -> "Objective":
        half = (self.known.period or np.inf) / 2
        return replace(self, allows=lambda rows: self.allows(rows) & np.all(np.abs(rows) <= half, axis=1))

    @property
    def is_turned(self) -> bool:
        """Whether it is a potential whose prior may be far thinner than a difference along any parameter can see."""
        return self.scalar and self.prior is not None and not self.prior.diagonal

    def potentials(self, rows: Array) -> Array:
        values = rows[:, 0] if self.scalar else self.likelihood.potential(rows)
        return np.where(np.isnan(values), np.inf, values)

    def potential(self, row: Array) -> float:
        return float(self.potentials(row[None])[0])

    def straightened(self, rows: Array) -> Array:
        """With each uniform parameter as its share of its range, in which a likelihood is simplest."""
        from scipy.special import ndtr

        return np.where(np.pad(self.uniform, (0, rows.shape[-1] - self.dim)), ndtr(rows), rows)

    def unstraightened(self, places: Array) -> Array:
        from scipy.special import ndtri

        return np.where(self.uniform, ndtri(places), places)

    def log_evidence(self, log_mass: float) -> float:
        """From the mass of exp(−Φ_R), in units of (2π)^(d/2). NaN unless the prior is proper."""
        if self.prior is None:
            return np.nan
        return float(log_mass - self.prior.log_width + (0 if self.scalar else self.likelihood.log_constant))

    def fits_exactly(self, row: Array | None) -> bool:
        """Whether the residuals leave nothing from which to estimate the noise."""
        return row is not None and self.likelihood.is_exact(row[: self.observations])

    @property
    def kept_outputs(self) -> int:
        """How many of the model's outputs and forecasts go with each draw, so that predictions need no further call."""
        return self.kept_observations + self.forecasts

    @property
    def kept_observations(self) -> int:
        return 0 if self.scalar or self.observations > MOST_KEPT else self.observations

    def of_draws(self, rows: Array, normals: Array, outputs: Array, forecasts: Array) -> Array:
        """What is kept of a draw: Φ_R, the noise levels at these normal scores of their posterior, and outputs."""
        levels = self.likelihood.draw_levels(rows[:, : self.observations], normals)
        return np.column_stack(
            [self.potentials(rows), levels, outputs[:, : self.kept_observations], forecasts]
        )

    def weights(self, row: Array, fitted: int = 0, trust: float = 1.0) -> Weights:
        """Factors on a row that put it in standard deviations of the noise. They are 1 where that is known.

        The data's are `trust` times as large.
        """
        return self.likelihood.weights(row[: self.observations], fitted).scaled(trust).padded(len(row))

    def pull(self, row: Array) -> Array:
        """The gradient of Φ_R in r."""
        return np.ones(1) if self.scalar else self.weights(row).pull(row)

    def outputs(self, row: Array) -> Array:
        """G(θ), in the units of the row."""
        return row[: self.observations] + self.likelihood.baseline

    def output_size(self, row: Array) -> float:
        return float(np.linalg.norm(self.outputs(row)))

    def rounding(self, row: Array) -> float:
        """The error in a row that floating point alone accounts for."""
        return EPSILON * (self.output_size(row) + float(np.linalg.norm(row[: self.observations]))) + 1e-300

    def residual_noise(self, row: Array, noise: float, weights: Weights) -> float:
        """The error in a weighted row, given the model's numerical noise."""
        return max(noise, self.rounding(row)) * float(weights.diagonal[: self.observations].max())

    def potential_noise(self, row: Array, noise: float, weights: Weights) -> float:
        """The error that this puts into Φ_R."""
        level, row = self.residual_noise(row, noise, weights), weights * row
        if self.scalar:
            return level
        misfit = float(np.linalg.norm(row[: self.observations]))
        return level * (misfit + level) / self.observations**0.5 + EPSILON * float(row @ row)
