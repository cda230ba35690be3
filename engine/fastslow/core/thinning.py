"""A growing table in bounded memory."""

import numpy as np

from fastslow.core.arrays import Array


class ThinnedRows:
    """Keeps rows 0, stride, 2·stride, … of all that it is given, and doubles the stride when it is full."""

    def __init__(self, row_shape: tuple[int, ...], capacity: int, dtype: type = float) -> None:
        self.capacity = max(capacity, 2)
        self.stride = 1
        self.seen = 0
        self.buffer: Array = np.empty((0, *row_shape), dtype)

    @property
    def rows(self) -> Array:
        """A view, valid until the next `extend`."""
        return self.buffer[: self._kept(self.seen)]

    def extend(self, rows: Array) -> None:
        seen = self.seen + len(rows)
        while self._kept(seen) > self.capacity:
            survivors = self.rows[::2].copy()
            self.buffer[: len(survivors)] = survivors
            self.stride *= 2
        held, needed = self._kept(self.seen), self._kept(seen)
        if needed > len(self.buffer):
            grown = np.empty((min(self.capacity, 2 * needed), *self.buffer.shape[1:]), self.buffer.dtype)
            grown[:held] = self.buffer[:held]
            self.buffer = grown
        self.buffer[held:needed] = rows[-self.seen % self.stride :: self.stride]
        self.seen = seen

    def _kept(self, seen: int) -> int:
        return -(-seen // self.stride)
