"""The search: one careful descent at a time, and rounds of multi-start that say where to make the next."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import FEW, Descent, iterate
from fastslow.optimise.laplace import Mode, examine
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import set_out
from fastslow.solving.search import multistart
from fastslow.solving.search.modes import (
    EQUAL,
    NEGLIGIBLE,
    better,
    fits_badly,
    is_known,
    might_fit_better,
    nearer_twin,
    ranked,
)

ITERATIONS = 1000  # of a careful descent: the hardest of NIST's regressions take a few hundred
# Standard deviations from the mode, for the MAP and for a posterior, whose samples hardly depend on it.
TOLERANCES, TOLERANCES_IN_MANY = (1e-8, 1e-5), (1e-6, 1e-3)
MOST_ROUNDS = 5  # of multi-start, while each finds a new mode
ROUNDS_WHEN_LOST = 3  # that find nothing, while there is no proper mode at all
MOST_MODES = 16  # one for each chain


@dataclass(frozen=True, eq=False)
class Search:
    """All in the inner coordinates."""

    start: Array
    other_starts: list[Array] = field(default_factory=list)  # given, and not yet tried
    descent: Descent | None = None  # the careful one under way
    modes: list[Mode] = field(default_factory=list)  # the best first
    descents: list[Descent] = field(default_factory=list)  # of the multi-start
    passed_over: list[Descent] = field(default_factory=list)  # ends that only a posterior would care for
    rounds: int = 0
    found_new: bool = True  # a mode, since the latest round began
    finished: bool = False

    @property
    def point(self) -> Array:
        """The best so far."""
        return self.modes[0].point if self.modes else self.descent.point if self.descent else self.start

    @property
    def is_wide(self) -> bool:
        """Whether it has gone beyond the first descent."""
        return self.rounds > 0 or (bool(self.modes) and self.descent is None)

    @property
    def still_finding(self) -> bool:
        return len(self.modes) >= MOST_MODES or (self.found_new and self.rounds >= MOST_ROUNDS)


def advance(
    objective: Objective, search: Search, posterior: bool, rng: np.random.Generator
) -> Asking[Search]:
    if search.descent is not None:
        return (yield from _descend(objective, search, search.descent, posterior))
    if not search.modes:
        return replace(search, descent=(yield from set_out(objective, search.start)))
    if search.descents:
        descents = yield from multistart.advance(objective, search.start, search.descents, search.modes)
    elif search.other_starts:
        descents = yield from multistart.from_points(
            objective, np.array(search.other_starts), search.modes, np.inf
        )
        search = replace(search, other_starts=[])
    else:
        descents = yield from multistart.scatter(objective, search.start, search.modes, rng)
        search = replace(search, rounds=search.rounds + 1, found_new=False)
    return plan(objective, replace(search, descents=descents), posterior)


def _descend(objective: Objective, search: Search, descent: Descent, posterior: bool) -> Asking[Search]:
    if not descent.stopped and descent.iterations < ITERATIONS:
        tolerance = (TOLERANCES if objective.dim <= FEW else TOLERANCES_IN_MANY)[posterior]
        return replace(search, descent=(yield from iterate(objective, descent, tolerance)))
    found = yield from examine(objective, multistart.wrapped(objective, descent))
    if isinstance(found, Descent):
        return replace(search, descent=found)
    modes = ranked(objective, search.modes, found)
    if modes[0] is found and (twin := (yield from nearer_twin(objective, found, search.start))):
        return replace(search, descent=twin)
    found_new = search.found_new or (found in modes and not found.unbounded.any())
    return plan(objective, replace(search, descent=None, modes=modes, found_new=found_new), posterior)


def plan(objective: Objective, search: Search, posterior: bool) -> Search:
    """What comes next: more of the multi-start, a close look at what it found, a new round, or the end."""
    if not all(descent.stopped for descent in search.descents):
        return search
    best = search.modes[0]
    passed_over: list[Descent] = []
    ends = multistart.by_promise(objective, search.descents + search.passed_over, search.start)
    room = len(search.modes) < MOST_MODES and not best.unbounded.any()
    while ends:
        end = ends.pop(0)
        value = objective.potential(end.row)
        rival = room and end.reached and value < best.value + NEGLIGIBLE
        rival = rival and not is_known(objective, end.point, value, search.modes)
        if better(value, best) or (
            rival and (posterior or (not best.reached and value < best.value + EQUAL))
        ):
            return replace(
                search, descents=ends, passed_over=passed_over, descent=end.resumed(), finished=False
            )
        passed_over += [end] * rival
    doubtful = not best.sound or fits_badly(objective, best) or might_fit_better(objective, best)
    lost = not best.reached or best.unbounded.sum() == 1  # rather than a ridge, which no start would cure
    again = (posterior or doubtful) and search.rounds < (
        MOST_ROUNDS if search.found_new else ROUNDS_WHEN_LOST * lost
    )
    return replace(search, descents=[], passed_over=passed_over, finished=not (again or search.other_starts))
