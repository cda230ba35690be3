"""Priors, and the map between the user's units and the inner coordinates in which methods move.

The two are the same for a flat or Gaussian prior. Named priors are standard normal inside, so their bounds
always hold.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_vector
from fastslow.core.errors import InputError
from fastslow.core.whitening import Gaussian


class Prior:
    """A flat prior, or a Gaussian one."""

    names: tuple[str, ...] | None = None
    transformed = False
    bounds = np.array([[-np.inf], [np.inf]])  # of the inner coordinates

    def __init__(self, gaussian: Gaussian | None = None) -> None:
        self.gaussian = gaussian
        self.width = 0 if gaussian is None else len(gaussian.mean)

    def allows(self, inner: Array) -> Array:
        return ~np.any((inner < self.bounds[0]) | (inner > self.bounds[1]), axis=1)

    def residuals(self, inner: Array) -> Array:
        """(n, width): the prior's block of r."""
        return inner[:, :0] if self.gaussian is None else self.gaussian.whiten(inner)

    def to_user(self, inner: Array) -> Array:
        return inner

    def to_inner(self, values: Array) -> Array:
        return values

    def stretch(self, inner: Array) -> Array:
        """User units per inner unit, for each coordinate of one point."""
        return np.ones_like(inner)


class NamedPriors(Prior):
    """Independent SciPy distributions, one a parameter."""

    transformed = True

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        if not distributions:
            raise InputError(
                "prior is an empty dictionary. Name each parameter, or give None for a flat prior."
            )
        self.names = tuple(str(name) for name in distributions)
        self.marginals = [_Marginal(str(name), law) for name, law in distributions.items()]
        super().__init__(Gaussian(np.zeros(len(self.names)), np.ones(len(self.names))))

    def to_user(self, inner: Array) -> Array:
        values = np.empty(np.shape(inner))
        for i, marginal in enumerate(self.marginals):
            values[..., i] = marginal.to_user(inner[..., i])
        return values

    def to_inner(self, values: Array) -> Array:
        return np.stack([marginal.to_inner(values[..., i]) for i, marginal in enumerate(self.marginals)], -1)

    def stretch(self, inner: Array) -> Array:
        values = self.to_user(inner)
        log_density = np.array([m.law.logpdf(value) for m, value in zip(self.marginals, values, strict=True)])
        return np.exp(-(inner**2) / 2 - log_density) / np.sqrt(2 * np.pi)


class _Marginal:
    def __init__(self, name: str, law: Any) -> None:
        self.law = law
        if not hasattr(law, "logpdf") or not (hasattr(law, "ppf") or hasattr(law, "icdf")):
            raise InputError(
                f"The prior of {name!r} must be a continuous SciPy distribution with its settings filled in, "
                f"such as stats.lognorm(0.5, scale=2), but is {law!r}."
            )
        classic = hasattr(law, "ppf")
        self.quantile, self.upper_quantile = (law.ppf, law.isf) if classic else (law.icdf, law.iccdf)
        self.survival = law.sf if classic else law.ccdf
        try:
            median = np.asarray(self.quantile(0.5))
        except TypeError:
            median = np.asarray(np.nan)
        if median.ndim or not np.isfinite(median):
            raise InputError(
                f"The prior of {name!r} has no single median. Check that its settings are filled in, "
                "that each is one number, and that its scale is positive."
            )
        self.median = float(median)
        self.low, self.high = (float(end) for end in law.support())
        self.family = getattr(getattr(law, "dist", None), "name", "")
        # The value one inner unit above the median fixes the closed forms below.
        self.above = float(self.quantile(0.8413447460685429))

    def to_user(self, inner: Array) -> Array:
        from scipy.special import ndtr

        # SciPy's quantile functions cost 100 µs a call, more than many models: closed forms come first.
        if self.family == "norm":
            return self.median + (self.above - self.median) * inner
        if self.family == "lognorm":
            spread = np.log((self.above - self.low) / (self.median - self.low))
            return self.low + (self.median - self.low) * np.exp(spread * inner)
        tail = ndtr(-np.abs(inner))
        if self.family == "uniform":
            width = self.high - self.low
            return np.where(inner < 0, self.low + width * tail, self.high - width * tail)
        return np.where(inner < 0, self.quantile(tail), self.upper_quantile(tail))

    def to_inner(self, values: Array) -> Array:
        from scipy.special import ndtri

        if self.family == "norm":
            return (values - self.median) / (self.above - self.median)
        return np.where(values < self.median, ndtri(self.law.cdf(values)), -ndtri(self.survival(values)))


def as_prior(prior: Any) -> Prior:
    if prior is None:
        return Prior()
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, Gaussian):
        return Prior(prior)
    if isinstance(prior, Mapping):
        return NamedPriors(prior)
    if type(prior).__name__ == "multivariate_normal_frozen":
        mean = finite_vector(prior.mean, "The prior's mean")
        return Prior(Gaussian.from_covariance(mean, prior.cov, "The prior's covariance"))
    raise InputError(
        "prior must be None (flat), stats.multivariate_normal(mean, cov), or a dictionary such as "
        f'{{"rate": stats.lognorm(0.5)}}, but is a {type(prior).__name__}.'
    )
