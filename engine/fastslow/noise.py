"""Models of the errors in the data, for `Problem(..., noise=...)`."""

from fastslow.core.noise import AR1, LogNormal, Normal, Poisson, StudentT

__all__ = ["AR1", "LogNormal", "Normal", "Poisson", "StudentT"]
