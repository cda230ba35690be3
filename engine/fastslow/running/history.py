"""The path of a run, in bounded memory."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.thinning import ThinnedRows


class History:
    """Positions in the user's units, with the model calls spent to reach each.

    The newest position is held apart: the model has not been run there, so the next step may amend or
    withdraw it.
    """

    def __init__(self, start: Array, limit: int) -> None:
        capacity = limit // start.nbytes + 1
        self.positions = ThinnedRows(start.shape, capacity)
        self.costs = ThinnedRows((), capacity, np.int64)
        self.newest = start.copy()
        self.newest_cost = 0

    @property
    def steps(self) -> int:
        return self.positions.seen

    @property
    def stride(self) -> int:
        return self.positions.stride

    def extend(self, positions: Array, calls: Array) -> None:
        """The first of `positions` replaces the newest."""
        if len(positions) > 1:
            self.positions.extend(positions[:-1])
            self.costs.extend(np.concatenate([[self.newest_cost], calls[1:-1]]))
            self.newest_cost = int(calls[-1])
        self.newest = positions[-1].copy()

    def withdraw(self) -> None:
        """Drop the last step, once `newest` has been put back at the position before it."""
        if self.steps:
            if (self.steps - 1) % self.stride == 0:
                self.newest_cost = int(self.costs.rows[-1])
            self.positions.seen = self.costs.seen = self.steps - 1

    def bound(self, limit: int) -> None:
        """Grow no further than `limit` bytes, or than the path has grown already."""
        capacity = max(limit // self.newest.nbytes + 1, len(self.costs.rows))
        self.positions.capacity = self.costs.capacity = capacity

    def select(self, rows: Array | slice) -> tuple[Array, Array, Array]:
        """Steps, calls and positions of some stored rows, followed by the newest."""
        numbers = np.arange(len(self.costs.rows))[rows] if isinstance(rows, slice) else rows
        return (
            np.append(numbers * self.stride, self.steps),
            np.append(self.costs.rows[rows], self.newest_cost),
            np.concatenate([self.positions.rows[rows], self.newest[None]]),
        )
