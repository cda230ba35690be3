"""Importance weights, given as their logarithms."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.mixing import ESS

HEAVIEST = 6.0  # times its fair share of the effective size, which the heaviest draw may hold


def log_sum(logs: Array) -> Array:
    """Down the first axis. SciPy's takes several times as long on arrays of this size."""
    top = np.maximum(logs.max(axis=0), -1e300)
    return top + np.log(np.exp(logs - top).sum(axis=0))


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective(log_weights: Array) -> float:
    """Kish's effective sample size."""
    return float(1 / np.sum(normalised(log_weights) ** 2)) if np.isfinite(log_weights).any() else 0.0


def is_lopsided(log_weights: Array) -> bool:
    """A heavy draw marks a part that the proposal hardly reaches, and beyond which there may be more."""
    return bool(normalised(log_weights).max() > HEAVIEST / min(effective(log_weights), ESS))


def clipped(log_weights: Array, least: float) -> Array:
    """With the largest cut down to a tie, if that is needed for an effective size of `least`.

    This is the sampler's tempering: far from the posterior, a fit follows the heaviest points so far.
    """
    ranked = np.sort(log_weights[np.isfinite(log_weights)])[::-1]
    counts = np.arange(len(ranked))
    sums, squares = (np.exp(np.logaddexp.accumulate(k * ranked[::-1])[::-1] - k * ranked) for k in (1, 2))
    enough = (counts + sums) ** 2 >= least * (counts + squares)
    return np.minimum(log_weights, ranked[enough.argmax() if enough.any() else -1])


def thinned(log_weights: Array, most: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """At most so many indices, and weights that keep sums unbiased (priority sampling)."""
    tickets = log_weights + rng.exponential(size=len(log_weights))
    order = np.argsort(-tickets)
    logs = np.maximum(log_weights[order[:most]], tickets[order[most]] if len(order) > most else -np.inf)
    kept = logs > logs.max() - 9
    return order[:most][kept], normalised(logs[kept])


def resampled(log_weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices in a random order, with each one's copies side by side, so that an ESS shows the repeats."""
    order = rng.permutation(len(log_weights))
    totals = np.cumsum(normalised(log_weights[order]))
    return order[np.searchsorted(totals, (np.arange(count) + rng.random()) / count * totals[-1])]
