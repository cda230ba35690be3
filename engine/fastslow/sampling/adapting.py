"""A better mixture from weighted points: one step of expectation-maximisation."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.sampling.component import Component
from fastslow.sampling.learning import learnt, remargined
from fastslow.sampling.mixture import Mixture, Part, Places, log_density
from fastslow.sampling.weights import clipped, effective, log_sum, normalised, thinned

MOST_FITTED = 6  # times the fewest points: more would cost seconds, and hardly change the fit
NEGLIGIBLE = 1e-5  # share of the mass, below which a component is dropped
MEMBER = 0.02  # a component's share of the density at a point, from which it learns from it
# Of an even share of the draws: what any component gets at least, and one that has yet to find its mass.
LEAST_SHARE, YOUNG_SHARE = 0.1, 0.5


def fewest(dim: int) -> int:
    """Effective points to which a component is fitted."""
    return 30 + 10 * dim


def adapted(
    objective: Objective, mixture: Mixture, places: Places, log_weights: Array, rng: np.random.Generator
) -> Mixture:
    terms, least = mixture.log_terms(places), fewest(objective.dim)
    log_shares = np.nan_to_num(terms - log_sum(terms), nan=-np.inf, neginf=-np.inf)
    masses = np.exp(log_shares) @ normalised(clipped(log_weights, 5))
    # Fitting takes time, so it goes to the components whose draws make the weights most uneven.
    uneven = np.exp(log_shares) @ normalised(clipped(log_weights, least)) ** 2
    chosen = np.argsort(-uneven / (masses + LEAST_SHARE / len(masses)))[: max(3, 200 // objective.dim**2)]
    parts, shares = list[Part](), []
    for i in np.flatnonzero(masses >= NEGLIGIBLE):
        part, members = mixture.components[i], np.flatnonzero(log_shares[i] > np.log(MEMBER))
        if i in chosen and len(members) >= least / 3:
            logs = clipped(log_weights[members], 1.3 * least) + log_shares[i, members]
            rows, weights = thinned(logs, MOST_FITTED * least, rng)
            part = _improved(objective, part, places.take(members[rows]), weights)
        young = effective((log_weights + log_shares[i])[members]) < least
        parts.append(part)
        shares.append(max(masses[i], (YOUNG_SHARE if young else LEAST_SHARE) / len(masses)))
    return Mixture(np.divide(shares, sum(shares)), parts) if parts else mixture


def _improved(objective: Objective, old: Part, places: Places, weights: Array) -> Part:
    """The best of: itself, itself with new margins, and new maps in either coordinates."""
    tried = [
        old,
        *_fresh(places, weights, False),
        *(_fresh(places, weights, True) if objective.is_warped else []),
    ]
    if isinstance(old, Component):
        tried.append(remargined(old, places.seen_by(old), weights))
        tried += _fresh(places, weights, old.natural, old) if old.conditionals else []
    # Akaike's criterion: the mean log density, less the fitted numbers for each effective point to spare.
    spare = max(1 / (weights @ weights) - objective.dim - 2, 1e-3)
    scores = np.array([weights @ log_density(each, places) - each.learnt / spare for each in tried])
    return tried[int(np.nan_to_num(scores, nan=-np.inf).argmax())]


def _fresh(places: Places, weights: Array, natural: bool, like: Component | None = None) -> list[Part]:
    """One component, or none if the points are too few or too alike."""
    with suppress(np.linalg.LinAlgError):
        component = learnt(places.user if natural else places.inner, weights, like)
        if np.isfinite(np.linalg.slogdet(component.root)[1] + component.margins.scale.sum()):
            return [replace(component, natural=natural)]
    return []
