"""What a run has learnt about the posterior under its present settings."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.core.thinning import ThinnedRows
from fastslow.diagnostics.crossings import Crossings
from fastslow.diagnostics.kde import StreamingKDE
from fastslow.diagnostics.moments import BatchMeans, RunningMoments

BINNED_TOGETHER = 2048  # samples: binning a few costs almost as much


def wrap(points: Array, period: float | None) -> Array:
    """Into [−period/2, period/2]."""
    return points if period is None else points - period * np.rint(points / period)


class Estimates:
    """Sees every sample from `first_step` on, in the user's units, and stores at most `limit` bytes of them."""

    def __init__(self, problem: Problem, first_step: int, limit: int) -> None:
        known = problem.known
        self.first_step = first_step
        self.limit = limit
        self.period = known.period
        self.moments = RunningMoments(problem.dim)
        self.batches = BatchMeans(problem.dim)
        self.stored: ThinnedRows | None = None  # whole steps, so that thinning keeps every particle
        modes = known.modes() if known.modes else np.empty(0)
        self.crossings = Crossings(modes, known.period) if len(modes) > 1 else None
        self._kde: tuple[tuple[int, int], StreamingKDE] | None = None
        self._unbinned: list[Array] = []

    def add(self, particles: Array, step: int) -> None:
        """`particles` has shape (steps, L, d), and starts at `step`."""
        particles = wrap(particles[max(self.first_step - step, 0) :], self.period)
        if not len(particles):
            return
        if self.stored is None:
            self.stored = ThinnedRows(particles.shape[1:], self.limit // particles[0].nbytes)
        samples = particles.reshape(-1, particles.shape[2])
        self.stored.extend(particles)
        self.moments.add(samples)
        self.batches.add(samples if particles.shape[1] == 1 else particles.mean(axis=1))
        if self.crossings is not None:
            self.crossings.add(particles)
        if self._kde is not None:
            self._unbinned.append(samples[:, self._kde[0]])
            if sum(map(len, self._unbinned)) >= BINNED_TOGETHER:
                self.kde(self._kde[0])

    def recount(self, table: ThinnedRows, origin: int) -> None:
        """Begin from a run's stored steps, of which the first is step `origin`. Each stands for a whole stride."""
        stride = table.stride
        skipped = max(-((origin - self.first_step) // stride), 0)
        if skipped >= len(table.rows):
            self.first_step = max(self.first_step, origin + table.seen)
            return
        self.first_step = origin + skipped * stride
        rows = table.rows[skipped:]
        self.add(rows.reshape(len(rows), -1, rows.shape[-1]), self.first_step)
        assert self.stored is not None
        self.stored.seen, self.stored.stride = table.seen - skipped * stride, self.stored.stride * stride
        self.moments.repeat(stride)
        self.batches.repeat(stride)
        if self.crossings is not None:
            self.crossings.visits *= stride

    @property
    def count(self) -> int:
        return self.moments.count

    @property
    def mean(self) -> Array:
        return self.moments.mean.copy() if self.count else np.full_like(self.moments.mean, np.nan)

    @property
    def sd(self) -> Array:
        return np.sqrt(self.moments.variance) if self.count > 1 else np.full_like(self.moments.mean, np.nan)

    @property
    def cov(self) -> Array:
        if self.count < 2:
            return np.full((len(self.moments.mean),) * 2, np.nan)
        cov = self.moments.cov
        return np.cov(self.samples.T) if cov is None else cov

    @property
    def ess(self) -> Array:
        """The effective sample size of each coordinate's mean."""
        return self.batches.effective_size(self.moments.variance)

    @property
    def samples(self) -> Array:
        """(n, d), thinned evenly past the limit."""
        dim = len(self.moments.mean)
        return np.empty((0, dim)) if self.stored is None else self.stored.rows.reshape(-1, dim).copy()

    def kde(self, pair: tuple[int, int] = (0, 1)) -> StreamingKDE:
        """Up to date. It starts from the stored samples, and sees every later one until another pair is asked for."""
        if self._kde is None or self._kde[0] != pair:
            kde = StreamingKDE(self.period)
            kde.add(self.samples[:, pair])
            self._kde = pair, kde
        elif self._unbinned:
            self._kde[1].add(np.concatenate(self._unbinned))
        self._unbinned = []
        return self._kde[1]
