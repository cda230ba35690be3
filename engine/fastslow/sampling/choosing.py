"""The component that suits some weighted points best, by Akaike's criterion. Weights sum to 1."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.sampling.component import Component
from fastslow.sampling.learning import learnt, remargined
from fastslow.sampling.mixture import Mixture, Part, Places
from fastslow.sampling.weights import effective, log_sum

WORTH_A_SPLIT = 0.03  # in mean log density


def fewest(dim: int) -> int:
    """Effective points to which a component is fitted."""
    return 30 + 10 * dim


def score(mixture: Mixture, places: Places, weights: Array) -> float:
    """The points' mean log density, less the fitted numbers for each effective point that is to spare."""
    count = sum(each.learnt for each in mixture.components)
    spare = max(1 / (weights @ weights) - places.inner.shape[1] - 2, 1e-3)
    return float(np.nan_to_num(weights @ mixture.log_density(places) - count / spare, nan=-np.inf))


def improved(
    objective: Objective, old: Part, places: Places, weights: Array, rng: np.random.Generator
) -> Part:
    """The best of: itself, itself with new margins, and new maps in its own frame and in another."""
    frames = [(natural, principal) for natural in {False, objective.is_warped} for principal in (False, True)]
    tried: list[Part] = [old]
    if isinstance(old, Component):
        tried.append(remargined(old, places.seen_by(old), weights))
        if old.conditionals:
            tried += _learnt(places, weights, old.natural, old.principal, old)
            frames = [frames[rng.integers(len(frames))]]
    for natural, principal in frames:
        tried += _learnt(places, weights, natural, principal)
    return max(tried, key=lambda each: score(Mixture.of(each), places, weights))


def fresh(places: Places, weights: Array, natural: bool) -> Component | None:
    """None if the points are too few or too alike."""
    tried = [*_learnt(places, weights, natural, False), *_learnt(places, weights, natural, True)]
    return max(tried, key=lambda each: score(Mixture.of(each), places, weights), default=None)


def split(whole: Part, places: Places, weights: Array, rng: np.random.Generator) -> Mixture:
    """Two components, if they are clearly better than this one."""
    with suppress(np.linalg.LinAlgError):
        shares, halves = _two_gaussians(places.seen_by(whole), weights, rng) * weights, list[Part]()
        for share in shares:
            rows = np.flatnonzero(share > 1e-3 * share.max())
            if effective(np.log(share[rows])) >= fewest(places.inner.shape[1]) / 2:
                halves += filter(
                    None, [fresh(places.take(rows), share[rows] / share[rows].sum(), whole.natural)]
                )
        pair = Mixture(shares.sum(axis=1), halves)
        if (
            len(halves) == 2
            and score(pair, places, weights) > score(Mixture.of(whole), places, weights) + WORTH_A_SPLIT
        ):
            return pair
    return Mixture.of(whole)


def _learnt(
    places: Places, weights: Array, natural: bool, principal: bool, like: Component | None = None
) -> list[Component]:
    with suppress(np.linalg.LinAlgError):
        component = learnt(places.user if natural else places.inner, weights, principal, like)
        if np.isfinite(np.linalg.slogdet(component.root)[1]):
            return [replace(component, natural=natural)]
    return []


def _two_gaussians(points: Array, weights: Array, rng: np.random.Generator) -> Array:
    """(2, points): each one's share of each point, by expectation-maximisation from a cut towards a far point."""
    centred = points - weights @ points
    centred /= np.sqrt(weights @ centred**2)
    white = centred @ np.linalg.inv(np.linalg.qr(centred * np.sqrt(weights)[:, None]).R)
    odds = weights * np.sum(white**2, axis=1) ** 2
    side = white @ white[rng.choice(len(white), p=odds / odds.sum())]
    beyond = side > np.sqrt(weights @ side**2) / 2
    shares = np.array([beyond, ~beyond], float)
    for _ in range(12):
        logs = []
        for share in shares * weights:
            offsets = white - share @ white / share.sum()
            cov = (offsets.T * share) @ offsets / share.sum()
            root = np.linalg.cholesky(cov + 1e-9 * np.eye(len(cov)))
            squares = np.sum((offsets @ np.linalg.inv(root).T) ** 2, axis=1)
            logs.append(np.log(share.sum() / np.prod(np.diag(root))) - squares / 2)
        shares = np.exp(logs - log_sum(np.array(logs)))
    return shares
