"""Where a search stands between two steps."""

from dataclasses import dataclass, field, replace

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.search import copies, screening
from fastslow.solving.search.allowance import Allowance

EXTENTS = ("auto", "local", "global")


@dataclass(frozen=True, eq=False)
class Search:
    """All in the inner coordinates."""

    start: Array
    other_starts: list[Array] = field(default_factory=list)  # given, and not yet tried
    extent: str = "auto"
    sizes: Array | None = None  # the largest of each parameter among those that have been tried
    descent: Descent | None = None  # the careful one under way
    modes: list[Mode] = field(default_factory=list)  # the best first
    descents: list[Descent] = field(default_factory=list)  # of the multi-start
    passed_over: list[Descent] = field(default_factory=list)  # ends that only a posterior would care for
    ends: list[Array] = field(default_factory=list)  # of all of them that found a minimum: Φ_R, and the point
    started: int = 0  # how many there have been
    rounds: int = 0
    found_new: bool = True  # a mode, since the latest round began
    finished: bool = False
    unsettled: bool = False  # it ended while there was still reason to look on
    last_descent: bool = False  # from a point that the chains found, after which there are no more rounds
    weightless: list[float] = field(default_factory=list)  # Φ_R at minima that proved to hold no mass
    copying: bool = False  # the rounds are over, and it looks for copies of the modes
    copied: list[Array] = field(default_factory=list)  # the modes for which it has
    surveyed: int = 0  # probes of the prior at which the modes predicted Φ
    explained: int = 0  # the same, once they are enough
    surprised: bool = False  # the latest round showed that there is another hill, or was too short to tell
    relabelled: bool = False  # it has looked for twins since it last found a mode
    twins: list[Array] = field(
        default_factory=list
    )  # the points to which swapping like terms takes the modes
    labellings: int = 1  # the most of any one mode
    stepped: list[int] = field(default_factory=list)  # parameters in which the model has proved a staircase
    ration: int = 0  # the share of a small budget that first held it back

    def reopened(self, point: Array) -> "Search":
        return replace(
            self, other_starts=[point], passed_over=[], finished=False, last_descent=True, relabelled=False
        )

    def extended(self, objective: Objective) -> "Search":
        """To go on with a larger share. Its rounds may have been thin, so they count as one, and another follows."""
        descent, best = self.descent, next(iter(self.modes), None)
        if descent is None and best and best.row is not None and not (best.reached or best.neck):
            descent = begin(objective, best.point, best.row, best.noise)  # it may only have been cut short
        return replace(
            self,
            descent=descent,
            finished=self.finished and descent is None,
            weightless=[],
            rounds=min(self.rounds, 1),
            found_new=True,
            surprised=True,
            explained=0,
            unsettled=False,
            last_descent=False,
            copying=False,
            copied=[],
            relabelled=False,
            ration=0,
        )

    @property
    def point(self) -> Array:
        """The best so far."""
        return self.modes[0].point if self.modes else self.descent.point if self.descent else self.start

    @property
    def uncopied(self) -> Mode | None:
        return (
            None
            if self.extent == "local"
            else copies.next_to_copy(self.modes, self.ends, self.copied, self.twins)
        )

    def is_lucky(self, objective: Objective) -> bool:
        return bool(self.modes) and screening.is_lucky(objective, self.modes, self.ends)

    def may_roam(self, left: Allowance) -> bool:
        """Whether short descents may go on."""
        return (left.total if self.copying else left.rounds) > 0

    @property
    def is_wide(self) -> bool:
        """Whether it has gone beyond the first descent."""
        return self.rounds > 0 or (bool(self.modes) and self.descent is None)


def check_extent(extent: str, proper: bool) -> None:
    if extent not in EXTENTS:
        raise InputError(f'search must be "auto", "local" or "global", but is {extent!r}.')
    if extent == "global" and not proper:
        raise InputError(
            'search="global" draws from the prior, so give every parameter a distribution or two bounds.'
        )
