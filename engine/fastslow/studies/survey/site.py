"""The hidden rock, the wells in it, and the inverse problem that they make.

A place is a cell (i, j), where i counts from the lake to the river.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.fields import Field
from fastslow.core.problem import Problem
from fastslow.problems import groundwater
from fastslow.problems.aquifer import SIDE, Flow

Cell = tuple[int, int]
COATS = 6  # of paint, at which nothing shows of the rock beneath
CONTRAST = 2.0  # the log conductivity of pure sand, and minus that of clay
UNPAINTED = bytes(SIDE * SIDE)


class Texture(NamedTuple):
    """A prior for the log conductivity. Its `roughness` is 1 / 2ν, for Matérn's smoothness ν."""

    length: float = 0.3
    roughness: float = 0.5

    @property
    def smoothness(self) -> float:
        return 0.5 / self.roughness

    @property
    def field(self) -> Field:
        return _field(self)


USUAL = Texture()


@lru_cache(6)
def _field(texture: Texture) -> Field:
    return Field((SIDE, SIDE), length=texture.length, smoothness=texture.smoothness)


@lru_cache(256)
def _drawn(texture: Texture, number: int) -> Array:
    # A stream of its own: a solve with the same seed must not find the truth among its explorers.
    normals = np.random.default_rng([number, 7, 7]).standard_normal((1, SIDE * SIDE))
    return texture.field.value(normals).reshape(SIDE, SIDE)


@dataclass(frozen=True)
class Rock:
    """Draw `number` from a prior, or uniform if that is 0, under a signed count of coats of paint in each cell."""

    number: int = 1
    texture: Texture = USUAL
    paint: bytes = UNPAINTED

    @property
    def beneath(self) -> tuple[int, Texture]:
        """All but the paint."""
        return self.number, self.texture

    @property
    def coats(self) -> Array:
        return np.frombuffer(self.paint, np.int8).reshape(SIDE, SIDE)

    @cached_property
    def logk(self) -> Array:
        cover = self.coats / COATS
        beneath = _drawn(self.texture, self.number) if self.number else 0.0
        return (1 - np.abs(cover)) * beneath + CONTRAST * cover

    @cached_property
    def flow(self) -> tuple[Array, float]:
        """The head in each cell, and the water that reaches the river."""
        return groundwater.flow(self.logk)

    def painted(
        self, start: tuple[float, float], end: tuple[float, float], radius: float, sand: bool
    ) -> "Rock":
        """After a straight stroke of a soft brush. Places and the radius are shares of the side."""
        offsets, stroke = groundwater.centres(SIDE) - start, np.subtract(end, start)
        along = np.clip(offsets @ stroke / (stroke @ stroke + 1e-300), 0, 1)
        distances = np.linalg.norm(offsets - np.outer(along, stroke), axis=1).reshape(SIDE, SIDE)
        share = np.clip(2 - 1.5 * distances / radius, 0, 1)
        coats = self.coats + share * ((COATS if sand else -COATS) - self.coats)
        return replace(self, paint=np.rint(coats).astype(np.int8).tobytes())

    def currents(self, across: int = 11, steps: int = 7, stride: float = 0.009) -> tuple[Array, Array]:
        """Short paths that the water takes, as (paths, points, 2), and its flux at the start of each."""
        from scipy.ndimage import map_coordinates

        fluxes = [-np.exp(self.logk) * slope for slope in np.gradient(self.flow[0], 1 / SIDE)]

        def flux_at(places: Array) -> Array:
            at = places.T * SIDE - 0.5
            return np.column_stack([map_coordinates(each, at, order=1, mode="nearest") for each in fluxes])

        starts = groundwater.centres(across)
        path = [starts + np.random.default_rng(0).uniform(-0.3, 0.3, starts.shape) / across]
        for _ in range(steps):
            flux = flux_at(path[-1])
            path.append(path[-1] + stride * flux / (np.linalg.norm(flux, axis=1, keepdims=True) + 1e-12))
        return np.clip(np.stack(path, axis=1), 0, 1), np.linalg.norm(flux_at(path[0]), axis=1)


@dataclass(frozen=True)
class Survey:
    """All that fixes an answer. The `seed` gives the readings' errors, and the solver's random numbers."""

    rock: Rock = Rock()
    wells: tuple[Cell, ...] = ()
    prior: Texture = USUAL
    noise: float = 0.02
    budget: int = 200
    seed: int = 0

    @property
    def places(self) -> Array:
        return (np.reshape(self.wells, (-1, 2)) + 0.5) / SIDE

    @property
    def readings(self) -> Array:
        """An error belongs to its cell, so a well reads the same whoever drills it, and whenever."""
        errors = np.random.default_rng([self.seed, 7, 8]).standard_normal((SIDE, SIDE))
        return self.at_wells(self.rock.flow[0] + self.noise * errors).round(6)

    def at_wells(self, maps: Array) -> Array:
        i, j = np.reshape(self.wells, (-1, 2)).astype(int).T
        return maps[..., i, j]

    def problem(self) -> Problem:
        """It needs a well."""
        return Problem(Flow(self.places), {"wells": self.readings}, self.noise, {"logk": self.prior.field})

    def with_wells(self, wells: tuple[Cell, ...]) -> "Survey":
        return replace(self, wells=wells)


def lattice(across: int) -> tuple[Cell, ...]:
    """Wells in `across` even rows and columns."""
    gap = SIDE // across
    lines = [(SIDE - gap * (across - 1)) // 2 + gap * k for k in range(across)]
    return tuple((i, j) for i in lines for j in lines)
