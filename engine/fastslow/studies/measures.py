"""The four ways in which a sweep scores a run."""

import math
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.diagnostics.ess import effective_sizes
from fastslow.diagnostics.estimates import wrap
from fastslow.problems.truth import Truth
from fastslow.studies.tracing import Trace

BURN_IN = 0.2  # the share of a run that the two posterior measures leave out
CRIPPLED = 0.04  # of a run's calls. If more raise, hang or crash, its score is not that of its settings
TOLERANCE = 0.01  # of the posterior's radius, √tr C


class Measure(NamedTuple):
    label: str
    unit: str
    doc: str
    larger_is_better: bool = False
    needs_samples: bool = False  # NaN at ν = 0

    @property
    def worst(self) -> float:
        return 0.0 if self.larger_is_better else math.inf


MEASURES = {
    "error": Measure(
        "Final error to the MAP", "distance", "Distance from the last position to the nearest MAP."
    ),
    "calls": Measure(
        "Calls to reach the tolerance",
        "model calls",
        "Model calls until the error first falls to the tolerance, in a run that also ends within it.",
    ),
    "moments": Measure(
        "Error of one run's moments",
        "true deviations",
        "Error in each parameter's mean and standard deviation, as a share of the true deviation: the root "
        "mean square over parameters. Most of it is usually sampling error, and not bias.",
        needs_samples=True,
    ),
    "efficiency": Measure(
        "Effective samples per call",
        "per call",
        "Effective sample size of the worst parameter, over all the calls of the run.",
        larger_is_better=True,
        needs_samples=True,
    ),
}


def measure_named(name: str) -> str:
    """The first release called the error of the moments a bias."""
    if (name := "moments" if name == "bias" else name) not in MEASURES:
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, but is {name!r}.")
    return name


def usual_tolerance(answer: Truth) -> float:
    """The error within which a run has found the MAP."""
    return TOLERANCE * answer.radius


def moment_error(samples: Array, mean: Array, sd: Array) -> float:
    """The "moments" measure, for samples of shape (d, n)."""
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
    if scores["error"] <= tolerance:
        scores["calls"] = float(run.calls[near.argmax()] if near.any() else run.spent)
    first = max(int(BURN_IN * columns.shape[1]), run.first_sample)
    if run.gaussian is not None:
        ends = wrap(run.gaussian.mean, period)[:, None] + np.outer(
            np.sqrt(np.diag(run.gaussian.cov)), [-1, 1]
        )
        scores["moments"] = moment_error(ends, answer.mean, answer.sd)
    elif nu and first < columns.shape[1]:
        means = samples = wrap(columns[:, first:], period)
        if run.particles.shape[1] > 1:
            samples = wrap(run.particles[first:].reshape(-1, len(columns)).T, period)
        scores["moments"] = moment_error(samples, answer.mean, answer.sd)
        scores["efficiency"] = float(effective_sizes(means, samples.var(axis=1)).min()) / run.spent
    return scores
