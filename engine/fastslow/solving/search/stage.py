"""The search: one careful descent at a time, and rounds of multi-start that say where to make the next."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import FEW, ROUGH, Descent, iterate
from fastslow.optimise.laplace import Mode, examine
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import set_out
from fastslow.solving.search import copies, multistart, rays, relabelling, screening, stairs, surprises
from fastslow.solving.search.allowance import Allowance
from fastslow.solving.search.modes import (
    BOTTOMLESS,
    EQUAL,
    NEGLIGIBLE,
    SAME,
    WEIGHTY,
    better,
    fits_badly,
    fits_well,
    is_known,
    is_neck,
    masses,
    may_be_wide,
    might_fit_better,
    nearer_twin,
    ranked,
)

EXTENTS = ("auto", "local", "global")
ITERATIONS = 1000  # of a careful descent: the hardest of NIST's regressions take a few hundred
# Under a prior, or for a potential's samples, other starts or a population do more than a long crawl would.
FEWER_ITERATIONS = 80
# Standard deviations from the mode, for the MAP and for a posterior, whose samples hardly depend on it.
TOLERANCES, TOLERANCES_IN_MANY = (1e-8, 1e-5), (1e-6, 1e-3)
MOST_ROUNDS = 5  # of multi-start under a flat prior, while each finds a new mode
ROUNDS_WHEN_LOST = 3  # that find nothing, while there is no proper mode at all
ROUNDS_ON_STAIRS = 2  # the second scans
MOST_GLOBAL_ROUNDS = (10, 7)  # for the MAP, and for a posterior, which has the population to fall back on
INFORMATIVE = (
    0.3  # share of the descents that must get somewhere, or a population does better than more of them
)
MOST_IN_VAIN = 2  # careful descents to no mode, after which rivals on a staircase are left to the population
MOST_MODES, MOST_GLOBAL_MODES = 16, 64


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
    relabelled: bool = False  # it has looked for twins since it last found a mode
    twins: list[Array] = field(
        default_factory=list
    )  # the points to which swapping like terms takes the modes
    labellings: int = 1  # the most of any one mode
    stepped: list[int] = field(default_factory=list)  # parameters in which the model has proved a staircase

    def reopened(self, point: Array) -> "Search":
        return replace(
            self, other_starts=[point], passed_over=[], finished=False, last_descent=True, relabelled=False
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


def advance(
    objective: Objective, search: Search, posterior: bool, left: Allowance, rng: np.random.Generator
) -> Asking[Search]:
    objective = stairs.held(objective, search.stepped)
    if search.descent is not None:
        return (yield from _descend(objective, search, search.descent, posterior, left))
    if not search.modes:
        return replace(search, descent=(yield from set_out(objective, search.start)))
    busy = search.descents or (search.other_starts and search.may_roam(left))
    if search.copying and not (search.relabelled or busy):
        return plan(objective, (yield from _relabelled(objective, search)), posterior, left)
    if not search.may_roam(left):
        return plan(objective, search, posterior, left)
    if search.descents:
        descents, ends = yield from multistart.advance(
            objective, search.start if search.sizes is None else search.sizes, search.descents, search.modes
        )
        return plan(objective, replace(search, descents=descents, ends=search.ends + ends), posterior, left)
    if search.other_starts:
        descents = yield from multistart.from_points(
            objective, np.array(search.other_starts), search.modes, np.inf
        )
        search = replace(
            search, other_starts=[], sizes=np.abs([search.start, *search.other_starts]).max(axis=0)
        )
    elif search.copying and (mode := search.uncopied):
        descents = yield from copies.starts(objective, mode, search.modes, rng)
        search = replace(search, copied=[*search.copied, mode.point], relabelled=False)
    else:
        descents, survey = yield from _round(objective, search, left, rng)
        explained = survey.drawn * (survey.complete and not descents)
        search = replace(
            search, rounds=search.rounds + 1, found_new=False, surveyed=survey.drawn, explained=explained
        )
    return plan(
        objective,
        replace(search, descents=descents, started=search.started + len(descents)),
        posterior,
        left,
    )


def _relabelled(objective: Objective, search: Search) -> Asking[Search]:
    """With descents from the twins of each weighty mode."""
    twins: list[Array] = []
    labellings = 1
    for mode in list(compress(search.modes, masses(search.modes) > WEIGHTY))[: copies.MOST_COPIED]:
        if mode.smooth and mode.sound and not (twins and mode.squared_scores(np.array(twins)).min() < 1):
            found = yield from relabelling.twins(objective, mode)
            twins, labellings = [*twins, *found], max(labellings, 1 + len(found))
    search = replace(search, twins=twins, labellings=labellings, relabelled=True)
    if not 1 < labellings <= relabelling.MOST_LABELLINGS:
        return search
    descents = yield from multistart.from_points(objective, np.array(twins), search.modes, np.inf)
    # To end where it began does not show that a mode is easy to find.
    return replace(
        search, descents=[replace(each, origin=objective.potential(each.row)) for each in descents]
    )


def _round(
    objective: Objective, search: Search, left: Allowance, rng: np.random.Generator
) -> Asking[tuple[list[Descent], surprises.Survey]]:
    """Its descents, unless its survey shows there to be no need for any."""
    modes, with_rays = search.modes, _wants_rays(objective, search)
    survey = surprises.Survey(np.empty((0, objective.dim)))
    if with_rays:
        survey = yield from surprises.survey(objective, modes, search.surveyed, left.rounds, rng)
        if survey.complete and search.extent != "global":
            return [], survey
    if objective.prior is not None and search.rounds:
        descents = yield from screening.starts(
            objective, modes, search.ends, search.rounds - 1, left.rounds, rng
        )
    else:
        descents = yield from multistart.scatter(objective, search.start, modes, rng)
    beyond = survey.surprising
    if with_rays and not len(beyond):
        beyond = yield from rays.dips(objective, modes, left.rounds, rng)
    if len(beyond):
        descents += yield from multistart.from_points(objective, beyond, modes, np.inf)
    return descents, survey


def _wants_rays(objective: Objective, search: Search) -> bool:
    """On a rugged landscape every ray meets a ridge. Residuals get one look, unless there are several modes."""
    best = search.modes[0]
    if objective.prior is None or not best.smooth or screening.is_rugged(objective, best, search.ends):
        return False
    return objective.scalar or not search.rounds or len(search.modes) > 1


def _descend(
    objective: Objective, search: Search, descent: Descent, posterior: bool, left: Allowance
) -> Asking[Search]:
    tolerance, limit = (TOLERANCES if objective.dim <= FEW else TOLERANCES_IN_MANY)[posterior], ITERATIONS
    if objective.prior is not None or (posterior and objective.scalar):
        limit = min(
            FEWER_ITERATIONS * (1 if objective.dim <= FEW else objective.dim) * (1 if posterior else 4), limit
        )
    if search.modes and not better(objective.potential(descent.row), search.modes[0]):
        tolerance = max(tolerance, ROUGH)  # a rival is needed only for its Gaussian
    patient = left.total > 0 and descent.iterations < limit
    if patient and not descent.stopped:
        return replace(search, descent=(yield from iterate(objective, descent, tolerance)))
    # Large residuals make the last digits come slowly.
    descent = replace(
        descent, reached=descent.reached or (not descent.stopped and descent.distance < multistart.TOLERANCE)
    )
    leads = not search.modes or better(objective.potential(descent.row), search.modes[0])
    if leads and search.extent != "local" and (stepped := (yield from stairs.find(objective, descent))):
        # It begins again, since what it had found was found by slopes that meant nothing.
        descent = yield from stairs.from_middle(objective, descent, stepped)
        stepped = [*objective.known.stepped, *stepped]
        return Search(search.start, search.other_starts, search.extent, descent=descent, stepped=stepped)
    found = yield from examine(objective, multistart.wrapped(objective, descent), may_go_on=patient)
    if isinstance(found, Descent):
        return replace(search, descent=found)
    if is_neck(objective, found, posterior):
        found = replace(found, neck=True, reached=False, unbounded=np.zeros(objective.dim, bool))
    modes = ranked(objective, search.modes, found)
    if modes[0] is found and (twin := (yield from nearer_twin(objective, found, search.start))):
        return replace(search, descent=twin)
    found_new = search.found_new or (found in modes and not found.unbounded.any())
    weightless = search.weightless + [found.value] * (found not in modes)
    if search.last_descent and modes[0].smooth and not search.modes[0].smooth and objective.prior is not None:
        search = replace(search, last_descent=False, copying=False)  # the rounds were given up too soon
    search = replace(search, descent=None, modes=modes, found_new=found_new, weightless=weightless)
    return plan(objective, search, posterior, left)


def plan(objective: Objective, search: Search, posterior: bool, left: Allowance) -> Search:
    """What comes next: more of the multi-start, a close look at what it found, a new round, copies, or the end."""
    if search.may_roam(left) and not all(descent.stopped for descent in search.descents):
        return search
    search = _sifted(objective, search, posterior, left)
    if search.descent is not None:
        return search
    if not (search.last_descent or search.copying):
        wanted, most = _wants_more(objective, search, posterior)
        if left.rounds > 0 and (search.other_starts or (wanted and search.rounds < most)):
            return replace(search, finished=False, unsettled=False)
        # Rounds that looked in vain for a first proper mode leave no doubt about others.
        unsettled = wanted and (objective.prior is not None or search.found_new)
        search = replace(search, unsettled=bool(unsettled or not _has_room(objective, search)))
    if not posterior or objective.prior is None or search.extent == "local":
        return replace(search, finished=True)
    if not search.relabelled or (search.uncopied is not None and left.total > 0):
        return replace(search, copying=True, finished=False)
    cut_short = left.total <= 0 and (search.uncopied is not None or search.labellings > len(search.modes))
    return replace(search, finished=True, unsettled=search.unsettled or cut_short)


def _sifted(objective: Objective, search: Search, posterior: bool, left: Allowance) -> Search:
    """With a careful descent from the first end of the multi-start that deserves one, if any does."""
    best, spent = search.modes[0], left.total <= 0
    passed_over: list[Descent] = []
    ends = multistart.by_promise(objective, search.descents + search.passed_over, search.start)
    # On a rugged landscape the best so far is soon beaten, and with it all of its rivals.
    early = (
        search.extent != "local"
        and not (search.copying or search.last_descent)
        and search.rounds < MOST_GLOBAL_ROUNDS[posterior]
        and left.rounds > 0
        and screening.is_rugged(objective, best, search.ends)
        and screening.times_reached(best, search.ends) < screening.FOUND_AGAIN
    )
    while ends:
        end = ends.pop(0)
        value = objective.potential(end.row)
        rival = _is_rival(objective, search, end, value)
        tied = not best.reached and value < best.value + EQUAL
        wanted = rival and not (spent or early) and (posterior or tied)
        if wanted or (better(value, best) and not (spent and search.unsettled)):
            search = replace(
                search, descents=ends, passed_over=passed_over, unsettled=search.unsettled or spent
            )
            return replace(search, descent=end if spent else end.resumed(), finished=False)
        passed_over += [end] * rival
    return replace(search, descents=[], passed_over=passed_over)


def _is_rival(objective: Objective, search: Search, end: Descent, value: float) -> bool:
    """Whether it may be a new mode of some weight."""
    best = search.modes[0]
    if (
        not (end.reached and _has_room(objective, search))
        or best.unbounded.any()
        or best.smooth < best.reached
        or (not best.reached and objective.prior is not None and len(search.weightless) >= MOST_IN_VAIN)
    ):
        return False
    if value >= best.value + NEGLIGIBLE and (
        any(abs(value - each) < SAME for each in search.weightless)
        or not may_be_wide(objective, value, best, search.ends)
    ):
        return False
    return not is_known(objective, end.point, value, search.modes)


def _has_room(objective: Objective, search: Search) -> bool:
    return len(search.modes) < (MOST_MODES if objective.prior is None else MOST_GLOBAL_MODES)


def _wants_more(objective: Objective, search: Search, posterior: bool) -> tuple[bool, int]:
    """Whether another round could be of use, and how many there may be."""
    best = search.modes[0]
    if search.extent == "local" or search.explained:
        return False, 0
    # A descent that fell short of a mode may only have been slow, so that alone is no reason to stop looking.
    # Nor is a staircase, until it has been scanned: the right stair may be too narrow for a population to meet.
    scanned = search.rounds >= ROUNDS_ON_STAIRS * best.is_stepped
    jumps = (best.is_stepped or best.noise) and not fits_badly(objective, best) and scanned
    enough = scanned if objective.scalar else search.rounds and (jumps or fits_well(objective, best))
    if posterior and needs_population(objective, search) and enough:
        return False, 0
    if (
        posterior
        and objective.prior is not None
        and search.rounds > 1
        and scanned
        and len(search.ends) < INFORMATIVE * search.started
    ):
        return True, 0
    if objective.prior is not None:
        # A log-likelihood's posterior has had its rays, and may have a population.
        lost = len(search.ends) < search.started / 2 and not (posterior and objective.scalar)
        hints = search.extent == "global" or screening.hints_at_others(
            objective, search.modes, search.ends, lost
        )
        settled = not search.found_new and screening.is_settled(
            objective, search.modes, search.ends, posterior
        )
        return not search.rounds or (hints and not settled), MOST_GLOBAL_ROUNDS[
            posterior and not search.is_lucky(objective)
        ]
    doubtful = not best.sound or fits_badly(objective, best) or might_fit_better(objective, best)
    lost = not best.reached or best.unbounded.sum() == 1  # rather than a ridge, which no start would cure
    return (posterior or doubtful) and (
        search.found_new or lost
    ), MOST_ROUNDS if search.found_new else ROUNDS_WHEN_LOST


def needs_population(objective: Objective, search: Search) -> bool:
    """Whether the posterior has no Gaussian that chains could start from."""
    best = search.modes[0]
    if objective.prior is None:
        return objective.scalar and not best.reached and best.value > BOTTOMLESS
    return not best.smooth and search.extent != "local"


def may_temper(objective: Objective, extent: str) -> bool:
    """A model under a flat prior is not run far from its start: it may never return."""
    return extent != "local" and (objective.prior is not None or objective.scalar)
