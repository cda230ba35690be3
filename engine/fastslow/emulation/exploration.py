"""The search for other modes: runs spread over the prior, and then at whatever places those leave open."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import half_squares
from fastslow.emulation.history_matching import RoughEmulator
from fastslow.emulation.limits import MOST_RUNS, doubt_count, site_count
from fastslow.emulation.posterior import Posterior
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.surrogate import RULED_OUT
from fastslow.emulation.target import Target
from fastslow.emulation.training_set import TrainingSet
from fastslow.emulation.trust_region import LONGEST_RADIUS, local_model, minimise

# Lengths are in the target's scales.
VISITED = 0.3  # for each dimension: a run this near a planned place stands in for it
OWN_BASIN = 0.25  # a run with no better one this near may be on a slope of its own
MOST_HEADS = 8
HEADING = 0.85  # the cosine within which a step heads for a run
POOR_EFFORT = 3  # times the usual runs, where the fit is poor or a global search was asked for
PLAUSIBLE = 4.0  # in Φ_R above the best run: a mode of like width would hold 2% of the mass
BESIDE = 2.0  # deviations of the posterior from a run, within which a mode would have shown in it
HUDDLED = 0.2  # of a run's distance from the best one
PROMISING = 0.5  # of the best far run's excess, which a minimum must beat once doubt alone is not followed
CANDIDATES, STARTS = 1000, 10  # places at which the rough emulator is judged, and descents on it
MOST_FAR = 12  # runs outside the posterior, for each dimension and one, after which leads are let go
UNEXPLAINED = 0.25  # share of the data's variance: a fit that leaves more may be on a wrong mode
FORESEEN = 0.3  # of the outputs' spread over the prior: errors below this leave no room for a hidden mode


@dataclass(frozen=True, eq=False)
class Exploration:
    points: Array  # to run next
    visited: int
    wanted: int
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


def explore(found: Posterior) -> Exploration:
    runs, target = found.runs, found.emulator.target
    dim, centre = target.dim, runs.points[runs.misfit.best]
    poor, scales = fits_poorly(target, found.error_at_mode), target.scales(centre)
    if target.extent == "local" and not len(target.other_starts):
        return Exploration(runs.points[:0], 0, 0, poor)
    effort = POOR_EFFORT if poor or target.extent == "global" else 1
    tried = np.vstack([runs.points, runs.unanswered])
    sites = np.vstack([*target.other_starts, space_filling(target, site_count(dim) * effort)])
    gaps = squared_distances(
        (sites - centre) / scales, (np.vstack([tried, runs.unused]) - centre) / scales
    ).min(axis=1)
    if (unvisited := gaps > VISITED**2 * dim / effort).any():
        return Exploration(sites[unvisited], int(np.sum(~unvisited)), len(sites), poor)

    far = runs.misfit.potentials > runs.misfit.potentials.min() + dim + RULED_OUT / 2
    if far.sum() < 3:  # the posterior fills the prior
        return Exploration(sites[:0], len(sites), len(sites), False)
    rough = RoughEmulator(runs, far, runs.misfit.values[runs.misfit.best] * (not poor))
    suspect = poor and not rough.relative_error < FORESEEN
    leads, outside = [_mirror_images(found)], np.append(far, np.ones(len(runs.unanswered), bool))
    # Each mode that turns up makes another likelier, so from the third on no lead is let go.
    effort *= len(found.modes) if len(found.modes) < 3 else MOST_RUNS
    if outside.sum() < MOST_FAR * (dim + 1) * effort:
        offsets, enough = (tried - centre) / scales, effort * (site_count(dim) + doubt_count(dim))
        in_doubt = _coverage(offsets, outside) < enough
        leads.append(_descents(runs, far))
        # A long tail departs from the linear model everywhere, and has runs of its own.
        remote = np.linalg.norm(runs.local.places(tried), axis=1) > BESIDE + dim**0.5
        if _coverage(offsets, outside | remote) < enough:
            leads.append(_past_jumps(found, far))
        leads.append(_not_ruled_out(found, rough, far, in_doubt))
    return Exploration(np.vstack(leads), len(sites), len(sites), suspect)


def _coverage(offsets: Array, far: Array) -> float:
    """How many of the far runs count as exploring. Those of a descent, which huddle together, hardly do."""
    nearest = np.partition(squared_distances(offsets[far], offsets), 1, axis=1)[:, 1]
    return float(
        np.minimum(np.sqrt(nearest / (np.sum(offsets[far] ** 2, axis=1) + 1e-300)) / HUDDLED, 1).sum()
    )


def _is_new(found: Posterior, points: Array) -> Array:
    """Neither in the emulated posterior, whose own runs see to it, nor beside a run."""
    runs, emulator = found.runs, found.emulator
    limit = runs.misfit.potentials.min() + emulator.target.dim + RULED_OUT / 2
    known = (emulator.potential(points) < limit) & (emulator.isolation(points) < 1)
    return ~known & ~_is_beside_a_run(runs, points, BESIDE)


def _is_beside_a_run(runs: TrainingSet, points: Array, within: float) -> Array:
    """Or nearest to one that gave no answer, which tells an emulator nothing, so that it would ask there again."""
    squares = squared_distances(runs.local.places(points), runs.local.places(runs.points))
    scales = runs.misfit.target.scales(runs.local.centre)
    silent, answered = (
        squared_distances(points / scales, each / scales).min(axis=1, initial=np.inf)
        for each in (runs.unanswered, runs.points)
    )
    return (squares.min(axis=1) < within**2) | (silent < answered)


def _mirror_images(found: Posterior) -> Array:
    """The best run with one parameter's sign changed, which a model that squares it cannot tell apart."""
    target, centre = found.emulator.target, found.runs.local.centre
    with np.errstate(all="ignore"):
        images = target.prior.to_inner(target.prior.to_user(centre) * (1 - 2 * np.eye(target.dim)))
    images = images[np.isfinite(images).all(axis=1) & target.prior.allows(images)]
    rises = half_squares(target.prior.residuals(images)) - half_squares(target.prior.residuals(centre[None]))
    images = images[rises < PLAUSIBLE]
    if not len(images):
        return images
    return images[_is_new(found, images)]


