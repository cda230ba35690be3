"""How far from the best runs a regression is believed: a trust region, with a line search along the runs made."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import Features

BEST = 0.2  # the share of the runs that fit best
FEWEST_BEST, MOST_BEST = 6, 24
REACH = 6.0  # times the runs' mean squared distance from those
WORSE = 2.0  # times their misfit, at which a run shows that a step went too far
ALIGNED = 0.7  # the cosine with a step, from which a run lies on its way


def best_runs(misfits: Array) -> Array:
    return np.argsort(misfits, kind="stable")[: int(np.clip(BEST * len(misfits), FEWEST_BEST, MOST_BEST))]


class Trust(NamedTuple):
    centre: Array  # of the best runs
    squares: Array  # of each run's distance from there
    worse: Array  # which runs

    @classmethod
    def of(cls, features: Features, misfits: Array) -> "Trust":
        """While the features have the centre that they began with."""
        worse = misfits > WORSE * misfits[best_runs(misfits)].max()
        return cls(features.centre, np.diag(features.gram).copy(), worse)

    def share_of(self, features: Features, goal: Array) -> float:
        """The part of the way there that may be taken."""
        step = goal - self.centre
        feature = features.metric(step)
        square = float(step @ feature) + 1e-300
        along = features.rows @ step + (features.centre - self.centre) @ feature
        ahead = along > ALIGNED * np.sqrt(square * self.squares)
        # Half way to those that went wrong, unless as many nearer to the goal went well.
        wrong = along[ahead & self.worse] / square
        enough = len(wrong) > max(FEWEST_BEST, np.sum(ahead & ~self.worse))
        backed = np.quantile(wrong, 0.25) / 2 if enough else 1.0
        return float(min(1.0, backed, (REACH * np.mean(self.squares[~self.worse]) / square) ** 0.5))
