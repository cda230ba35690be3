"""When a search has looked enough. None of this calls the model."""

import numpy as np

from fastslow.optimise.objective import Objective
from fastslow.search import nearby
from fastslow.search.modes import NEGLIGIBLE, SAME, fits_well, weighty
from fastslow.search.state import Search

MOST_PARAMETERS = 100  # past which a descent costs too much to make many
FOUND_AGAIN = 3  # times that the best of many minima must be reached: one as narrow is missed once in 20
ENDS_PER_RIVAL = 14  # descents that must have ended, for each other minimum up to FOUND_AGAIN
ANSWERED = 24  # probes, where the model forbids most of the prior
# Calls for each squared parameter where a probe tells, with one mode and with several. A narrow hill's
# basin shrinks fast as parameters are added.
TELLING_CALLS = (80, 140)
MOST_CALLS = (30_000, 20_000, 2000)  # for the MAP, for a posterior, and for each parameter
MOST_NEARBY_ROUNDS = 5


def has_looked_enough(objective: Objective, search: Search, extent: str, posterior: bool) -> bool:
    """The stopping rule: a whole round has found nothing new, and what is known was not found by luck."""
    best = search.modes[0]
    if extent == "local" or (objective.dim > MOST_PARAMETERS and extent != "global"):
        return True
    if objective.prior is None:
        lost = not best.reached or best.unbounded.sum() == 1  # rather than on a ridge, which no start cures
        wanted = posterior or nearby.is_doubtful(objective, best)
        return not wanted or (search.rounds >= (FOUND_AGAIN if lost else 1) and not search.news)
    thorough = best.is_stepped or (objective.scalar and not posterior)
    if (
        search.news
        or search.rounds < 1 + thorough + 2 * (extent == "global")
        or search.probes < ANSWERED * objective.scalar
    ):
        return False
    if search.telling:
        return search.calls >= TELLING_CALLS[len(search.modes) > 1] * np.clip(objective.dim, 3, 10) ** 2
    if posterior and not best.reached:  # there is nothing to find again
        return True
    others = min(rivals(objective, search), FOUND_AGAIN)
    lost = len(search.ends) < search.started / 2 and not (posterior and objective.scalar)
    doubts = FOUND_AGAIN if lost or (others and not posterior and not fits_well(objective, best)) else others
    return (
        len(search.ends) >= ENDS_PER_RIVAL * doubts
        and search.times_reached(best) >= doubts + (doubts > 0 and not posterior)
        and all(map(search.times_reached, weighty(search.modes)[1:]))
    )


def is_spent(objective: Objective, search: Search, posterior: bool) -> bool:
    if objective.prior is None and search.rounds >= MOST_NEARBY_ROUNDS:
        return True
    return search.calls >= MOST_CALLS[posterior] + MOST_CALLS[2] * objective.dim


def rivals(objective: Objective, search: Search) -> int:
    """Distinct other minima. A fit within a known noise leaves little room for a better, so few count then."""
    best = search.modes[0]
    rises = np.sort(search.levels - best.value)
    rises = rises[rises < (NEGLIGIBLE if fits_well(objective, best) else np.inf)]
    return int(np.count_nonzero(np.diff(rises, prepend=0) > SAME + 10 * best.potential_noise))


def is_rugged(search: Search) -> bool:
    """Whether several descents have each come to a minimum that no other has."""
    return not search.telling and np.count_nonzero(search.alone) >= FOUND_AGAIN
