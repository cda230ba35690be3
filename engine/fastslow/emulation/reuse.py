"""Whether earlier runs came from the model at hand, judged by repeating a few of them."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.design import replicate
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.target import Misfit, Target
from fastslow.emulation.training_set import inner_points
from fastslow.evaluation.runs import Runs

REPEATED = 3  # of the runs that answered
HARMLESS = 0.1  # deviations of the noise or of the posterior, by which rounding in a table may move a run
REMOTE = 0.01  # of a run's distance from the best one, by which it may move too
FALSE_ALARM = 1e-3  # the chance that a noisy model is taken for another
MOST_FREEDOM = 4  # independent values that a run's outputs are believed to hold


class Comparison:
    """Of the `given` runs with their `repeats` so far. It depends on nothing else, so it needs no state."""

    def __init__(self, target: Target, given: Runs, repeats: Runs) -> None:
        self.target, self.given, self.repeats = target, given, repeats
        (self._points, allowed), self._errors = inner_points(target, given), target.errors(given.outputs)
        self._failed = np.isnan(self._errors[:, 0]) & ~given.pending
        answered = np.flatnonzero(allowed & ~np.isnan(self._errors[:, 0]))
        self._ranked, self._chosen = answered, list[int]()
        failed = np.flatnonzero(allowed & self._failed)
        centre = target.start
        if len(answered):
            potentials = Misfit(target, self._points[answered], self._errors[answered]).potentials
            self._ranked = answered[np.argsort(potentials, kind="stable")]
            better = self._ranked[: max(REPEATED, len(answered) // 2)]
            self._chosen, centre = [better[0]], self._points[better[0]]
            while len(self._chosen) < min(REPEATED, len(better)):  # each the least like those before it
                gaps = squared_distances(self._errors[better], self._errors[self._chosen]).min(axis=1)
                self._chosen.append(better[np.where(np.isin(better, self._chosen), -1, gaps).argmax()])
        self._scales = target.scales(centre)
        gaps = np.linalg.norm((self._points[failed] - centre) / self._scales, axis=1)
        self._wall = failed[np.argsort(gaps)[:1]].tolist()  # the model may have been mended since

    def wanted(self) -> Array:
        """The next points to run. Where the model disagrees it is asked again, in case it scatters."""
        points = replicate(self.target, self._points[self._chosen + self._wall])
        if not len(self.repeats):
            return points
        again = len(self.repeats) == len(points) and self.differs()
        return replicate(self.target, points[: len(self._chosen) * again])

    def differs(self) -> bool:
        """Whether the runs that answered are another model's."""
        answers = [errors[np.isfinite(errors[:, 0])] for errors in map(self._repeats_of, self._chosen)]
        if not any(map(len, answers)):
            return len(self.repeats) >= len(self._chosen) > 0
        best = self._errors[self._chosen[0]]
        levels, dim = self.target.levels(best), self.target.dim
        # A change counts in full along the directions in which the parameters move the outputs.
        nearby = (self._errors[self._ranked[: 4 * dim + 4]] - best) / levels
        axes = np.linalg.svd(nearby, full_matrices=False)[2][:dim]
        changes, scatter = [], []
        for run, errors in zip(self._chosen, answers, strict=True):
            unit = levels * (HARMLESS + REMOTE * np.linalg.norm((self._errors[run] - best) / levels))
            changes += list((errors[:1] - self._errors[run]) / unit)
            scatter += list(np.diff(errors, axis=0) / unit)
        return _exceeds(np.array(changes), np.array(scatter)) or _exceeds(
            np.array(changes) @ axes.T, np.reshape(scatter, (-1, len(best))) @ axes.T
        )

    def stale(self) -> Array:
        """Which of the given runs the model contradicts."""
        if self.differs():
            return np.ones(len(self.given), bool)
        return self._failed & any(np.isfinite(self._repeats_of(run)).any() for run in self._wall)

    def _repeats_of(self, run: int) -> Array:
        """Their errors."""
        runs, places = np.array(self._chosen + self._wall), inner_points(self.target, self.repeats)[0]
        gaps = np.linalg.norm((places[:, None] - self._points[runs]) / self._scales, axis=2)
        return self.target.errors(self.repeats.outputs)[runs[gaps.argmin(axis=1)] == run]


def _exceeds(changes: Array, scatter: Array) -> bool:
    """Whether rows of changes are larger than 1, and than the scatter between repeats explains."""
    from scipy.special import fdtri

    size, freedom = np.mean(changes**2), min(changes.shape[1], MOST_FREEDOM)
    if not scatter.size:
        return bool(size > 1)
    ratio = fdtri(len(changes) * freedom, len(scatter) * freedom, 1 - FALSE_ALARM)
    return bool(size > max(1, ratio * np.mean(scatter**2)))
