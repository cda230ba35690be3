"""The search: a careful descent from the start, and then rounds of short ones until it has looked enough."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise import careful, stairs
from fastslow.optimise.asking import Asking, confined, counting
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import set_out
from fastslow.search import hops, images, multistart, nearby, rays, rounds, stopping
from fastslow.search.modes import EQUAL, LEAST_LOG_SHARE, NEGLIGIBLE, SAME, better, home_of, ranked, weighty
from fastslow.search.state import Brief, Search


def advance(objective: Objective, search: Search, brief: Brief, rng: np.random.Generator) -> Asking[Search]:
    search, calls = yield from counting(_step(stairs.held(objective, search.stepped), search, brief, rng))
    return replace(search, calls=search.calls + calls)


def _step(objective: Objective, search: Search, brief: Brief, rng: np.random.Generator) -> Asking[Search]:
    modes = search.modes
    if search.descent is not None:
        return (yield from _descend(objective, search, search.descent, brief))
    if not modes:
        descent = yield from confined(set_out(objective, search.starts[0]), objective)
        return replace(search, descent=descent, starts=search.starts[1:])
    if not all(each.stopped for each in search.descents):
        limits = nearby.limits(objective, brief.starts, modes)
        descents, ends = yield from multistart.advance(objective, search.descents, modes, limits)
        descents = [each for each in descents if not careful.is_in_neck(objective, each, brief.posterior)]
        return replace(search, descents=descents, ends=search.ends + ends)
    if search.descents:
        return (yield from _with_next_end(objective, search, brief.starts[0]))
    if search.starts:
        descents = yield from multistart.from_points(objective, np.array(search.starts), modes)
        return replace(search, descents=descents, starts=[])
    near = objective.within_reach(np.array([mode.point for mode in modes]))
    enough = stopping.has_looked_enough(objective, search, brief)
    over = enough or stopping.is_spent(objective, search, brief)
    rugged = objective.prior is not None and stopping.is_rugged(search)
    # Where minima are many, most will not matter in the end, so their images wait.
    due = (over or not rugged) if search.rounds else (over and brief.posterior and brief.extent != "local")
    if due and (mode := _unimaged(search)):
        descents = yield from images.starts(near, mode, modes)
        if rugged and objective.dim > 1 and mode.smooth and len(search.imaged) < hops.LOWEST:
            descents += yield from hops.copies(near, mode, modes, rng)
        return replace(search, descents=descents, imaged=[*search.imaged, mode.point])
    if over:
        return replace(search, finished=True, settled=enough)
    return (yield from rounds.begun(near, search, brief.starts[0], rng))


def _unimaged(search: Search) -> Mode | None:
    for mode in weighty(search.modes):
        if mode.reached and all(mode.squared_scores(point[None])[0] >= 1 for point in search.imaged):
            return mode
    return None


def _with_next_end(objective: Objective, search: Search, start: Array) -> Asking[Search]:
    """With the lowest end that is worth a close look. Of equals, the nearest to the start."""
    values = [objective.potential(each.row) for each in search.descents]
    tie = min(values) + 4 * careful.HASTY**2 * min(abs(min(values)), 1) + 1e-9 * abs(min(values))
    gaps = [images.distances(each.point, start) for each in search.descents]
    waiting, modes = [search.descents[i] for i in np.lexsort([gaps, np.maximum(values, tie)])], search.modes
    while waiting:
        end = waiting.pop(0)
        if _may_matter(objective, search, end) and not (yield from rays.leads_down(objective, modes, end)):
            return replace(search, descent=end.resumed(), descents=waiting)
    return replace(search, descents=[])


def _may_matter(objective: Objective, search: Search, end: Descent) -> bool:
    """Whether a short descent may have found, or be on its way to, a better mode or another of some weight."""
    best, prior, value = search.modes[0], objective.prior, objective.potential(end.row)
    if better(value, best) or (end.reached and not best.reached and value < best.value + EQUAL):
        return True
    if best.unbounded.any() or best.neck or home_of(objective, end.point, value, search.modes):
        return False
    low = value < best.value + NEGLIGIBLE
    if not end.reached:  # it may have run out of patience in another mode's curved valley
        twin = any(abs(value - mode.value) < SAME for mode in search.modes)  # which no such end would be
        reach = (multistart.BOWL if twin else 100) * objective.dim
        far = all(mode.squared_scores(end.point[None])[0] > reach for mode in search.modes)
        hopeful = low or search.telling  # where probes tell, it began on what was seen to be another hill
        affordable = len(search.weightless) < 2 * max(search.rounds, 1)
        return far and hopeful and affordable and not best.is_stepped and prior is not None
    if low or prior is None:
        return low
    # A high minimum could make up for that in width, and would then draw more than one descent.
    often = np.count_nonzero(np.abs(search.levels - value) < SAME) > 1
    unknown = all(abs(value - each) > SAME for each in search.weightless)
    return bool(often and unknown and prior.log_width - value > best.log_mass + LEAST_LOG_SHARE)


def _descend(objective: Objective, search: Search, descent: Descent, brief: Brief) -> Asking[Search]:
    """An iteration of the careful descent, or the look at where it has stopped."""
    leads = not search.modes or better(objective.potential(descent.row), search.modes[0])
    if careful.is_patient(objective, descent, brief.posterior) and not descent.stopped:
        descent = yield from careful.closer(objective, descent, leads, brief.posterior)
        return replace(search, descent=descent)
    searching = brief.extent != "local" and not search.finished
    if leads and searching and (stepped := (yield from stairs.find(objective, descent))):
        # It begins again, since what it had found was found by slopes that meant nothing.
        descent = yield from stairs.from_middle(objective, descent, stepped)
        stepped = [*objective.known.stepped, *stepped]
        return Search(brief.starts[1:], descent=descent, stepped=stepped, calls=search.calls)
    found = yield from careful.examined(objective, descent, brief.posterior)
    if isinstance(found, Descent):
        return replace(search, descent=found)
    modes = ranked(objective, search.modes, found)
    if modes[0] is found and (twin := (yield from images.nearer_twin(objective, found, brief.starts[0]))):
        return replace(search, descent=twin)
    if found not in modes:
        search = replace(search, weightless=[*search.weightless, found.value])
    elif search.modes and found in weighty(modes) and found.reached and not found.unbounded.any():
        search = replace(search, news=True, chanced=search.chanced + (descent.origin == np.inf))
    return replace(search, descent=None, modes=modes)
