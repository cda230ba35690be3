"""Where a search stands between two steps, and what it hands on."""

from dataclasses import dataclass, field

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search.modes import SAME


@dataclass(frozen=True, eq=False)
class Search:
    """All in the inner coordinates."""

    starts: list[Array]  # given, and not yet tried
    modes: list[Mode] = field(default_factory=list)  # the best first
    descent: Descent | None = None  # the careful one under way
    descents: list[Descent] = field(default_factory=list)  # short ones, under way or waiting to be examined
    ends: list[Array] = field(
        default_factory=list
    )  # Φ_R and the point of each minimum that one came to by chance
    imaged: list[Array] = field(default_factory=list)  # the modes whose images have been tried
    weightless: list[float] = field(default_factory=list)  # Φ_R at minima that proved to hold no mass
    stepped: list[int] = field(default_factory=list)  # parameters in which the model has proved a staircase
    draws: list[Array] = field(
        default_factory=list
    )  # of the prior, as `asking.drawn` gives them, if of any weight
    drawn: int = 0  # how many there were in all
    calls: int = 0
    rounds: int = 0
    started: int = 0  # short descents
    probes: int = 0
    chanced: int = 0  # modes of some weight that were not found through another
    telling: bool = False  # Φ_R is so regular that one ray shows whether a probe lies in a known mode's basin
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


@dataclass(frozen=True, eq=False)
class Coverage:
    """How widely a search looked."""

    words: str = "It went downhill from the start."
    finished: bool = False
    descents: int = 0
    doubt: float = (
        0.0  # the chance that one more descent would have ended somewhere new, if the best was luck
    )


def coverage(objective: Objective, search: Search, extent: str) -> Coverage:
    descents = f"{search.started:,} more descent{'' if search.started == 1 else 's'}"
    if extent == "local":
        words = 'It looked only downhill from the start, as search="local" asks.'
    elif objective.prior is None:
        words = f"It looked only near the start{f', with {descents}' if search.started else ''}: "
        words += "a flat prior gives no region to search."
    elif search.rounds:
        words = f"It searched the whole prior, with {search.probes:,} probes and {descents}."
    else:
        words = Coverage.words
    doubt = 0.0
    if not search.settled and not search.telling and search.times_reached(search.modes[0]) < 3:
        doubt = float(search.alone.mean()) if search.ends else 1.0  # Good and Turing's estimate
    return Coverage(words, search.finished, search.started, doubt)


def check_extent(extent: str, proper: bool) -> None:
    if extent not in ("auto", "local", "global"):
        raise InputError(f'search must be "auto", "local" or "global", but is {extent!r}.')
    if extent == "global" and not proper:
        raise InputError(
            'search="global" draws from the prior, so give every parameter a distribution or two bounds.'
        )
