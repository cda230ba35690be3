"""The four ways in which a sweep scores a run."""

import math
from typing import NamedTuple

import numpy as np

from fastslow.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.studies.tracing import Trace
from fastslow.truth import Truth

BURN_IN = 0.2  # the share of a run that the two posterior measures leave out
BATCHES = 512


class Measure(NamedTuple):
    label: str
    doc: str
    larger_is_better: bool = False
    needs_samples: bool = False  # NaN at ν = 0

    @property
    def worst(self) -> float:
        return 0.0 if self.larger_is_better else math.inf


MEASURES = {
    "error": Measure("Final error to the MAP", "Distance from the last position to the nearest MAP."),
    "calls": Measure(
        "Calls to reach the tolerance", "Model calls until the error first falls to the tolerance."
    ),
    "bias": Measure(
        "Posterior bias",
        "Error in each parameter's mean and standard deviation, as a share of the true deviation: the root "
        "mean square over parameters. A short run's sampling error is part of it.",
        needs_samples=True,
    ),
    "efficiency": Measure(
        "Effective samples per call",
        "Effective sample size of the worst parameter, over all the calls of the run.",
        larger_is_better=True,
        needs_samples=True,
    ),
}


def effective_sizes(series: Array) -> Array:
    """For each row of (d, n), by Geyer's initial monotone sequence on the means of short batches.

    ArviZ gives the same, but its Python loop takes longer than the run that is being scored.
    """
    size = -(-series.shape[1] // BATCHES)
    count = series.shape[1] // size
    if count < 8:
        return np.zeros(len(series))
    means = series[:, : count * size].reshape(len(series), count, size) @ np.full(size, 1 / size)
    means -= means.mean(axis=1, keepdims=True)
    spectrum = np.fft.rfft(means, 2 * BATCHES)
    covariances = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, : count - count % 2] / count
    pairs = np.minimum.accumulate(covariances[:, ::2] + covariances[:, 1::2], axis=1)
    long_run = np.maximum(2 * np.maximum(pairs, 0).sum(axis=1) - covariances[:, 0], covariances[:, 0] / 3)
    moving = covariances[:, 0] > (1e-14 * series[:, -1]) ** 2
    return np.divide(count * series.var(axis=1), long_run, out=np.zeros(len(series)), where=moving)


def moment_error(samples: Array, mean: Array, sd: Array) -> float:
    """The "bias" measure, for samples of shape (d, n)."""
    misses = np.hypot(samples.mean(axis=1) - mean, samples.std(axis=1) - sd) / sd
    return math.sqrt(misses @ misses / len(misses))


def score(run: Trace, answer: Truth, nu: float, tolerance: float) -> dict[str, float]:
    """A run that diverged or failed gets each measure's worst value."""
    scores = {name: math.nan if m.needs_samples and not nu else m.worst for name, m in MEASURES.items()}
    if run.status != "done":
        return scores
    # Column-major, so that NumPy's inner loops run along the path and not across two or three parameters.
    columns, period = np.ascontiguousarray(run.path.T), answer.problem.known.period
    scores["error"] = float(answer.error(run.last)[0])
    near = np.zeros(columns.shape[1], dtype=bool)
    for mode in answer.maps:
        gaps = wrap(columns - mode[:, None], period)
        near |= np.einsum("in,in->n", gaps, gaps) <= tolerance**2
    if near[first := near.argmax()]:
        scores["calls"] = float(run.calls[first])
    if nu:
        samples = wrap(columns[:, int(BURN_IN * columns.shape[1]) :], period)
        scores["bias"] = moment_error(samples, answer.mean, answer.sd)
        scores["efficiency"] = float(effective_sizes(samples).min()) / run.spent
    return scores
