"""What a search does next, and when it has looked enough. None of this calls the model."""

from dataclasses import replace

from fastslow.optimise.descent import Descent
from fastslow.optimise.objective import Objective
from fastslow.solving.search import multistart, screening
from fastslow.solving.search.allowance import Allowance
from fastslow.solving.search.modes import (
    BOTTOMLESS,
    EQUAL,
    NEGLIGIBLE,
    SAME,
    better,
    fits_badly,
    fits_well,
    is_known,
    may_be_wide,
    might_fit_better,
)
from fastslow.solving.search.state import Search
from fastslow.solving.search.surprises import BATCH

MOST_ROUNDS = 5  # of multi-start under a flat prior, while each finds a new mode
ROUNDS_WHEN_LOST = 3  # that find nothing, while there is no proper mode at all
ROUNDS_ON_STAIRS = 2  # the second scans
MOST_GLOBAL_ROUNDS = (10, 7)  # for the MAP, and for a posterior, which has the population to fall back on
INFORMATIVE = (
    0.3  # share of the descents that must get somewhere, or a population does better than more of them
)
MOST_IN_VAIN = 2  # careful descents to no mode, after which rivals on a staircase are left to the population
ASTRAY = 100  # squared deviations for each parameter
MOST_MODES, MOST_GLOBAL_MODES = 16, 64


def plan(objective: Objective, search: Search, posterior: bool, left: Allowance) -> Search:
    """What comes next: more of the multi-start, a close look at what it found, a new round, copies, or the end."""
    if not all(descent.stopped for descent in search.descents):
        if search.may_roam(left):
            return search
        if objective.scalar and left.ration and not search.copying and search.surveyed < BATCH:
            search = replace(search, surprised=True)  # any of them may have been on its way up another hill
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
        not ((end.reached or _is_astray(objective, search, end, value)) and _has_room(objective, search))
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


def _is_astray(objective: Objective, search: Search, end: Descent, value: float) -> bool:
    """Whether a short descent ran out of patience on low ground far from every mode, as in another's curved valley."""
    best = search.modes[0]
    if not (objective.scalar and objective.prior is not None and best.smooth):
        return False
    if value > best.value + NEGLIGIBLE or len(search.weightless) >= MOST_IN_VAIN:
        return False
    return all(mode.squared_scores(end.point[None])[0] > ASTRAY * objective.dim for mode in search.modes)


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
        wanted = not search.rounds or search.surprised or (hints and not settled)
        return wanted, MOST_GLOBAL_ROUNDS[posterior and not search.is_lucky(objective)]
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
