"""What a search is asked for, and where it stands between two steps. All is in the inner coordinates."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.search.modes import SAME


class Brief(NamedTuple):
    starts: list[Array]
    extent: str  # "auto", "local" or "global"
    posterior: bool  # it is for samples, and not for the MAP


@dataclass(frozen=True, eq=False)
class Search:
    starts: list[Array]  # given, and not yet tried
    modes: list[Mode] = field(default_factory=list)  # the best first
    descent: Descent | None = None  # the careful one under way
    descents: list[Descent] = field(default_factory=list)  # short ones, under way or waiting to be examined
    ends: list[Array] = field(default_factory=list)  # Φ_R and the point of each minimum met by chance
    imaged: list[Array] = field(default_factory=list)  # the modes whose images have been tried
    weightless: list[float] = field(default_factory=list)  # Φ_R at minima that proved to hold no mass
    stepped: list[int] = field(default_factory=list)  # parameters in which the model has proved a staircase
    draws: list[Array] = field(default_factory=list)  # of the prior, if of any weight: see `asking.drawn`
    drawn: int = 0  # how many there were in all
    accidents: int = 0  # among them
    calls: int = 0
    rounds: int = 0
    started: int = 0  # short descents
    probes: int = 0
    chanced: int = 0  # modes of some weight that were not found through another
    telling: bool = False  # Φ_R is so regular that a probe shows whether it lies in a known mode's basin
    news: bool = False  # a mode that matters has been found since the latest round began
    finished: bool = False
    settled: bool = True  # it ended by its rule, and not for its cost

    @property
    def levels(self) -> Array:
        return np.array([end[0] for end in self.ends])

    @property
    def alone(self) -> Array:
        """Which of the ends no other descent came to."""
        return np.sum(np.abs(self.levels[:, None] - self.levels) < SAME, axis=1) == 1

    def times_reached(self, mode: Mode) -> int:
        """Equal modes count together, since a descent to one shows as much as a descent to another."""
        return int(np.count_nonzero(np.abs(self.levels - mode.value) < SAME + 10 * mode.potential_noise))
