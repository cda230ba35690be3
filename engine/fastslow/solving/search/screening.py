"""Where to start descents under a proper prior, and when enough of them have been made."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.search.allowance import Allowance
from fastslow.solving.search.modes import SAME, WEIGHTY, fits_badly, fits_well, masses

SCREENED = (
    256,
    512,
    1024,
    2048,
    4096,
    8192,
)  # draws of the prior in each round after the first, while the landscape is rugged
DESCENTS = (12, 24)  # likewise; half from the best of those draws, and half from any
RIVAL = 30.0  # a minimum within this of the best shows that the landscape has others worth finding
FEWEST, FEWEST_WITH_RIVALS = 16, 60  # descents: the second miss a basin of 5% of the prior once in 20 times
FOUND_AGAIN = 4  # times that the best must be reached: one as narrow is then missed once in 50 times
UNSEEN = (
    0.03  # chance that one more descent ends somewhere new (Good and Turing), at which the search is done
)
RUGGED = 0.25  # that chance, above which minima are scanned for along each parameter
CROWDED = 5  # distinct minima, from which a search cannot be trusted to have met each by chance
SCANNED = 30  # parameters, at most
FINE_SCAN, LONE = 2048, 10  # calls, and how many times sharper than the rest one or two parameters are
HOPPED = 4  # parameters, from which a minimum can be right in some and wrong in others
REDRAWN = 1 / 2  # share of them that a hop draws afresh
HOP_DRAWS = 100  # from which it takes the best
PACKED = 3.0  # where another minimum lies so little above the best, one as far below would be no surprise
DIPS, SPIKES = 4, 2  # followed from each scan
SPIKE_DRAWS = 32


def starts(
    objective: Objective,
    modes: list[Mode],
    ends: list[Array],
    level: int,
    left: Allowance,
    rng: np.random.Generator,
) -> Asking[list[Descent]]:
    """A round of the global search. It spends at most half of what is `left` on screening."""
    rugged = is_rugged(objective, modes[0], ends) or not modes[0].smooth
    size = max(left.afford(SCREENED[min(level * rugged, len(SCREENED) - 1)], 6), DESCENTS[-1])
    count = DESCENTS[min(level, len(DESCENTS) - 1)]
    points = spread(objective, size, rng)
    values = yield from _values(objective, points)
    best = np.argsort(values, kind="stable")[: count // 2]
    chosen = [points[i] for i in [*best, *np.setdiff1d(np.flatnonzero(values < np.inf), best)[: count // 2]]]
    if objective.dim <= SCANNED and rugged:
        # A scan from another minimum can find the best again, which one from the best cannot.
        others = sorted((end for end in ends if end[0] > modes[0].value + SAME), key=lambda end: end[0])[
            : DIPS * 2
        ]
        centres = [others[i][1:] for i in rng.permutation(len(others))[:2]]
        sharpest = np.max([sharpness(objective, mode) for mode in modes[:DIPS]], axis=0)
        # A coarse scan steps over a narrow peak, so a lone sharp parameter gets a fine one from the start.
        lone = modes[0].is_stepped or np.count_nonzero(sharpest > sharpest.max() / LONE) <= 2
        calls = max(size, left.afford(FINE_SCAN, 6) if lone else 0)
        for centre in [modes[0].point] * int(times_reached(modes[0], ends) < 2) + centres:
            chosen += yield from _scan(objective, modes[0], centre, sharpest, calls, rng)
    origins = [np.inf] * len(chosen)
    if objective.dim >= HOPPED and level and modes[0].smooth:
        minima = _lowest_minima(modes[0], ends)
        # Rivals are a sign that the best is right in only some parameters, and hops then gain most.
        hops, draws = (count, HOP_DRAWS) if len(minima) > 1 else (count // 2, 1)
        for end in (minima[i % len(minima)] for i in range(hops)):
            chosen.append((yield from _hopped(objective, end[1:], 1 + left.afford(draws - 1, 8 * hops), rng)))
            origins.append(end[0])
    rows = yield np.array(chosen)
    return [
        replace(begin(objective, chosen[i], rows[i].copy(), modes[0].noise), origin=float(origins[i]))
        for i in np.flatnonzero(objective.potentials(rows) < np.inf)
    ]


def spread(objective: Objective, count: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube of the prior."""
    assert objective.prior is not None
    scores = [rng.permutation(_strata(count, rng)) for _ in range(objective.dim)]
    return objective.prior.colour(np.column_stack(scores))


def sharpness(objective: Objective, mode: Mode) -> Array:
    """Each parameter's width under the prior, over its width at the mode with the others held still."""
    assert objective.prior is not None
    return np.linalg.norm(np.linalg.pinv(mode.frame / objective.prior.sds[:, None]), axis=0)


def _lowest_minima(best: Mode, ends: list[Array]) -> list[Array]:
    minima = [np.append(best.value, best.point)]
    for end in sorted(ends, key=lambda end: end[0]):
        if minima[-1][0] + SAME < end[0] < best.value + RIVAL:
            minima.append(end)
    return minima[:DIPS]


def _hopped(objective: Objective, point: Array, draws: int, rng: np.random.Generator) -> Asking[Array]:
    """Basin hopping. Half of the parameters keep their values and the rest are screened, so few descents are lost."""
    redrawn = rng.permutation(objective.dim) < REDRAWN * objective.dim
    points = np.where(redrawn, spread(objective, draws, rng), point)
    return points[(yield from _values(objective, points)).argmin()]


