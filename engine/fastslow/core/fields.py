"""A Gaussian random field, as the prior of a quantity that varies in space."""

import math
import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array, whole_number
from fastslow.core.errors import InputError
from fastslow.core.matern import correlation
from fastslow.core.threads import one_blas_thread
from fastslow.core.vecchia import VecchiaRoot

MOST_CELLS = 1_100_000  # of all a problem's fields together
ROUGHEST = 0.05
USUAL_LENGTH = 0.3  # of the longest side
NEIGHBOURS = {1: 12, 2: 30, 3: 50}  # by the number of axes; a smooth field needs twice as many


class Field:
    """A prior for a whole array of unknowns, in which near cells are alike: `mean` plus a Matérn field.

    Give the `shape` of a grid in one to three dimensions, whose cells fill `extent`, or else the `points` of any
    mesh as rows. `mean` and `sd` are numbers, or arrays with one for each cell. Cells a distance r apart have
    correlation exp(−r / length) at a `smoothness` of ½, and exp(−r² / 2 length²) at `np.inf`. `length` and
    `extent` may be one for each axis. Left out, `length` is 0.3 of the longest side.

        logk = fs.Field((32, 32), length=0.3)
        problem = fs.Problem(lambda logk: heads(logk), data, 0.02, prior={"logk": logk})
    """

    def __init__(
        self,
        shape: Any = None,
        mean: Any = 0.0,
        sd: Any = 1.0,
        length: Any = None,
        smoothness: float = 0.5,
        extent: Any = None,
        *,
        points: Any = None,
    ) -> None:
        if (shape is None) == (points is None):
            raise InputError("Give a field either the shape of a grid, such as (32, 32), or a mesh's points.")
        self.extent: Array | None = None  # of a grid
        if points is None:
            self.shape = _grid_shape(shape)
            self.extent = _for_each_axis(1.0 if extent is None else extent, "extent", len(self.shape))
            self.points = (
                (np.indices(self.shape).reshape(len(self.shape), -1).T + 0.5) / self.shape * self.extent
            )
        elif extent is not None:
            raise InputError("A field on points has no extent, since they say where it is. Leave it out.")
        else:
            self.points = _mesh_points(points)
            self.shape = (len(self.points),)
        self.size, axes = self.points.shape
        sides = np.ptp(self.points, axis=0) if self.extent is None else self.extent
        usual = USUAL_LENGTH * (sides.max() or 1)
        self.length = _for_each_axis(usual if length is None else length, "length", axes)
        if (
            isinstance(smoothness, bool)
            or not isinstance(smoothness, numbers.Real)
            or not smoothness >= ROUGHEST
        ):
            raise InputError(
                f"smoothness must be at least {ROUGHEST}, such as 0.5, 1.5 or np.inf, but is {smoothness!r}."
            )
        self.smoothness: float = float(smoothness)
        self.mean: Array = _for_each_cell(mean, "mean", self.shape)
        self.sd: Array = _for_each_cell(sd, "sd", self.shape)
        if self.sd.min() <= 0:
            raise InputError(f"A field's sd must be above zero, but is {self.sd.min():g}.")

    def draw(self, count: int = 1, seed: int = 0) -> Array:
        """Fields from this prior, with shape (count, *shape)."""
        rng = np.random.default_rng(whole_number(seed, "seed"))
        normals = rng.standard_normal((whole_number(count, "count", 1), self.size))
        return self.value(normals).reshape(-1, *self.shape)

    def value(self, scores: Array) -> Array:
        """From rows of standard normals to rows of cells."""
        values = self.root.colour(scores)
        values *= self.sd.ravel()
        values += self.mean.ravel()
        return values

    def score(self, values: Array) -> Array:
        return self.root.whiten((values - self.mean.ravel()) / self.sd.ravel())

    @cached_property
    def root(self) -> VecchiaRoot:
        """Of the correlations."""
        neighbours = NEIGHBOURS[self.points.shape[1]] * (2 if self.smoothness > 1 else 1)
        with one_blas_thread():
            return VecchiaRoot(self.points / self.length, correlation(self.smoothness), neighbours)

    def __repr__(self) -> str:
        def told(values: Array) -> str:
            return f"{values.min():.4g} to {values.max():.4g}" if np.ptp(values) else f"{values.flat[0]:.4g}"

        where = (
            f"{self.size:,} points" if self.extent is None else " × ".join(map(str, self.shape)) + " cells"
        )
        lengths = " × ".join(f"{each:.4g}" for each in self.length[: None if np.ptp(self.length) else 1])
        return (
            f"a Matérn field on {where}, with mean {told(self.mean)}, sd {told(self.sd)}, length {lengths} "
            f"and smoothness {self.smoothness:g}"
        )


def cell_names(name: str, shape: Sequence[int]) -> list[str]:
    """name[0][0], name[0][1], ..."""
    check_cells(math.prod(shape))
    names = [name]
    for side in shape:
        names = [f"{start}[{i}]" for start in names for i in range(side)]
    return names


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"Fields may have {MOST_CELLS:,} cells in all, but here are {count:,}. Use a coarser grid, and "
            "interpolate inside the model."
        )


def _grid_shape(shape: Any) -> tuple[int, ...]:
    sides = list(shape) if np.ndim(shape) else [shape]
    if not 1 <= len(sides) <= 3 or np.ndim(shape) > 1:
        raise InputError(
            "A field's shape is the number of cells along one to three axes, such as (32, 32). For a mesh, "
            "give points=..."
        )
    counts = tuple(whole_number(side, "Each side of a field's shape", 1) for side in sides)
    check_cells(math.prod(counts))
    return counts


def _mesh_points(given: Any) -> Array:
    points = finite_array(given, "points")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] > 3:
        raise InputError(
            f"points must have a row of one to three coordinates for each cell, but have shape {points.shape}. "
            "Use np.column_stack([x, y])."
        )
    check_cells(len(points))
    return points


def _for_each_axis(given: Any, name: str, axes: int) -> Array:
    values = finite_array(given, name)
    if values.shape not in ((), (1,), (axes,)) or values.min() <= 0:
        raise InputError(
            f"{name} must be a positive number, or one for each of the {axes} axes, but is {given!r:.60}."
        )
    return np.broadcast_to(values, axes)


def _for_each_cell(given: Any, name: str, shape: tuple[int, ...]) -> Array:
    values = finite_array(given, f"A field's {name}")
    if values.shape == (math.prod(shape),):
        return values.reshape(shape)
    # A plain row could be meant along either axis, so it must say which.
    if values.ndim in (0, len(shape)) and all(a in (1, b) for a, b in zip(values.shape, shape, strict=False)):
        return np.broadcast_to(values, shape)
    raise InputError(f"A field's {name} must be a number or have the shape {shape}, but has {values.shape}.")
