"""A round of the search: where its short descents begin."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, drawn, potentials
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search import hills, hops, nearby, rays
from fastslow.search.modes import NEGLIGIBLE, fits_badly
from fastslow.search.multistart import from_points
from fastslow.search.state import Search
from fastslow.search.stopping import FOUND_AGAIN, rivals

PROBES = (12, 4)  # in the first round, and for each parameter. Each round has twice the last's
MOST_DOUBLINGS = 4
DESCENTS = 4  # in the first round, or half as many past MANY parameters
MANY = 12
INWARD = 0.6  # of a draw's normal scores
SHORT_STRIDE = 0.1  # of the prior's deviations: a first step that stays within a small basin


def begun(objective: Objective, search: Search, start: Array, rng: np.random.Generator) -> Asking[Search]:
    """With the descents of a new round."""
    modes, best, few = search.modes, search.modes[0], objective.dim <= MANY
    count, descents = DESCENTS if few else DESCENTS // 2, []
    if few and not search.rounds:
        descents += yield from nearby.again(objective, start, modes)
    if objective.prior is None:
        cheap = few and (objective.dim <= 4 or not best.sound)
        descents += yield from nearby.scattered(objective, start, modes, count * (1 + cheap), rng)
    else:
        # A vague prior's draws are rarely of use to a fit that has gone wrong.
        if not (search.rounds or objective.scalar) and (not best.sound or fits_badly(objective, best)):
            descents += yield from nearby.scattered(objective, start, modes, count, rng)
        search = yield from _probed(objective, search, count, rng)
        descents += search.descents
        rugged = best.is_stepped or rivals(objective, search) >= FOUND_AGAIN
        if search.rounds and rugged and not search.telling:
            count *= min(search.rounds, 3)
            descents += yield from hops.starts(objective, modes, search.ends, count, rng)
    started = search.started + len(descents)
    return replace(search, descents=descents, started=started, rounds=search.rounds + 1, news=False)


def _probed(objective: Objective, search: Search, count: int, rng: np.random.Generator) -> Asking[Search]:
    """With descents from the oddest probes of the prior, from the best, and from any."""
    modes, dim, growth = search.modes, objective.dim, 2 ** min(search.rounds, MOST_DOUBLINGS)
    size = (PROBES[0] + PROBES[1] * min(dim, 10)) * growth
    plain = size // 4 if search.telling else size
    draws = yield from drawn(objective, hops.prior_draws(objective, plain, rng), rng)
    probes, values = draws[:, :dim], np.where(np.isnan(draws[:, dim]), np.inf, draws[:, dim])
    weighty = values - np.sum(objective.scores(probes) ** 2, axis=1) / 2 < modes[0].value + NEGLIGIBLE
    search = replace(search, draws=[*search.draws, draws[weighty]], drawn=search.drawn + plain)
    search = replace(search, accidents=search.accidents + int(np.isnan(draws[:, dim]).sum()))
    answered = np.flatnonzero(values < np.inf)
    if objective.scalar and modes[0].smooth:
        more = _unusual(objective, modes, size * 7 // 4 - plain, rng)
        values = np.append(values, (yield from potentials(objective, more)))
        probes = np.vstack([probes, more])
    odd, telling = yield from _odd(objective, search, probes, values)
    stride, many = SHORT_STRIDE if objective.scalar else dim**0.5, count * min(growth, 4)
    descents = yield from from_points(objective, odd[: count if telling else many], modes, radius=stride)
    if not (telling and search.rounds):
        best = answered[np.argsort(values[answered], kind="stable")[: many // 2]]
        chosen = [*best, *np.setdiff1d(answered, best)[: many - len(best)]]
        descents += yield from from_points(objective, probes[chosen], modes)
    seen = search.probes + int(np.sum(values < np.inf) if telling else len(answered))
    return replace(search, descents=descents, probes=seen, telling=telling)


def _odd(objective: Objective, search: Search, probes: Array, values: Array) -> Asking[tuple[Array, bool]]:
    """The probes that seem to lie in no known basin, and whether any that did would have shown it."""
    modes = search.modes
    if search.telling or (objective.scalar and len(modes) > 1):
        surprises = yield from hills.surprises(objective, modes, probes, values)
        if surprises is not None:
            return surprises, True
    if not modes[0].smooth or rivals(objective, search) > 4 * FOUND_AGAIN:  # every ray would meet a ridge
        return probes[:0], False
    odd, telling = yield from rays.odd_points(objective, modes, probes, values)
    return odd, telling and objective.scalar


def _unusual(objective: Objective, modes: list[Mode], count: int, rng: np.random.Generator) -> Array:
    """Probes where draws seldom fall and hills often lie: on the prior's diagonals, level with a mode, and inward.

    In many dimensions nearly all draws are far out, and points further in are nearer to any hill.
    """
    assert objective.prior is not None
    dim, scores = objective.dim, objective.scores(hops.prior_draws(objective, count, rng))
    kinds = np.arange(count) % 6
    signs = np.where(rng.random((count, dim)) < rng.choice([0, 0.5], (count, 1)), -1, 1)
    scores[kinds == 0] = (signs * scores[:, :1])[kinds == 0]
    scores[kinds > 2] *= INWARD
    tops = objective.scores(np.array([mode.point for mode in modes]))[rng.integers(len(modes), size=count)]
    kept = rng.random(tops.shape).argsort(axis=1) >= rng.integers(1, max(dim // 2, 1) + 1, (count, 1))
    return objective.prior.colour(np.where(kept & np.isin(kinds, (1, 2))[:, None], tops, scores))
