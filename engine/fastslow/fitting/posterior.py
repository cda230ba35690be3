"""The posterior of a formula's parameters, in their own units."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastslow.fitting.observations import Observations
from fastslow.fitting.parameters import Parameter, Prior
from fastslow.formula.expression import Expression

_BLOCK = 50_000  # values computed at once: many points of a small table, and still in cache for a large one


@dataclass(frozen=True, eq=False)
class Posterior:
    """exp(−Φ), with Φ = ½ RSS + the priors' terms, and RSS the sum of squared misfits.

    Unknown noise σ has the prior 1/σ, and is integrated out: ½ RSS becomes (n/2) log RSS.
    """

    expression: Expression
    observations: Observations
    parameters: Mapping[str, Parameter]

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    @property
    def noise_is_unknown(self) -> bool:
        return self.observations.noise is None

    @cached_property
    def bounds(self) -> np.ndarray:
        """(2, d): the lower ends, and the upper."""
        return np.transpose([parameter.bounds for parameter in self.parameters.values()])

    @cached_property
    def priors(self) -> dict[int, Prior]:
        return {i: p.smooth_prior for i, p in enumerate(self.parameters.values()) if p.smooth_prior}

    def predict(self, points: np.ndarray, columns: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
        """The right side, (m, d) -> (m, n), at the observations or at other values of the columns."""
        columns = self.observations.columns if columns is None else columns
        values = self.expression.evaluate(
            columns, dict(zip(self.parameters, points.T[:, :, None], strict=True))
        )
        return np.broadcast_to(values, (len(points), len(next(iter(columns.values())))))

    def misfits(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (self.predict(points) - self.observations.response) / self.observations.sd

    def rss(self, points: np.ndarray) -> np.ndarray:
        size = max(1, _BLOCK // len(self.observations))
        blocks = (self.misfits(points[first : first + size]) for first in range(0, len(points), size))
        with np.errstate(all="ignore"):
            return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])

    def prior_residuals(self, points: np.ndarray) -> np.ndarray:
        residuals = [prior.residual(points[:, i]) for i, prior in self.priors.items()]
        return np.reshape(residuals, (len(self.priors), len(points))).T

    def allows(self, points: np.ndarray) -> np.ndarray:
        return np.all((self.bounds[0] <= points) & (points <= self.bounds[1]), axis=1)

    def residuals(self, points: np.ndarray, noise_sd: float = 1.0) -> np.ndarray:
        """The misfits in units of `noise_sd`, and then the priors' residuals."""
        with np.errstate(all="ignore"):
            return np.hstack([self.misfits(points) / noise_sd, self.prior_residuals(points)])

    def potential(self, points: np.ndarray) -> np.ndarray:
        """Φ; inf outside the bounds and where the formula is undefined."""
        rss = self.rss(points)
        with np.errstate(all="ignore"):
            misfit = (
                len(self.observations) * np.log(np.maximum(rss, 1e-300)) if self.noise_is_unknown else rss
            )
            total = (misfit + np.sum(self.prior_residuals(points) ** 2, axis=1)) / 2
        return np.where(self.allows(points) & ~np.isnan(total), total, np.inf)

    def outputs(self, points: np.ndarray) -> np.ndarray:
        """As a forward map: the predictions, then each prior as an observation. NaN outside the bounds."""
        outputs = np.hstack([self.predict(points), self.prior_residuals(points)])
        outputs[~self.allows(points)] = np.nan
        return outputs
