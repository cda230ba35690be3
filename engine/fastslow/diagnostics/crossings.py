"""How a chain divides its time between modes."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import loop


@loop
def _follow(path: Array, modes: Array, period: float, current: int, visits: Array) -> tuple[int, int]:
    crossings = 0
    for row in range(len(path)):
        nearest, shortest, tied = 0, np.inf, False
        for mode in range(len(modes)):
            distance = 0.0
            for i in range(path.shape[1]):
                gap = path[row, i] - modes[mode, i]
                distance += np.square(gap - period * np.rint(gap / period) if period else gap)
            if distance <= shortest:
                nearest, shortest, tied = mode, distance, distance == shortest
        if not tied:
            visits[nearest] += 1
            crossings += current >= 0 and nearest != current
            current = nearest
    return crossings, current


class Crossings:
    """A crossing is a step after which another mode is the nearest."""

    def __init__(self, modes: Array, period: float | None) -> None:
        self.modes = np.ascontiguousarray(modes)
        self.period = period or 0.0
        self.count = 0
        self.visits = np.zeros(len(modes), dtype=np.int64)
        self.current = np.full(0, -1)  # each particle's mode

    def add(self, particles: Array) -> None:
        """`particles` has shape (steps, L, d)."""
        if len(self.current) != particles.shape[1]:
            self.current = np.full(particles.shape[1], -1)
        for i, mode in enumerate(self.current):
            path = np.ascontiguousarray(particles[:, i])
            crossings, self.current[i] = _follow(path, self.modes, self.period, mode, self.visits)
            self.count += crossings

    @property
    def shares(self) -> Array:
        return self.visits / max(self.visits.sum(), 1)