def _past_jumps(found: Posterior, far: Array) -> Array:
    """Where the data would be matched if a far run owed its departure from the mode's linear model to a jump.

    No smooth emulator foresees such a mode. It lies one Newton step from that run, with the slopes at the mode.
    """
    surrogate, runs, target = found.emulator.surrogate, found.runs, found.emulator.target
    mode, axes = found.sampler.mode, runs.local.root.T
    row, slopes = surrogate.slopes(mode, axes)
    rows = surrogate.misfit.rows(runs.points, surrogate.misfit.values)[far]
    moves = rows @ np.linalg.pinv(np.nan_to_num(slopes))
    rises = half_squares(rows - moves @ slopes) - half_squares(row[None])
    points = target.inside(runs.points[far] - moves @ axes)
    ends, origins = runs.local.places(points), runs.local.places(runs.points[far])
    order = np.argsort(rises, kind="stable")
    points = points[order[((rises < PLAUSIBLE) & (np.sum(ends * origins, axis=1) > 0))[order]]]
    points = points[np.linalg.norm(runs.local.places(points), axis=1) > BESIDE + target.dim**0.5]
    return points[~_is_beside_a_run(runs, points, BESIDE / 2)][:1]


def _not_ruled_out(found: Posterior, rough: RoughEmulator, far: Array, in_doubt: bool) -> Array:
    """Minima of the rough emulator, and with `in_doubt` any place that its error leaves open. The likeliest first."""
    runs, target = found.runs, rough.target
    dim, centre, rng = target.dim, runs.local.centre, np.random.default_rng(0)
    scales, excess = target.scales(centre), runs.misfit.potentials - runs.misfit.potentials.min()
    spread = space_filling(target, CANDIDATES)
    lengths = np.geomspace(3, 100, CANDIDATES)[:, None] / dim**0.5
    moves = lengths * rng.standard_normal((CANDIDATES, dim)) @ runs.local.root.T
    moves = moves[np.abs(moves / scales).max(axis=1) < LONGEST_RADIUS]
    candidates = np.vstack([spread, target.inside(centre + moves)])
    starts = np.vstack(
        [
            runs.points[far][np.argsort(excess[far], kind="stable")[:STARTS]],
            spread[np.argsort(rough.potential(spread), kind="stable")[: 4 * STARTS : 4]],
        ]
    )
    minima = minimise(rough, starts, np.diag(scales) / 10, 10 * LONGEST_RADIUS)
    candidates = np.vstack([minima, candidates]) if in_doubt else minima
    scores = rough.implausibility(candidates)
    if not in_doubt:
        nearest = squared_distances(minima / scales, runs.points / scales).argmin(axis=1)
        promising = far[nearest] & (rough.potential(minima) < PROMISING * excess[far].min() + PLAUSIBLE)
        scores[~promising] = np.inf
    order = np.argsort(scores, kind="stable")[: np.sum(scores < PLAUSIBLE)]
    if not len(order):
        return candidates[:0]
    candidates, picks = candidates[order][_is_new(found, candidates[order])], list[Array]()
    while len(candidates) and len(picks) < site_count(dim):
        picks.append(candidates[0])
        reach = np.linalg.norm((runs.points - picks[-1]) / scales, axis=1).min()
        candidates = candidates[np.linalg.norm((candidates - picks[-1]) / scales, axis=1) > reach]
    return np.reshape(picks, (-1, dim))


def _descents(runs: TrainingSet, far: Array) -> Array:
    """The next step from each far run that leads somewhere new."""
    points, misfit = runs.points, runs.misfit
    centre = points[misfit.best]
    scales = misfit.target.scales(centre)
    places, excess = (points - centre) / scales, misfit.potentials - misfit.potentials.min()
    squares = squared_distances(places, places)
    apart = np.where(excess < excess[:, None], squares, np.inf).min(axis=1) > OWN_BASIN**2
    leads = [points[:0]]
    for head in [i for i in np.argsort(excess, kind="stable") if apart[i] and far[i]][:MOST_HEADS]:
        local = local_model(misfit, points, head, runs.unanswered, runs.noisy)
        promised = local.floor - misfit.potentials.min()
        if local.arrived or not promised < excess[head] / 2:
            continue
        # A step that ends nearer to a better run than to its start, or heads for the posterior, finds nothing new.
        goal = (local.goal - centre) / scales
        gaps, ways = np.linalg.norm(places - goal, axis=1), places[~far] - places[head]
        aims = ways @ (goal - places[head]) / (np.linalg.norm(ways, axis=1) * gaps[head] + 1e-300)
        if gaps[excess < excess[head]].min() > 0.7 * gaps[head] and aims.max() < HEADING:
            leads.append(local.steps)
    return np.vstack(leads)
