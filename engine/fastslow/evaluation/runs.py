"""Runs of a model: where each was made and what it gave. They hold for any data, noise and prior."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Runs:
    """A row for each run. `points` are in the user's units.

    A failed run's `outputs` are NaN. So are those of a `pending` one, which has been asked for and not answered.
    """

    points: Array
    outputs: Array
    pending: Array

    @classmethod
    def of(cls, points: Array, outputs: Array) -> "Runs":
        return cls(points, outputs, np.zeros(len(points), bool))

    @classmethod
    def none(cls, dim: int, observations: int) -> "Runs":
        return cls.of(np.empty((0, dim)), np.empty((0, observations)))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> "Runs":
        return Runs(self.points[rows], self.outputs[rows], self.pending[rows])

    def __add__(self, other: "Runs") -> "Runs":
        return Runs.joined([self, other])

    @staticmethod
    def joined(parts: list["Runs"]) -> "Runs":
        return Runs(
            *map(
                np.concatenate,
                zip(*((part.points, part.outputs, part.pending) for part in parts), strict=True),
            )
        )

    def shuffled(self) -> "Runs":
        """In an order that owes nothing to the one in which they came, nor to where they lie."""
        order = np.lexsort(np.column_stack([self.points, self.outputs[:, :4]]).T)
        return self[order[np.random.default_rng(0).permutation(len(self))]]
