"""A better mixture from weighted points: one step of expectation-maximisation, with splits and births."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.sampling.choosing import fewest, fresh, improved, split
from fastslow.sampling.component import Component
from fastslow.sampling.mixture import Mixture, Part, Places
from fastslow.sampling.weights import clipped, effective, is_lopsided, log_sum, normalised, thinned

MOST_FITTED = 6  # times the fewest points: more would cost seconds, and hardly change the fit
NEGLIGIBLE = 1e-5  # share of the mass, below which a component is dropped
MEMBER = 0.02  # a component's share of the density at a point, from which it learns from it
MOST_COMPONENTS = 40  # past which none is split or born
MOST_FOR_BIRTHS = 16  # parameters, past which a neighbourhood has too few points for a covariance
# Of an even share of the draws: what any component gets at least, and one that has yet to find its mass.
LEAST_SHARE, YOUNG_SHARE = 0.1, 0.5


def adapted(
    objective: Objective, mixture: Mixture, places: Places, log_weights: Array, rng: np.random.Generator
) -> Mixture:
    terms, least = mixture.log_terms(places), fewest(objective.dim)
    log_shares = np.nan_to_num(terms - log_sum(terms), nan=-np.inf, neginf=-np.inf)
    masses = np.exp(log_shares) @ normalised(clipped(log_weights, 5))
    # Fitting takes time, so it goes to the components whose draws make the weights most uneven.
    uneven = (
        np.exp(log_shares)
        @ normalised(clipped(log_weights, least)) ** 2
        / (masses + LEAST_SHARE / len(masses))
    )
    chosen = np.argsort(-uneven)[: max(3, 200 // objective.dim**2)]
    has_room, parts = len(masses) < MOST_COMPONENTS, list[tuple[float, Part, bool]]()
    for i in np.flatnonzero(masses >= NEGLIGIBLE):
        pieces, members = Mixture.of(mixture.components[i]), np.flatnonzero(log_shares[i] > np.log(MEMBER))
        if i in chosen and len(members) >= least / 3:
            logs = clipped(log_weights[members], 1.3 * least) + log_shares[i, members]
            rows, weights = thinned(logs, MOST_FITTED * least, rng)
            own = places.take(members[rows])
            pieces = Mixture.of(better := improved(objective, mixture.components[i], own, weights, rng))
            if has_room and 1 / (weights @ weights) > 2 * least and rng.random() < 2 * masses[i]:
                pieces = split(better, own, weights, rng)
        young = effective((log_weights + log_shares[i])[members]) < least
        parts += zip(masses[i] * pieces.shares, pieces.components, [young] * len(pieces.shares), strict=True)
    if has_room and objective.dim <= MOST_FOR_BIRTHS and is_lopsided(log_weights):
        owner = log_shares[:, log_weights.argmax()].argmax()
        members = np.flatnonzero(log_shares[owner] > np.log(MEMBER))
        if effective(log_weights) > least / 4 and len(members) >= least:
            born = _born(mixture.components[owner], places.take(members), log_weights[members])
            parts += [(0.0, born, True)] if born else []
    if not parts:
        return mixture
    shares = np.array(
        [max(mass, (YOUNG_SHARE if young else LEAST_SHARE) / len(parts)) for mass, _, young in parts]
    )
    return Mixture(shares / shares.sum(), [part for _, part, _ in parts])


def _born(owner: Part, places: Places, log_weights: Array) -> Component | None:
    """A component for the neighbourhood of the heaviest point, which the mixture hardly reaches."""
    points, least = places.seen_by(owner), fewest(places.inner.shape[1])
    weights = normalised(clipped(log_weights, 2 * least))
    usable = np.flatnonzero(weights > 0.01 * weights.max())
    sizes = np.sqrt(weights @ (points - weights @ points) ** 2)
    gaps = np.sum(((points[usable] - points[log_weights.argmax()]) / sizes) ** 2, axis=1)
    near = usable[np.argsort(gaps)[: 2 * least]]
    if len(near) < least:
        return None
    return fresh(places.take(near), normalised(clipped(log_weights[near], 0.7 * least)), owner.natural)
