"""When a search has looked enough. None of this calls the model."""

import numpy as np

from fastslow.optimise.objective import Objective
from fastslow.search import nearby
from fastslow.search.modes import NEGLIGIBLE, SAME, fits_well, weighty
from fastslow.search.state import Brief, Search

MOST_PARAMETERS = 100  # past which a descent costs too much to make many
FOUND_AGAIN = 3  # times that the best of many minima must be reached: one as narrow is missed once in 20
ENDS_PER_DOUBT = 14  # descents that must have ended: three times as many miss a basin of 7% once in 20
ANSWERED = 24  # probes, where the model forbids most of the prior
# Probes for each squared parameter where a probe tells, with one mode and with several. A narrow hill's
# basin shrinks fast as parameters are added.
TELLING_PROBES = (40, 120)
MOST_CALLS = (30_000, 20_000, 2000)  # for the MAP, for a posterior, and for each parameter
MOST_NEARBY_ROUNDS = 5


def has_looked_enough(objective: Objective, search: Search, brief: Brief) -> bool:
    """The stopping rule: a whole round has found nothing new, and what is known was not found by luck."""
    best, (_, extent, posterior) = search.modes[0], brief
    if extent == "local" or (objective.dim > MOST_PARAMETERS and extent != "global"):
        return True
    if objective.prior is None:
        lost = not best.reached or best.unbounded.sum() == 1  # rather than on a ridge, which no start cures
        wanted = posterior or nearby.is_doubtful(objective, best)
        return not wanted or (search.rounds >= (FOUND_AGAIN if lost else 1) and not search.news)
    fewest_rounds = 1 + (best.is_stepped or (objective.scalar and not posterior)) + 2 * (extent == "global")
    if search.news or search.rounds < fewest_rounds or (objective.scalar and search.probes < ANSWERED):
        return False
    if search.telling:
        return search.probes >= TELLING_PROBES[len(search.modes) > 1] * min(max(objective.dim, 2), 10) ** 2
    if posterior and best.neck:  # there is nothing to find again
        return True
    doubts, others = _doubts(objective, search, posterior), weighty(search.modes)[1:]
    return (
        len(search.ends) >= max(ENDS_PER_DOUBT * doubts, 2 * FOUND_AGAIN * min(search.chanced, len(others)))
        and search.times_reached(best) >= doubts + (doubts > 0 and not posterior)
        and all(map(search.times_reached, others))
    )


def _doubts(objective: Objective, search: Search, posterior: bool) -> int:
    """From 0 to FOUND_AGAIN: how much reason there is to expect a better minimum than the best so far."""
    others, vouched = rivals(objective, search), fits_well(objective, search.modes[0])
    lost = len(search.ends) < search.started / 2 and not (posterior and objective.scalar)
    misfit = not (vouched or objective.scalar or objective.likelihood.levels)
    if lost or misfit or (others and not (posterior or vouched)):
        return FOUND_AGAIN
    return min(others, FOUND_AGAIN)


def is_spent(objective: Objective, search: Search, brief: Brief) -> bool:
    if objective.prior is None and search.rounds >= MOST_NEARBY_ROUNDS:
        return True
    most = MOST_CALLS[brief.posterior] + MOST_CALLS[2] * objective.dim
    return search.calls >= most * (2 if search.telling else 1)  # where the end is in sight


def rivals(objective: Objective, search: Search) -> int:
    """Distinct other minima. A fit within a known noise leaves little room for a better, so few count then."""
    best = search.modes[0]
    rises = np.sort(search.levels - best.value)
    rises = rises[rises < (NEGLIGIBLE if fits_well(objective, best) else np.inf)]
    return int(np.count_nonzero(np.diff(rises, prepend=0) > SAME + 10 * best.potential_noise))


def is_rugged(search: Search) -> bool:
    """Whether several descents have each come to a minimum that no other has."""
    return not search.telling and int(search.alone.sum()) >= FOUND_AGAIN
