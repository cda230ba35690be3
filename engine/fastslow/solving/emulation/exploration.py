"""The look for other modes: runs spread over the prior, and descents from those that lead somewhere new."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.solving.emulation.spline import squared_distances
from fastslow.solving.emulation.surrogate import RULED_OUT, Frame, fit
from fastslow.solving.emulation.target import Target
from fastslow.solving.emulation.training_set import TrainingSet
from fastslow.solving.emulation.trust_region import axes_cloud, local_model

# Lengths are in the target's scales.
VISITED = 0.3  # for each dimension: a run this near a planned place stands in for it
OWN_BASIN = 0.25  # a run with no better one this near may be on a slope of its own
MOST_HEADS = 8
HEADING = 0.85  # the cosine within which a step heads for a run
ALLOWANCE = 12  # runs outside the posterior, for each dimension and one, after which leads are let go
UNEXPLAINED = 0.25  # share of the data's variance: a fit that leaves more may be on a wrong mode
FORESEEN = 0.3  # of the outputs' spread over the prior: errors below this leave no room for a hidden mode


@dataclass(frozen=True, eq=False)
class Exploration:
    points: Array  # to run next
    visited: int
    wanted: int
    rival: bool  # a descent is under way that promises as good a fit
    suspect: bool  # the fit is poor, and the model too intricate to rule out a better one


def space_filling(target: Target, count: int) -> Array:
    """Evenly over the prior, in opposite pairs. A flat prior has them within a few times the start."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Halton

    scores = ndtri(0.03 + 0.94 * Halton(target.dim, rng=0).random(-(-count // 2)))
    scores = np.stack([scores, -scores], axis=1).reshape(-1, target.dim)[:count]
    if target.prior.gaussian is not None:
        return target.prior.gaussian.colour(scores)
    around = np.where(target.start == 0, scores, target.start * np.exp(scores))
    return target.inside(np.where(target.flat, around, scores))


def fits_poorly(target: Target, error: Array) -> bool:
    """Residuals of twice the noise, or where that is estimated, most of the data's own variation."""
    likelihood, residual = target.objective.likelihood, target.residuals(error[None])[0]
    for block, _ in likelihood.estimated:
        if np.mean(residual[block.columns] ** 2) > UNEXPLAINED * np.var(likelihood.baseline[block.columns]):
            return True
    return bool(np.sum(likelihood.normal_scores(residual, target.dim) ** 2) > 4 * likelihood.count + 12)


def explore(target: Target, runs: TrainingSet, poor: bool) -> Exploration:
    dim, points, misfit = target.dim, runs.points, runs.misfit
    centre = points[misfit.best]
    scales = target.scales(centre)
    places = (points - centre) / scales
    sites = space_filling(target, min(2 * dim + 4, 16) * (3 if poor else 1))
    tried = np.vstack([places, (runs.unanswered - centre) / scales])
    open_ = squared_distances((sites - centre) / scales, tried).min(axis=1) > VISITED**2 * dim / (
        4 if poor else 1
    )
    visited = int(np.sum(~open_))
    if open_.any():
        return Exploration(sites[open_], visited, len(sites), False, poor)

    excess = misfit.potentials - misfit.potentials.min()
    squares = squared_distances(places, places)
    apart = np.where(excess < excess[:, None], squares, np.inf).min(axis=1) > OWN_BASIN**2
    outside = excess > dim + RULED_OUT / 2
    leads, rival = [], False
    for head in [i for i in np.argsort(excess, kind="stable") if apart[i] and outside[i]][:MOST_HEADS]:
        local = local_model(misfit, points, head, runs.unanswered, runs.noisy)
        promised = local.floor - misfit.potentials.min()
        if local.arrived or not promised < excess[head] / 2:
            continue
        # A step that ends nearer to a better run than to its start, or heads for the posterior, finds nothing new.
        goal = (local.goal - centre) / scales
        gaps, ways = np.linalg.norm(places - goal, axis=1), places[~outside] - places[head]
        aims = ways @ (goal - places[head]) / (np.linalg.norm(ways, axis=1) * gaps[head] + 1e-300)
        if gaps[excess < excess[head]].min() > 0.7 * gaps[head] and aims.max() < HEADING:
            leads.append(local.steps)
            rival = rival or promised < RULED_OUT
    if outside.sum() > ALLOWANCE * (dim + 1) * (3 if poor else 1):
        leads, rival = [], False
    suspect = poor and not _is_foreseeable(target, runs, centre, scales)
    return Exploration(np.vstack([points[:0], *leads]), visited, len(sites), rival, suspect)


def _is_foreseeable(target: Target, runs: TrainingSet, centre: Array, scales: Array) -> bool:
    """Whether the runs far from the mode predict each other."""
    frame = Frame(target, axes_cloud(centre, np.diag(scales)))
    far = np.linalg.norm(frame(runs.points), axis=1) > 0.3
    if far.sum() < 3:
        return False
    values = runs.misfit.values * runs.misfit.weights
    surrogate, _ = fit(runs.misfit, runs.points, np.zeros(len(far)), far * 1.0, frame, 1.5, runs.noisy)
    values, far = values[surrogate.fitted], far[surrogate.fitted]
    misses = np.linalg.norm(surrogate.spline.misses(values), axis=1)[far]
    spread = np.linalg.norm(values[far] - np.median(values[far], axis=0), axis=1)
    return bool(np.median(misses) < FORESEEN * np.median(spread))
