"""Levenberg-Marquardt: the damped step, and its loop for a function that costs nothing to call.

The loop moves many points at once, and tries several dampings for each in every round. A model whose calls count is
descended by descent.py instead, with the same step.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array

STIFFEST = 1e8  # growth of the dampings at which a point is given up


class Trial(NamedTuple):
    """Rows of points, and what the function gave at each."""

    points: Array
    scores: Array  # lower is better; inf where the function is undefined
    residuals: Array

    def take(self, rows: Any) -> "Trial":
        return Trial(self.points[rows], self.scores[rows], self.residuals[rows])

    def ranked(self) -> "Trial":
        return self.take(np.argsort(self.scores, kind="stable"))

    @staticmethod
    def joined(trials: Sequence["Trial"]) -> "Trial":
        return Trial(*map(np.concatenate, zip(*trials, strict=True)))


class Schedule(NamedTuple):
    """A few dampings that adapt, or so many that they need not."""

    dampings: Array  # those of the first round
    settled: float  # a fall in the score that is not worth another round
    least_gain: float = 0.0  # or even a move
    after_gain: Array | float = 1.0  # their factor for the next round, by which of them did best
    after_loss: float = STIFFEST


def damped_step(values: Array, right: Array, pull: Array, damping: Array | float) -> Array:
    """p that minimises |r + J p|² + λ |p|², where J = U diag(`values`) `right` and `pull` = Uᵀ r."""
    return -(values * pull / (values**2 + damping)) @ right


def settle(
    trial: Trial, rows: Array, attempt: Callable[[Array, Array], Trial], schedule: Schedule, rounds: int
) -> Array:
    """Moves `rows` of the trial downhill, in place. Returns those that have not come to rest.

    `attempt(rows, dampings)` takes a row of dampings for each, and gives the ends of all those steps, row by row.
    """
    count, levels = len(schedule.dampings), np.ones(len(trial.scores))
    after_gain = np.broadcast_to(schedule.after_gain, count)
    for _ in range(rounds):
        if not len(rows):
            break
        found = attempt(rows, np.outer(levels[rows], schedule.dampings))
        choice = found.scores.reshape(-1, count).argmin(axis=1)
        found = found.take(count * np.arange(len(rows)) + choice)
        with np.errstate(invalid="ignore"):  # from undefined to undefined
            gain = trial.scores[rows] - found.scores
        better = gain > schedule.least_gain
        for kept, new in zip(trial, found, strict=True):
            kept[rows[better]] = new[better]
        levels[rows] *= np.where(better, after_gain[choice], schedule.after_loss)
        overshot = (gain < -schedule.settled) & (levels[rows] < STIFFEST)
        rows = rows[(gain > schedule.settled) | overshot]
    return rows
