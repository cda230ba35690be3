"""Real data: a predator-prey model of the Hudson's Bay Company's hare and lynx pelts, 1900-1920."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Known, Problem, Reference
from fastslow.problems.base import BuiltIn, stored
from fastslow.problems.lotka_volterra import populations

YEARS = np.arange(1900.0, 1921.0)
FINE_YEARS = np.linspace(1900, 1920, 201)
SERIES = "log hare pelts", "log lynx pelts"  # natural logarithms of thousands
NOISE_SD = 0.25
START = (0.5, 0.025, 0.8, 0.025, 30.0, 4.0)
BAND_SAMPLES = 200
INTERPRETED_BAND_SAMPLES = 10  # as many as Python can solve between two frames, while the model compiles


class Band(NamedTuple):
    """Thousands of pelts. Each array but `years` has two rows: hare, then lynx."""

    years: Array
    low: Array
    median: Array
    high: Array


def pelts() -> Array:
    """(2, 21): thousands of hare and of lynx pelts in each of `YEARS`."""
    return np.array([stored("lynx_hare")["hare"], stored("lynx_hare")["lynx"]])


def curves(parameters: Array, years: Array = FINE_YEARS) -> Array:
    """Hare and lynx at rising `years` from 1900 on: (2, years) for one point, (n, 2, years) for rows."""
    parameters = np.array(parameters, dtype=float, order="C")
    if parameters.shape[-1:] != (len(START),):
        raise InputError(
            f"A point has the six values {', '.join(stored('lynx_hare')['names'])}, not shape {parameters.shape}."
        )
    solved = populations(parameters.reshape(-1, len(START)), np.asarray(years, dtype=float) - YEARS[0])
    return solved.reshape(*parameters.shape[:-1], 2, len(years))


def log_pelts(points: Array) -> Array:
    """The forward map: 21 log counts of hare, then 21 of lynx."""
    return np.log(curves(points, YEARS)).reshape(len(points), 2 * len(YEARS))


def predictive_band(
    samples: Array, level: float = 0.9, noise: bool = True, years: Array = FINE_YEARS
) -> Band:
    """Where a new count would fall with probability `level`; with `noise=False`, the curve itself."""
    from scipy.special import ndtr, ndtri

    samples = np.atleast_2d(samples)
    most = BAND_SAMPLES if populations.compiled(np.empty((2, 2)), YEARS) else INTERPRETED_BAND_SAMPLES
    logs = np.log(curves(samples[:: max(-(-len(samples) // most), 1)], years))
    logs = logs[np.isfinite(logs).all(axis=(1, 2))]
    if not len(logs):
        raise InputError("A predictive band needs at least one sample at which the model can be solved.")
    shares = np.array([(1 - level) / 2, 0.5, (1 + level) / 2])
    if not noise:
        return Band(years, *np.exp(np.quantile(logs, shares, axis=0)))
    # Quantiles of the mixture of one Gaussian a sample. Drawing the noise would make the edges ragged.
    shares = shares[:, None, None]
    centre = np.quantile(logs, shares.ravel(), axis=0)
    quantiles = centre + ndtri(shares) * (np.hypot(logs.std(axis=0), NOISE_SD) - logs.std(axis=0))
    for _ in range(3):  # Newton's method
        z = (quantiles - logs[:, None]) / NOISE_SD
        density = np.exp(-z * z / 2).mean(axis=0) / (NOISE_SD * np.sqrt(2 * np.pi))
        quantiles -= np.clip((ndtr(z).mean(axis=0) - shares) / np.maximum(density, 1e-3), -NOISE_SD, NOISE_SD)
    return Band(years, *np.exp(quantiles))


class LynxHare(BuiltIn):
    key = "lynx_hare"
    title = "Lynx and hare"
    summary = (
        "Four rates and two starting populations of a predator-prey model, from 21 years of real pelt counts."
    )
    multiscale = {"sigma": 1e-3, "delta": 1e-4, "dt": 0.05}
    preconditioner = "gauss-newton"

    def build(self) -> Problem:
        import pandas as pd
        from scipy.stats import lognorm

        facts = stored("lynx_hare")
        laws = zip(facts["names"], facts["prior_log_sd"], facts["prior_median"], strict=True)
        prior = {name: lognorm(log_sd, scale=median) for name, log_sd, median in laws}
        years = pd.Index(YEARS.astype(int), name="year")
        data = {name: pd.Series(np.log(row), years) for name, row in zip(SERIES, pelts(), strict=True)}
        problem = Problem(log_pelts, data, NOISE_SD, prior, START, vectorized=True)
        label = f"a long MCMC run ({facts['effective_samples']:,} effective samples)"
        mode, mean, sd = (np.array(facts[name]) for name in ("map", "mean", "sd"))
        problem.known = Known(reference=Reference(mode, mean, sd, label))
        return problem


def lynx_hare() -> Problem:
    """Hare u' = (α − βv)u and lynx v' = (δu − γ)v, with log-normal priors and errors."""
    return LynxHare().problem()
