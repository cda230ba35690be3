"""A run's estimate of the posterior beside the truth, for one pair of coordinates."""

import functools
from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.kde import StreamingKDE, marginal_kde, total_variation
from fastslow.problems.truth import QuadratureTruth, Truth
from fastslow.running.run import Run
from fastslow.studies.misses import Miss, method_fit, run_miss
from fastslow.studies.snapshots.landscape import Window, contour_lines, enclose, posterior_window
from fastslow.studies.snapshots.paths import Pair

GRID = 96


@dataclass(frozen=True)
class Density:
    """On `axes(window)`. There is no joint density of one parameter."""

    joint: Array | None
    marginals: tuple[Array, Array]


@dataclass(frozen=True)
class Moments:
    mean: Array  # of the pair
    cov: Array


@dataclass(frozen=True)
class Posterior:
    window: Window | None
    estimate: Density | None
    true: Density | None
    distance: float | None  # total variation between the joint densities
    marginal_distances: tuple[float, float] | None
    moments: Moments | None
    true_moments: Moments | None
    samples: int | None  # None where the method's answer is a Gaussian
    ess: float | None
    crossings: int | None
    shares: Array | None  # of the samples nearest each mode
    miss: Miss | None  # over all the parameters, and not only the pair


def axes(window: Window) -> tuple[Array, Array]:
    """The centres of the cells that tile the window."""
    x, y = (low + (high - low) * (np.arange(GRID) + 0.5) / GRID for low, high in window)
    return x, y


def summarise(run: Run, truth: Truth | None, pair: Pair) -> Posterior:
    """`truth` is for the run's ν. At ν = 0 there is no density, and only the moments are filled in."""
    estimates, fit = run.estimates, method_fit(run)
    ready = fit is not None or estimates.count >= 3
    moments = (
        None
        if not ready
        else _moments(*((fit.mean, fit.cov) if fit else (estimates.mean, estimates.cov)), pair)
    )
    true_moments = None if truth is None else _moments(truth.mean, truth.cov, pair)
    window = estimate = true = distance = marginal_distances = ess = None
    if sampling := run.active.temperature > 0:
        if truth is not None:
            window = posterior_window(truth, pair)
            true = _true_density(truth, window, pair)
        elif moments is not None:
            window = enclose(moments.mean + np.outer([-4, 4], np.sqrt(np.diag(moments.cov))), margin=0)
    elif truth is not None:
        true_moments = _moments(truth.nearest_map(run.position), 0 * truth.cov, pair)
    if window is not None and ready:
        if fit is None:
            estimate = _sampled_density(run, window, pair)
        else:
            estimate = _density(
                Truth(run.problem, fit.mean[None], fit.mean, fit.cov, "", False), window, pair
            )
    if window is not None and estimate is not None and true is not None:
        cells = [(high - low) / GRID for low, high in window]
        first, second = map(total_variation, estimate.marginals, true.marginals, cells)
        marginal_distances = first, second
        if estimate.joint is not None and true.joint is not None:
            distance = total_variation(estimate.joint, true.joint, cells[0] * cells[1])
    if sampling and ready and fit is None:
        ess = float(estimates.ess.min())
    crossings = estimates.crossings if sampling and fit is None else None
    return Posterior(
        window,
        estimate,
        true,
        distance,
        marginal_distances,
        moments,
        true_moments,
        None if fit else estimates.count,
        ess,
        None if crossings is None else crossings.count,
        None if crossings is None else crossings.shares,
        run_miss(run),
    )


def outlines(density: Array, window: Window) -> Array:
    """The contours of a joint density that hold 39%, 78% and 99% of a Gaussian, as one polyline."""
    x, y = axes(window)
    heights = -np.log(np.maximum(density / max(density.max(), 1e-300), 1e-4))
    return contour_lines(lambda *_: heights, ((x[0], x[-1]), (y[0], y[-1])), GRID, 0.0)


def growing_kde(run: Run, window: Window, pair: Pair, count: int) -> list[tuple[int, Array]]:
    """The joint KDE as it stood at up to `count` steps on the way, from the stored samples."""
    estimates, kde, done, stages = run.estimates, StreamingKDE(run.problem.known.period), 0, []
    if estimates.stored is None or pair[0] == pair[1]:
        return []
    rows = estimates.stored.rows
    for end in np.unique(np.linspace(0, len(rows), count + 1).astype(int))[1:].tolist():
        kde.add(rows[done:end].reshape(-1, run.problem.dim)[:, pair])
        stages.append(
            (estimates.first_step + (end - 1) * estimates.stored.stride, kde.density(*axes(window)))
        )
        done = end
    return stages


def _moments(mean: Array, cov: Array, pair: Pair) -> Moments:
    return Moments(mean[list(pair)], cov[np.ix_(pair, pair)])


def _density(truth: Truth, window: Window, pair: Pair) -> Density:
    x, y = axes(window)
    joint = None if pair[0] == pair[1] else truth.density(x, y, pair)
    return Density(joint, (truth.marginal(x, pair[0]), truth.marginal(y, pair[1])))


@functools.lru_cache(maxsize=32)
def _true_density(truth: Truth, window: Window, pair: Pair) -> Density:
    if not isinstance(truth, QuadratureTruth):
        return _density(truth, window, pair)
    # At a small ν, separate modes are narrower than a cell: give each cell its mass, not its central value.
    x, y = axes(window)
    joint, cells = truth.density(x, y, pair), (x[1] - x[0], y[1] - y[0])
    # So with a ridge that is narrower than a cell, which central values would break into beads.
    margins = joint.sum(axis=0) * cells[1], joint.sum(axis=1) * cells[0]
    beaded = max(
        map(total_variation, margins, (truth.marginal(x, pair[0]), truth.marginal(y, pair[1])), cells)
    )
    if abs(joint.sum() * cells[0] * cells[1] - 1) > 0.02 or beaded > 0.1:
        centres, weights = truth.centres[:, pair], truth.weights
        joint = np.histogram2d(centres[:, 0], centres[:, 1], GRID, window, weights=weights)[0].T / (
            cells[0] * cells[1]
        )
    return Density(joint, (joint.sum(axis=0) * cells[1], joint.sum(axis=1) * cells[0]))


def _sampled_density(run: Run, window: Window, pair: Pair) -> Density:
    x, y = axes(window)
    if pair[0] == pair[1]:
        marginal = marginal_kde(run.estimates.samples[:, pair[0]], x)
        return Density(None, (marginal, marginal))
    joint = run.estimates.kde(pair).density(x, y)
    return Density(joint, (joint.sum(axis=0) * (y[1] - y[0]), joint.sum(axis=1) * (x[1] - x[0])))
