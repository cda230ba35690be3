"""Where the chains start, and with what proposal: from tiles, from a population, or from the modes."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.optimise.stencil import nudge_for
from fastslow.solving.sampling import moves, tiling
from fastslow.solving.sampling.chains import CHAINS, Chains
from fastslow.solving.sampling.coordinates import Coordinates, choose
from fastslow.solving.sampling.mixture import Mixture, triangular
from fastslow.solving.sampling.population import Population
from fastslow.solving.sampling.ridge import CURVED
from fastslow.solving.sampling.tiles import Surface
from fastslow.solving.search.modes import LEAST_LOG_SHARE, WEIGHTY, masses, sampled_shares
from fastslow.solving.search.relabelling import order_between

ANCHOR_SHARE = 0.1  # of the proposals that come from the modes' own Gaussians, so that none is forgotten


def tiled(
    objective: Objective, modes: list[Mode], population: Population | None, rng: np.random.Generator
) -> Asking[Chains | None]:
    """None unless tiles cover the posterior, and with it all that a population found."""
    plain = Coordinates(modes[0].point, modes[0].frame)
    bent = modes[0].widths.min() < CURVED
    coordinates, anchors = (plain.for_sheets if bent else plain.for_maps)(objective), _anchors(plain, modes)
    surface = Surface.of(objective, coordinates, nudge_for(modes[0].potential_noise), rng)
    known = np.empty((0, objective.dim + 1))
    if population is not None:
        known = population.coordinates.carried(objective, coordinates, population.draws)
    orders = [order_between(modes[0], mode) for mode in modes[1:]]
    mirrors: list[tiling.Mirror] = [
        partial(coordinates.reordered, each) for each in orders if each is not None
    ]
    mirrors *= len(mirrors) == len(orders)  # a mode of another kind is tiled with all of its twins
    count = len(modes) - len(mirrors)
    gaussians = coordinates.mapped_gaussians(anchors.means[:count], anchors.roots[:count])
    tiles = yield from tiling.cover(surface, *gaussians, mirrors, known, rng)
    if tiles is not None and population is not None:
        tiles = tiling.with_background(tiles, known, population.log_mass - np.linalg.slogdet(plain.frame)[1])
    if tiles is None:
        return None
    chains = yield from _apart(objective, coordinates, modes, None, tiles.mixture, rng)
    return replace(chains, tiling=tiles)


def from_modes(objective: Objective, modes: list[Mode], rng: np.random.Generator) -> Asking[Chains]:
    coordinates, lost = yield from choose(objective, modes, rng)
    anchors = _anchors(coordinates, modes) if len(modes) > 1 else None
    fit = anchors or Mixture.standard(objective.dim)
    return replace((yield from _apart(objective, coordinates, modes, anchors, fit, rng)), lost_ridge=lost)


def _apart(
    objective: Objective,
    coordinates: Coordinates,
    modes: list[Mode],
    anchors: Mixture | None,
    fit: Mixture,
    rng: np.random.Generator,
) -> Asking[Chains]:
    """In each of the fit's first components, which are the modes', so that the chains' agreement means something."""
    dim = objective.dim
    home, waiting = np.arange(CHAINS) % min(len(modes), len(fit.weights)), np.arange(CHAINS)
    width = dim + 1 + dim * coordinates.sheared + len(objective.likelihood.levels)
    current = np.empty((CHAINS, width + objective.kept_outputs))
    typical = np.array([mode.value for mode in modes])[home] + 3 * dim + 10
    for spread in (1 + 0.5 / dim**0.5, 1, 0.5, 0.1, 0):
        z = np.array([fit.means[k] + spread * fit.roots[k] @ rng.standard_normal(dim) for k in home[waiting]])
        current[waiting] = yield from coordinates.draws(objective, z, rng)
        waiting = waiting[current[waiting, dim] > typical[waiting]]
        if not len(waiting):
            break
    chains = _begun(coordinates, current[:, :width], anchors, fit, fit, modes)
    return replace(chains, outputs=current[:, width:])


def from_population(population: Population, modes: list[Mode]) -> Chains:
    """At some of its particles. A smooth mode that holds any weight is anchored, since they may have missed it."""
    weighty = [
        mode for mode in modes if mode.smooth and mode.log_mass > population.log_mass + LEAST_LOG_SHARE
    ]
    anchors = _anchors(population.coordinates, weighty) if weighty else None
    proposal = with_anchors(population.coordinates, population.fit, anchors)
    return _begun(population.coordinates, population.draws[:CHAINS], anchors, population.fit, proposal, modes)


def unvisited(objective: Objective, chains: Chains, modes: list[Mode]) -> bool:
    """Whether a mode of some weight has none of the draws."""
    draws = chains.coordinates.located(objective, chains.stacked())
    points = draws[..., : chains.dim].reshape(-1, chains.dim)
    smooth = np.array([mode.smooth for mode in modes])
    return bool(np.any(smooth & (masses(modes) > WEIGHTY) & (sampled_shares(modes, points) == 0)))


def _begun(
    coordinates: Coordinates,
    current: Array,
    anchors: Mixture | None,
    fit: Mixture,
    proposal: Mixture,
    modes: list[Mode],
) -> Chains:
    best = modes[0]
    return Chains(
        coordinates,
        current,
        anchors,
        fit,
        proposal,
        odds=np.array([1.0, 0, 0]),
        tally=np.zeros((3, 4)),
        draws=[],
        earlier=np.empty((0, *current.shape)),
        sigma=float(np.clip(2 * best.potential_noise**0.5, 1e-3, 1)),
        dt=0.5 * min(moves.EXPLORERS / len(best.point), 1),
        lowest=best.value,
        bottomless=best.neck,
        bent=len(modes) > 1 and any(mode.smooth and mode.widths.min() < CURVED / 2 for mode in modes),
    )


def _anchors(coordinates: Coordinates, modes: list[Mode]) -> Mixture:
    sizes = np.linalg.norm(coordinates.frame, axis=1)[:, None]
    gaussians = np.array([np.column_stack([mode.point - coordinates.centre, mode.frame]) for mode in modes])
    mapped = np.linalg.solve(coordinates.frame / sizes, gaussians / sizes)
    weights = (1 - ANCHOR_SHARE) * masses(modes) + ANCHOR_SHARE / len(modes)
    return Mixture(weights / weights.sum(), mapped[:, :, 0], triangular(mapped[:, :, 1:]))


def with_anchors(coordinates: Coordinates, fit: Mixture, anchors: Mixture | None) -> Mixture:
    if anchors is None:
        return fit
    if coordinates.map is not None or coordinates.boxed is not None:
        means, roots = coordinates.mapped_gaussians(anchors.means, anchors.roots)
        anchors = Mixture(anchors.weights, means, triangular(roots))
        if not (np.isfinite(anchors.roots).all() and np.all(np.linalg.cond(anchors.roots) < 1e12)):
            return fit
    return fit.joined(anchors, ANCHOR_SHARE)
