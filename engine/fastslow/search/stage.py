"""The search: a careful descent from the start, and then rounds of short ones until it has looked enough."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, confined, counting
from fastslow.optimise.descent import FEW, ROUGH, Descent, begin
from fastslow.optimise.laplace import Mode, examine
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import set_out
from fastslow.optimise.turning import turned
from fastslow.search import hops, images, multistart, nearby, rounds, stairs, stopping
from fastslow.search.modes import (
    BOTTOMLESS,
    EQUAL,
    LEAST_LOG_SHARE,
    NEGLIGIBLE,
    SAME,
    better,
    distances,
    home_of,
    is_in_neck,
    ranked,
    weighty,
)
from fastslow.search.state import Search

# Of a careful descent. The hardest of NIST's regressions take a few hundred; but under a prior, or for a
# potential's samples, other starts do more than a long crawl would.
ITERATIONS, FEWER_ITERATIONS = 1000, 80
# Standard deviations from the mode, for the MAP and for a posterior, whose samples hardly depend on it.
TOLERANCES, TOLERANCES_IN_MANY = (1e-8, 1e-5), (1e-6, 1e-3)


def advance(
    objective: Objective,
    search: Search,
    starts: list[Array],
    extent: str,
    posterior: bool,
    rng: np.random.Generator,
) -> Asking[Search]:
    """One step. `starts` are the user's."""
    objective = stairs.held(objective, search.stepped)
    search, calls = yield from counting(_step(objective, search, starts, extent, posterior, rng))
    return replace(search, calls=search.calls + calls)


def _step(
    objective: Objective,
    search: Search,
    starts: list[Array],
    extent: str,
    posterior: bool,
    rng: np.random.Generator,
) -> Asking[Search]:
    modes = search.modes
    if search.descent is not None:
        return (yield from _descend(objective, search, search.descent, starts, extent, posterior))
    if not modes:
        descent = yield from confined(set_out(objective, search.starts[0]), objective)
        return replace(search, descent=descent, starts=search.starts[1:])
    if not all(each.stopped for each in search.descents):
        limits = nearby.limits(objective, starts, modes)
        descents, ends = yield from multistart.advance(objective, search.descents, modes, limits)
        descents = [each for each in descents if not is_in_neck(objective, each, posterior)]
        return replace(search, descents=descents, ends=search.ends + ends)
    if search.descents:
        return _with_next_end(objective, search, starts[0])
    if search.starts:
        descents = yield from multistart.from_points(objective, np.array(search.starts), modes)
        return replace(search, descents=descents, starts=[])
    near = objective.within_reach(np.array([mode.point for mode in modes]))
    enough = stopping.has_looked_enough(objective, search, extent, posterior)
    spent = stopping.is_spent(objective, search, posterior)
    rugged = objective.prior is not None and stopping.is_rugged(search)
    # Where minima are many, most will not matter in the end, so their images wait.
    due = (enough or spent) if rugged or not search.rounds else True
    if due and (search.rounds or (posterior and extent != "local")) and (mode := _unimaged(search)):
        descents = yield from images.starts(near, mode, modes)
        if rugged and objective.dim > 1 and mode.smooth and len(search.imaged) < hops.LOWEST:
            descents += yield from hops.copies(near, mode, modes, rng)
        return replace(search, descents=descents, imaged=[*search.imaged, mode.point])
    if enough or spent:
        return replace(search, finished=True, settled=enough)
    return (yield from rounds.begun(near, search, starts[0], rng))


def from_lower_ground(objective: Objective, search: Search, point: Array) -> Asking[Search]:
    """One more descent, from a point that the sampler found to be better than the best mode."""
    objective = stairs.held(objective, search.stepped)
    return replace(search, descent=begin(objective, point, (yield point[None])[0], search.modes[0].noise))


def _unimaged(search: Search) -> Mode | None:
    for mode in weighty(search.modes):
        if mode.reached and all(mode.squared_scores(point[None])[0] >= 1 for point in search.imaged):
            return mode
    return None


def _with_next_end(objective: Objective, search: Search, start: Array) -> Search:
    """With the lowest end of a short descent that is worth a close look. Of equals, the nearest to the start."""
    best, values = search.modes[0], [objective.potential(each.row) for each in search.descents]
    tie = min(values) + 4 * multistart.TOLERANCE**2 * min(abs(min(values)), 1) + 1e-9 * abs(min(values))
    order = np.lexsort([[distances(each.point, start) for each in search.descents], np.maximum(values, tie)])
    waiting = [search.descents[i] for i in order]
    while waiting:
        end = waiting.pop(0)
        value = objective.potential(end.row)
        if better(value, best) or (not best.reached and end.reached and value < best.value + EQUAL):
            return replace(search, descent=end.resumed(), descents=waiting)
        if _may_matter(objective, search, end, value):
            return replace(search, descent=end.resumed(), descents=waiting)
    return replace(search, descents=[])


