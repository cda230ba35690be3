"""From a model's outputs to the data's residuals, and from those to the negative log-likelihood."""

from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.whitening import Gaussian

LEAST_LEVEL = 1e-14  # of the largest datum: below it, residuals are rounding


class Likelihood:
    """Gaussian noise of known size, so that Φ is half the squared length of the residuals."""

    levels: tuple[str, ...] = ()  # the names of the noise levels that are estimated

    def __init__(self, noise: Gaussian) -> None:
        self.noise = noise

    @property
    def scale(self) -> Array:
        """The change in each output that moves its residual by about 1."""
        return self.noise.root if self.noise.diagonal else np.diag(self.noise.root)

    @cached_property
    def baseline(self) -> Array:
        """The data in those units, from which the rounding error of a residual follows."""
        return self.noise.mean / self.scale

    def posterior_potential(self, rows: Array, scalar: bool) -> Array:
        """Φ_R from the data's residuals and then the prior's; inf for a failed row."""
        if scalar:
            values = rows[:, 0]
        elif self.levels:
            data, prior = np.hsplit(rows, [len(self.baseline)])
            values = self.potential(data) + np.einsum("ij,ij->i", prior, prior) / 2
        else:
            values = np.einsum("ij,ij->i", rows, rows) / 2
        return np.where(np.isnan(values), np.inf, values)

    def residuals(self, outputs: Array) -> Array:
        return self.noise.whiten(outputs)

    def potential(self, residuals: Array) -> Array:
        return np.einsum("ij,ij->i", residuals, residuals) / 2

    def weights(self, residual: Array, fitted: int = 0) -> Array:
        """w such that ½|w r|² has the potential's gradient here: one over the noise levels that this fit implies.

        For an estimate of the noise, `fitted` is the number of parameters that were fitted.
        """
        return np.ones_like(residual)

    def level_estimates(self, residual: Array, fitted: int) -> tuple[Array, Array]:
        """Each level and its standard error, from the residual at the best fit."""
        return np.empty(0), np.empty(0)

    def draw_levels(self, residuals: Array, normals: Array) -> Array:
        """For each row of residuals, the levels at these standard normal scores of their posterior."""
        return residuals[:, :0]

    def is_exact(self, residual: Array) -> bool:
        """Whether the fit leaves nothing from which to estimate a level."""
        return False


class UnknownLevel(Likelihood):
    """The noise's one standard deviation s has the prior 1/s, and is integrated out: ½ RSS becomes (n/2) log RSS."""

    levels = ("noise sd",)

    def __init__(self, data: Array) -> None:
        self.unit = float(np.abs(data).max()) or 1.0
        super().__init__(Gaussian(data, np.full(len(data), self.unit)))

    def potential(self, residuals: Array) -> Array:
        return residuals.shape[1] / 2 * np.log(self._rss(residuals))

    def weights(self, residual: Array, fitted: int = 0) -> Array:
        return np.full_like(residual, self.unit / self.level_estimates(residual, fitted)[0][0])

    def level_estimates(self, residual: Array, fitted: int) -> tuple[Array, Array]:
        freedom = max(len(residual) - fitted, 1)
        level = self.unit * np.sqrt(self._rss(residual[None]) / freedom)
        return level, level / np.sqrt(2 * freedom)

    def draw_levels(self, residuals: Array, normals: Array) -> Array:
        """Given θ, RSS/s² is χ² with n degrees of freedom."""
        from scipy.special import gammaincinv, ndtr

        chi_squared = 2 * gammaincinv(residuals.shape[1] / 2, ndtr(-normals))
        return self.unit * np.sqrt(self._rss(residuals)[:, None] / chi_squared)

    def is_exact(self, residual: Array) -> bool:
        return bool(np.mean(residual**2) <= LEAST_LEVEL**2)

    def _rss(self, residuals: Array) -> Array:
        return np.einsum("ij,ij->i", residuals, residuals) + residuals.shape[1] * LEAST_LEVEL**2
