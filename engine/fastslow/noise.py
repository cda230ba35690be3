"""Models of the errors in the data, for `Problem(..., noise=...)`."""

from fastslow.core.noise import LogNormal, Normal, Poisson, StudentT

__all__ = ["LogNormal", "Normal", "Poisson", "StudentT"]
