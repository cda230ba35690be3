"""A cheap model beside the fine one. It is run wherever the fine one is, and at many more points.

The slopes are learnt from its runs, and only the difference between the two from the fine ones.
"""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.evaluation.runs import Runs

FEWEST_PAIRS = 6
USEFUL = 0.6  # of the fine runs' variation that is left in the difference, above which it does not pay
ANSWERING = 0.75  # the least share of the fine runs at which it must answer too


@dataclass(frozen=True, eq=False)
class Pairs:
    """Numbers of runs. The features have a row for each of `fine`, and then for each of `alone`."""

    fine: Array
    partners: Array  # the coarse run at each of those; empty if there is no use for them
    alone: Array  # the other coarse runs

    @property
    def rows(self) -> list[Array]:
        """Of the features, for each layer."""
        fine = np.arange(len(self.fine))
        return [np.arange(len(fine) + len(self.alone)), fine] if len(self.partners) else [fine]

    def points(self, runs: Runs, coarse: Runs) -> Array:
        """A copy of those of the features' rows."""
        points = np.empty((len(self.fine) + len(self.alone), runs.points.shape[1]))
        np.take(runs.points, self.fine, axis=0, out=points[: len(self.fine)], mode="clip")
        points[len(self.fine) :] = coarse.points[self.alone]
        return points

    def split(self, fine: Array, coarse: Array) -> list[Array]:
        """From rows for all the runs of each model, those of each layer."""
        if not len(self.partners):
            return [fine[self.fine]]
        return [coarse[np.append(self.partners, self.alone)], fine[self.fine] - coarse[self.partners]]


def rough(layers: list[Array]) -> Array:
    """From the values of the layers, about what the fine model would give at each row of the features."""
    return layers[0] + sum(np.median(difference, axis=0) for difference in layers[1:])


def partners_of(runs: Runs, coarse: Runs) -> Array:
    """For each run, the coarse one at the same point, or −1."""
    numbers = {hash(point.tobytes()): i for i, point in enumerate(coarse.points)}
    return np.array([numbers.get(hash(point.tobytes()), -1) if numbers else -1 for point in runs.points], int)


def strays(errors: Array, coarse: Array) -> bool:
    """From runs of both: whether in a typical output their difference varies nearly as much as the fine model."""
    answered, both = np.sum(~np.isnan(errors[:, 0])), ~np.isnan(errors[:, 0] + coarse[:, 0])
    if answered < FEWEST_PAIRS or both.sum() < max(FEWEST_PAIRS, ANSWERING * answered):
        return bool(answered >= FEWEST_PAIRS)
    spreads = errors[both].std(axis=0)
    moving = spreads >= 1e-3 * spreads.max()
    return bool(np.median((errors - coarse)[both].std(axis=0)[moving] / (spreads[moving] + 1e-300)) > USEFUL)


def paired(runs: Runs, usable: Array, coarse: Runs, helpful: Array) -> Pairs:
    """`usable` and `helpful` are the runs of each model that answered."""
    partners = partners_of(runs, coarse)[usable]
    found = np.isin(partners, helpful)
    if found.sum() < FEWEST_PAIRS:
        return Pairs(usable, helpful[:0], helpful[:0])
    return Pairs(usable[found], partners[found], np.setdiff1d(helpful, partners))


def forecasts_of(name: str, runs: Runs, coarse: Runs | None, most: int | None = None) -> tuple[Array, Array]:
    """A row for each run of the two models. If the coarse one does not give it, the difference is all of it."""
    fine, cheap = runs.forecasts[name], None if coarse is None else coarse.forecasts.get(name)
    if cheap is None or cheap.shape[1:] != fine.shape[1:]:
        cheap = np.zeros((len(coarse or ()), *fine.shape[1:]))
    size = fine[0].size
    columns = slice(None, None, 1 + size // most if most else 1)
    return fine.reshape(-1, size)[:, columns], cheap.reshape(-1, size)[:, columns]
