"""On a worker: a path beside its exact-gradient limit, and the rates."""

import functools
import time
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.methods import Multiscale
from fastslow.problems import torus
from fastslow.problems.truth import truth
from fastslow.studies.axes import AXES
from fastslow.studies.convergence import Rates, coupled_paths, fair_setting
from fastslow.studies.snapshots.landscape import Window, contour_lines, follow, free_contours, slice_through
from fastslow_dashboard.runtime.jobs import Job

REFRESH_SECONDS = 0.4  # between two fits of the slopes
DRAWN_POINTS = 400
CONTOUR_DEPTH = 60  # the torus is so shallow that the usual levels would give two lines


class Pair(NamedTuple):
    times: Array
    multiscale: Array
    limit: Array
    gaps: Array
    largest_gap: float  # over every step, drawn or not
    window: Window
    contours: Array
    problem: Problem | None  # None is the torus


def make_pair(asked: dict[str, Any], before: Pair | None) -> Pair:
    """`asked` has σ, δ, Δ, J, ν, the seed and the problem. The window from `before` is kept if it still suits."""
    problem = asked["problem"]
    known = problem and truth(problem)
    K, start = fair_setting(known) if known else (None, None)
    method = Multiscale(**{name: asked[name] for name in AXES}, variant="additive", preconditioner=K)
    paths = coupled_paths(method, asked["seed"], problem=problem, start=start)
    kept = np.unique(np.linspace(0, len(paths.times) - 1, DRAWN_POINTS).round().astype(int))
    ours, limit = paths.multiscale[kept, :2], paths.limit[kept, :2]
    both = np.vstack([ours, limit])
    window = before.window if before and before.problem is problem else None
    if window is not None and (np.ptp(window, axis=1) > 2.2 * np.ptp(both, axis=0)).any():
        window = None  # the paths would be lost in it
    window = follow(window, both, None)
    contours = free_contours(known, window, (0, 1)) if known else _contours(window)
    largest = float(paths.gaps.max())
    return Pair(paths.times[kept], ours, limit, paths.gaps[kept], largest, window, contours, problem)


@functools.lru_cache(maxsize=8)
def shared_rates(nu: float, replicas: int, seed: int) -> Rates:
    """One object for all visitors, so that nobody repeats the replicas that were done before they came."""
    return Rates(nu, replicas, seed)


def measure(rates: Rates, job: Job) -> None:
    """The slopes so far are the job's `partial`."""
    fitted_at = 0.0

    def progress(fraction: float, label: str) -> None:
        nonlocal fitted_at
        if rates.done >= 2 and time.monotonic() - fitted_at > REFRESH_SECONDS:
            job.partial, fitted_at = rates.all(), time.monotonic()
        job.progress(fraction, label)

    try:
        rates.run(progress, threads=job.threads)
    finally:
        job.partial = rates.all()


@functools.lru_cache(maxsize=16)
def _contours(window: Window) -> Array:
    problem = torus()
    plane = slice_through(lambda points: CONTOUR_DEPTH * problem.potential(points), problem.start, (0, 1))
    return contour_lines(plane, window, 80, 0.0)