def _may_matter(objective: Objective, search: Search, end: Descent, value: float) -> bool:
    """Whether a short descent may have found, or be on its way to, another mode of some weight."""
    best, prior = search.modes[0], objective.prior
    if best.unbounded.any() or not best.reached or home_of(objective, end.point, value, search.modes):
        return False
    if not end.reached:  # it may have run out of patience in another mode's curved valley
        far = all(mode.squared_scores(end.point[None])[0] > 100 * objective.dim for mode in search.modes)
        hopeful = value < best.value + NEGLIGIBLE and len(search.weightless) < 2
        return far and hopeful and best.smooth and prior is not None
    if value < best.value + NEGLIGIBLE or prior is None:
        return value < best.value + NEGLIGIBLE
    # A high minimum could make up for that in width, and would then draw more than one descent.
    often = np.count_nonzero(np.abs(search.levels - value) < SAME) > 1
    unknown = all(abs(value - each) > SAME for each in search.weightless)
    return bool(often and unknown and prior.log_width - value > best.log_mass + LEAST_LOG_SHARE)


def _descend(
    objective: Objective, search: Search, descent: Descent, starts: list[Array], extent: str, posterior: bool
) -> Asking[Search]:
    """An iteration of the careful descent, or the look at where it has stopped."""
    leads = not search.modes or better(objective.potential(descent.row), search.modes[0])
    neck = is_in_neck(objective, descent, posterior)
    patient = descent.iterations < _most_iterations(objective, posterior) and not neck
    if patient and not descent.stopped:
        return replace(search, descent=(yield from _carefully(objective, descent, leads, posterior)))
    if not descent.stopped and descent.distance < multistart.TOLERANCE:
        descent = replace(descent, reached=True)  # large residuals make the last digits come slowly
    if (
        leads
        and not search.finished
        and extent != "local"
        and (stepped := (yield from stairs.find(objective, descent)))
    ):
        # It begins again, since what it had found was found by slopes that meant nothing.
        descent = yield from stairs.from_middle(objective, descent, stepped)
        return Search(
            starts[1:], descent=descent, stepped=[*objective.known.stepped, *stepped], calls=search.calls
        )
    near, look = objective.within_reach(descent.point[None]), partial(examine, may_go_on=patient)
    found = yield from confined(turned(look, objective, multistart.wrapped(objective, descent)), near)
    if isinstance(found, Descent):
        return replace(search, descent=found)
    # Under a prior nothing is unbounded, so that too is a neck, in which rounding has hidden the slope.
    if neck or (objective.scalar and objective.prior and found.unbounded.any() and found.value > BOTTOMLESS):
        found = replace(found, neck=True, reached=False, unbounded=np.zeros(objective.dim, bool))
    modes = ranked(objective, search.modes, found)
    if modes[0] is found and (
        twin := (yield from confined(images.nearer_twin(objective, found, starts[0]), near))
    ):
        return replace(search, descent=twin)
    search = replace(
        search, descent=None, weightless=search.weightless + [found.value] * (found not in modes)
    )
    if search.modes and found in weighty(modes) and found.reached and not found.unbounded.any():
        search = replace(search, news=True, chanced=search.chanced + (descent.origin == np.inf))
    return replace(search, modes=modes)


def _most_iterations(objective: Objective, posterior: bool) -> int:
    if objective.prior is None and not (posterior and objective.scalar):
        return ITERATIONS
    fewer = FEWER_ITERATIONS * (1 if objective.dim <= FEW else objective.dim)
    return min(fewer if posterior else 4 * fewer, ITERATIONS)


def _carefully(objective: Objective, descent: Descent, leads: bool, posterior: bool) -> Asking[Descent]:
    """A rival is needed only for its Gaussian, and a potential's Hessian is worth its calls only near the mode."""
    far = descent.distance > 1 and descent.iterations < FEWER_ITERATIONS / 4 and not descent.restarts
    if far and objective.scalar and objective.prior is not None:
        descent = yield from multistart.stepped(objective, descent, multistart.TOLERANCE)
        return replace(descent, stopped=False, reached=False)
    tolerance = (TOLERANCES if objective.dim <= FEW else TOLERANCES_IN_MANY)[posterior]
    return (yield from multistart.stepped(objective, descent, tolerance if leads else max(tolerance, ROUGH)))
