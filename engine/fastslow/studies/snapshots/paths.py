"""A path of any length as a few hundred points."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.figures.axes import FLOOR
from fastslow.problems.truth import Truth
from fastslow.running.run import Run

EVEN = 400  # at most so many evenly spaced points
TAIL = 60  # the latest steps, all of them
EARLY = np.unique(np.geomspace(1, 4000, 260).astype(int)) - 1  # the approach, which even spacing would lose
JOINED = 24  # points further apart than so many steps are not joined by a line

Pair = tuple[int, int]


@dataclass(frozen=True)
class ThinnedPath:
    steps: Array
    calls: Array
    positions: Array  # (n, d), wrapped if the problem is periodic
    error: Array  # to the MAP, or to the latest position where no MAP is known
    period: float | None

    def plane(self, pair: Pair) -> Array:
        """(n, 2). A problem with one parameter is drawn against its steps."""
        if pair[0] == pair[1]:
            return np.column_stack([self.positions[:, pair[0]], self.steps])
        return self.positions[:, pair]

    def until(self, step: int) -> "ThinnedPath":
        kept = slice(max(int(np.searchsorted(self.steps, step, "right")), 1))
        return ThinnedPath(
            self.steps[kept], self.calls[kept], self.positions[kept], self.error[kept], self.period
        )

    def breaks(self, pair: Pair) -> Array:
        """For each point but the first, whether a line to it would show a move that was never made."""
        later = self.steps[1:]
        breaks = np.diff(self.steps) > np.where(later > EARLY[-1], 1, JOINED * (1 + later / 800))
        if self.period:
            breaks |= np.abs(np.diff(self.plane(pair), axis=0)).max(axis=1, initial=0) > self.period / 2
        return breaks

    def line(self, pair: Pair, last: int | None = None) -> Array:
        """`plane`, or its `last` rows, with NaN at the breaks."""
        first = 0 if last is None else max(len(self.steps) - last, 0)
        points = self.plane(pair)[first:]
        if not self.period and 0 < len(points) - 1 == self.steps[-1] - self.steps[first]:
            return points  # every step is there, as in a tail
        breaks = self.breaks(pair)[first:]
        alone = np.append(breaks, True) & np.append(True, breaks)
        points, breaks = points[~alone], np.append(True, breaks)[~alone]
        return np.insert(points, np.flatnonzero(breaks[1:]) + 1, np.nan, axis=0)


def thin_path(run: Run, truth: Truth | None, setup_calls: int = 0, even: int = EVEN) -> ThinnedPath:
    """The points chosen stay the same as the run grows, so that the picture does not flicker."""
    history = run.history
    stored = len(history.costs.rows)
    stride = 2 ** max(math.ceil(math.log2(max(stored, 1) / even)), 0)
    rows = np.unique(
        np.concatenate([EARLY // history.stride, np.arange(0, stored, stride), stored - np.arange(1, TAIL)])
    )
    steps, calls, positions = history.select(rows[(rows >= 0) & (rows < stored)])
    if truth is not None:
        error = np.maximum(truth.error(positions), FLOOR)
    else:
        error = np.linalg.norm(positions - positions[-1], axis=1)
        error[error == 0] = np.nan
    period = run.problem.known.period
    return ThinnedPath(steps, calls + setup_calls, wrap(positions, period), error, period)


def latest(run: Run) -> ThinnedPath:
    """The end of a path alone, with no error, for a tenth of the cost."""
    stored = len(run.history.costs.rows)
    steps, calls, positions = run.history.select(np.arange(max(stored - TAIL + 1, 0), stored))
    return ThinnedPath(
        steps, calls, wrap(positions, run.problem.known.period), np.empty(0), run.problem.known.period
    )


def ellipse(centre: Array, cov: Array, deviations: float = 2.0) -> Array:
    """(n, 2) points on a Gaussian's contour."""
    variances, axes = np.linalg.eigh(cov)
    angles = np.linspace(0, 2 * np.pi, 61)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return centre + deviations * (circle * np.sqrt(np.maximum(variances, 0))) @ axes.T


def semi_axes(cov: Array, toward: Array) -> Array:
    """The two axes of a Gaussian, as rows one deviation long. The first is the nearer to the direction `toward`."""
    variances, axes = np.linalg.eigh(cov)
    if math.isclose(variances[0], variances[1], rel_tol=1e-3):  # a circle has any axes
        axes = np.array([toward, [-toward[1], toward[0]]]).T / np.hypot(*toward)
    first = int(np.abs(toward @ axes).argmax())
    along = axes[:, first] * np.copysign(1, toward @ axes[:, first])
    return np.array([along, [-along[1], along[0]]]) * np.sqrt(variances[[first, 1 - first], None])


def with_axis(axis: Array, other_length: float) -> Array:
    """The covariance that has this as one of its `semi_axes`."""
    across = np.array([-axis[1], axis[0]]) * other_length / np.hypot(*axis)
    return np.outer(axis, axis) + np.outer(across, across)


class Warp(NamedTuple):
    """A linear map of the plane about a centre."""

    centre: Array
    matrix: Array

    @classmethod
    def toward_round(cls, centre: Array, cov: Array, share: float) -> "Warp":
        """At a `share` of 1 it turns the ellipse of `cov` into a circle of the same area."""
        variances, axes = np.linalg.eigh(cov)
        return cls(centre, axes * (variances / np.sqrt(variances.prod())) ** (-share / 2) @ axes.T)

    def apply(self, points: Array) -> Array:
        return self.centre + (points - self.centre) @ self.matrix.T

    def undo(self, points: Array) -> Array:
        return self.centre + (points - self.centre) @ np.linalg.inv(self.matrix).T
