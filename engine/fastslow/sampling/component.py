"""One component of a proposal: a map that takes standard normal points to a curved, skewed or funnel-shaped cloud.

    normal g  →  z = margins(g)  →  y_i = shift_i + exp(spread_i) z_i  →  x = centre + root y

`shift_i` and `spread_i` are polynomials in the y and z before i, so the map is triangular and has a closed inverse
(Parno and Marzouk, "Transport map accelerated Markov chain Monte Carlo", 2018). With none, it is a Gaussian with
somewhat longer tails. Points are rows.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array

TAIL = 0.55  # of a margin in one dimension. It shrinks as d^(−1/4), so that tails cost the same in any d
WIDER = 0.55  # over d + 1, on every deviation: more draws in the tails give better moments for the same calls
LARGEST_SPREAD = 300.0  # keeps exp() finite


@dataclass(frozen=True, eq=False)
class Polynomial:
    """In the rows of a table of variables, whose row 0 holds 1."""

    factors: Array  # (terms, degree): the rows that each term multiplies
    coefficients: Array

    def __call__(self, table: Array) -> Array:
        return self.coefficients @ table[self.factors].prod(axis=1)


@dataclass(frozen=True, eq=False)
class Conditional:
    """The centre and width of y_i, given the coordinates before it."""

    slopes: Array  # on those y
    shift: Polynomial
    spread: Polynomial
    reach: (
        Array  # (2, 2): the range of y_i and of z_i to which the polynomials of later coordinates hold them
    )

    def at(self, ys: Array, table: Array) -> tuple[Array, Array]:
        """The shift and the spread. The table's row 1 is set to the width, in which the shift may have terms."""
        spread = np.clip(self.spread(table), -LARGEST_SPREAD, LARGEST_SPREAD)
        table[1] = np.exp(spread)
        return self.slopes @ ys[: len(self.slopes)] + self.shift(table), spread

    def enter(self, y: Array, z: Array, table: Array) -> None:
        row = 2 + 2 * len(self.slopes)
        table[row : row + 2] = np.clip([y, z], self.reach[:, :1], self.reach[:, 1:])


@dataclass(frozen=True, eq=False)
class Margins:
    """Johnson's SU law for each coordinate: z = location + scale sinh(tail g + skew)."""

    location: Array
    scale: Array
    tail: Array
    skew: Array

    @classmethod
    def matching(cls, mean: Array, sd: Array, tail: Array, skew: Array) -> "Margins":
        growth = np.exp(tail**2)
        scale = sd / np.sqrt((growth - 1) * (growth * np.cosh(2 * skew) + 1) / 2)
        return cls(mean - scale * np.sqrt(growth) * np.sinh(skew), scale, tail, skew)

    def values(self, normals: Array) -> Array:
        return self.location + self.scale * np.sinh(self.tail * normals + self.skew)

    def normals(self, values: Array) -> tuple[Array, Array]:
        """And the logarithm of the volume in z of a unit of them."""
        scaled = (values - self.location) / self.scale
        log_volumes = np.log1p(scaled**2).sum(axis=1) / 2 + np.log(self.scale * self.tail).sum()
        return (np.arcsinh(scaled) - self.skew) / self.tail, log_volumes


def widening(dim: int) -> float:
    return 1 + WIDER / (dim + 1)


def least_tail(dim: int) -> float:
    return TAIL / dim**0.25


@dataclass(frozen=True, eq=False)
class Component:
    centre: Array
    root: Array
    margins: Margins
    conditionals: list[Conditional] = field(default_factory=list)
    natural: bool = False  # x is in the user's units, and not in the inner coordinates
    learnt: int = 0  # how many of its numbers were fitted to draws

    @classmethod
    def gaussian(cls, centre: Array, root: Array) -> "Component":
        zeros = np.zeros(len(centre))
        return cls(
            centre,
            root,
            Margins.matching(zeros, zeros + widening(len(centre)), zeros + least_tail(len(centre)), zeros),
        )

    def points(self, normals: Array) -> Array:
        zs = self.margins.values(normals).T
        ys, table = zs.copy(), np.ones((2 + 2 * len(self.conditionals), len(normals)))
        for i, conditional in enumerate(self.conditionals):
            shift, spread = conditional.at(ys, table)
            ys[i] = shift + np.exp(spread) * zs[i]
            conditional.enter(ys[i], zs[i], table)
        return self.centre + ys.T @ self.root.T

    def straightened(self, points: Array) -> tuple[Array, Array]:
        """z, and the logarithm of the volume in x of a unit of it."""
        ys = self._unmixing @ (points - self.centre).T
        zs, table = ys.copy(), np.ones((2 + 2 * len(self.conditionals), len(points)))
        log_volumes = np.full(len(points), np.linalg.slogdet(self.root)[1])
        for i, conditional in enumerate(self.conditionals):
            shift, spread = conditional.at(ys, table)
            zs[i] = (ys[i] - shift) * np.exp(-spread)
            conditional.enter(ys[i], zs[i], table)
            log_volumes += spread
        return zs.T, log_volumes

    def normals(self, points: Array) -> tuple[Array, Array]:
        """The inverse of `points`, and the logarithm of the volume in x of a unit of g."""
        zs, log_volumes = self.straightened(points)
        normals, more = self.margins.normals(zs)
        return normals, log_volumes + more

    @cached_property
    def _unmixing(self) -> Array:
        sizes = np.linalg.norm(self.root, axis=1)  # parameters may differ in size by many orders
        return np.linalg.inv(self.root / sizes[:, None]) / sizes