def _scan(
    objective: Objective, mode: Mode, centre: Array, sharpest: Array, calls: int, rng: np.random.Generator
) -> Asking[list[Array]]:
    """The deepest other dips along each parameter through `centre`, such as the peaks of a periodogram."""
    assert objective.prior is not None
    stepped = mode.stepped if mode.stepped is not None else np.zeros(objective.dim, bool)
    wanted = np.where(stepped, calls, np.minimum(sharpest, calls))
    dips, spikes = [], []
    for i, count in enumerate((wanted * min(1, calls / wanted.sum())).astype(int)):
        if count < 16:
            continue
        points = np.tile(centre, (count, 1))
        points[:, i] = objective.prior.mean[i] + objective.prior.sds[i] * _strata(count, rng)
        values = yield from _values(objective, points)
        lowest = np.flatnonzero(
            (values < np.append(np.inf, values[:-1])) & (values <= np.append(values[1:], np.inf))
        )
        lowest = lowest[
            (np.abs(lowest - np.searchsorted(points[:, i], centre[i]) + 0.5) > 1)
            | (values[lowest] < mode.value)
        ]
        dips += [(values[j], points[j]) for j in lowest[np.argsort(values[lowest])[:DIPS]]]
        if count > calls / 4 and calls >= FINE_SCAN // 4:
            spikes += yield from _from_spikes(objective, points, values, i, rng)
    return [point for _, point in sorted(dips, key=lambda dip: dip[0])[: 2 * DIPS]] + spikes


def _from_spikes(
    objective: Objective, scan: Array, values: Array, index: int, rng: np.random.Generator
) -> Asking[list[Array]]:
    """With the wrong phase or sign, the right frequency or lag fits worst of all. So the rest is drawn again there."""
    assert objective.prior is not None
    misfits = np.where(values < np.inf, values - objective.prior.whiten(scan)[:, index] ** 2 / 2, -np.inf)
    peaks = np.flatnonzero((misfits[1:-1] > misfits[:-2]) & (misfits[1:-1] >= misfits[2:])) + 1
    found = []
    for peak in peaks[np.argsort(-misfits[peaks])[:SPIKES]]:
        points = spread(objective, SPIKE_DRAWS, rng)
        points[:, index] = scan[peak, index]
        found.append(points[(yield from _values(objective, points)).argmin()])
    return found


def _values(objective: Objective, points: Array) -> Asking[Array]:
    return objective.potentials((yield points))


def _strata(count: int, rng: np.random.Generator) -> Array:
    """Normal scores, one from each of `count` slices of equal probability, rising."""
    return ndtri((np.arange(count) + rng.uniform(1e-6, 1 - 1e-6, count)) / count)


def unseen_share(ends: list[Array]) -> float:
    """The share of the ends that no other descent came to. An end is Φ_R and then the point."""
    if not ends:
        return 0.0
    table = np.array(ends)
    same = np.abs(table[:, None, 0] - table[:, 0]) < SAME
    return float(np.mean(same.sum(axis=1) == 1))


def levels(values: list[float]) -> int:
    """How many distinct minima these values of Φ_R stand for."""
    return int(np.count_nonzero(np.diff(np.sort(values)) > SAME)) + 1


def is_rugged(objective: Objective, best: Mode, ends: list[Array]) -> bool:
    others = sum(abs(end[0] - best.value) > SAME for end in ends)
    return objective.prior is not None and others > 2 and unseen_share(ends) > RUGGED


def times_reached(mode: Mode, ends: list[Array]) -> int:
    sizes = np.linalg.norm(mode.root, axis=1) + np.linalg.norm(mode.frame, axis=1)
    return sum(
        abs(end[0] - mode.value) < SAME and bool(np.all(np.abs(end[1:] - mode.point) < sizes)) for end in ends
    )


def is_lucky(objective: Objective, modes: list[Mode], ends: list[Array]) -> bool:
    """Whether the best of many minima has been met so seldom that a better one could well have been missed."""
    best = modes[0]
    # A potential's descents can stall anywhere in a funnel, so only its examined modes count.
    many = levels([mode.value for mode in modes]) >= CROWDED or (
        not objective.scalar and is_rugged(objective, best, ends)
    )
    return best.smooth and many and sum(abs(end[0] - best.value) < SAME for end in ends) < FOUND_AGAIN - 1


def is_packed(objective: Objective, best: Mode, ends: list[Array]) -> bool:
    """Whether hops, which keep coming back to a cluster of minima, could have made a local one seem the best."""
    return objective.dim >= HOPPED and any(SAME < end[0] - best.value < PACKED for end in ends)


def hints_at_others(objective: Objective, modes: list[Mode], ends: list[Array], lost: bool) -> bool:
    """`lost` says that most descents got nowhere, so that their finding nothing shows nothing."""
    best = modes[0]
    return (
        len(modes) > 1
        or lost
        or not (objective.scalar or objective.likelihood.levels or fits_well(objective, best))
        or not best.smooth
        or any(abs(end[0] - best.value) > SAME for end in ends)
    )


def is_settled(objective: Objective, modes: list[Mode], ends: list[Array], posterior: bool) -> bool:
    best = modes[0]
    # Only residuals of a known noise can show that a fit leaves little room for a better one.
    vouched = posterior and not (
        objective.scalar or objective.likelihood.levels or fits_badly(objective, best)
    )
    rivals = len(modes) > 1 or any(SAME < end[0] - best.value < RIVAL for end in ends)
    if len(ends) < (FEWEST if vouched and not rivals else FEWEST_WITH_RIVALS):
        return False
    weighty = [mode for mode, share in zip(modes, masses(modes), strict=True) if share > WEIGHTY]
    counts = [times_reached(mode, ends) for mode in weighty]
    if (posterior or not is_packed(objective, best, ends)) and (
        sum(abs(end[0] - best.value) < SAME for end in ends) >= FOUND_AGAIN and min(counts, default=2) >= 2
    ):
        return True
    return unseen_share(ends) <= UNSEEN and counts.count(1) <= UNSEEN * len(ends)
