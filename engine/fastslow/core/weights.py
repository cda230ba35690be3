"""The linear map that turns errors into independent deviations of the noise."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Weights:
    """A diagonal matrix W, with an entry more in each row where errors drift: the neighbour that it leans on.

    `weights * rows` applies it along the last axis, as a vector of factors would be applied.
    """

    diagonal: Array
    linked: Array = field(default_factory=lambda: np.empty(0, int))  # the rows with such an entry
    neighbours: Array = field(default_factory=lambda: np.empty(0, int))  # its column; no two are the same
    factors: Array = field(default_factory=lambda: np.empty(0))

    __array_ufunc__ = None  # so that `rows * weights` comes here too

    @classmethod
    def joined(cls, size: int, parts: Iterable[tuple[Array | slice, "Weights"]]) -> "Weights":
        """Each part at its own columns, and 1 elsewhere."""
        whole = cls(np.ones(size))
        for columns, part in parts:
            whole.diagonal[columns] = part.diagonal
            if len(part.linked):
                places = np.arange(size)[columns]
                whole = cls(
                    whole.diagonal,
                    np.append(whole.linked, places[part.linked]),
                    np.append(whole.neighbours, places[part.neighbours]),
                    np.append(whole.factors, part.factors),
                )
        return whole

    def __mul__(self, rows: Array) -> Array:
        weighted = self.diagonal * rows
        if len(self.linked):
            weighted[..., self.linked] += self.factors * rows[..., self.neighbours]
        return weighted

    __rmul__ = __mul__

    @property
    def transposed(self) -> "Weights":
        return replace(self, linked=self.neighbours, neighbours=self.linked)

    def scaled(self, factor: float) -> "Weights":
        return replace(self, diagonal=factor * self.diagonal, factors=factor * self.factors)

    def padded(self, size: int) -> "Weights":
        return replace(self, diagonal=np.append(self.diagonal, np.ones(size - len(self.diagonal))))

    def pull(self, row: Array) -> Array:
        """WᵀW row: the gradient of ½|W row|²."""
        return self.transposed * (self * row) if len(self.linked) else self.diagonal**2 * row
