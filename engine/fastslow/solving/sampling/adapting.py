"""Learning from draws: the coordinates in which they look simplest, and a proposal in those."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import matching, regression
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.mixture import FITTED_DRAWS, Mixture, refit

MAPPED = range(2, 31)  # dimensions in which a map is tried: its fit costs about d⁴
DENSE = 20  # and in which those with a term for every pair are
TELLING = 10  # above the draws' potentials, up to which a rejected point says something of their tails
WORTHWHILE = 0.03  # gain in the mean log density of held-out draws, for which coordinates are changed
FEWEST_EFFECTIVE = 150  # thin directions mix far sooner than the slowest, and held-out draws check the result
LARGEST_ERROR = 20  # in a log density: beyond it, one wild draw would decide everything
FURTHEST = 1e3  # deviations at which a map may put a draw: past that, rounding would move it
PROMISING = 0.6  # the share of the present scatter of log weights that a map must get below, to be tried
TRIAL, PASSED = 96, 0.4  # draws from it, and the effective share of them that shows it to be right

Potentials = Callable[[Coordinates, Array], Asking[Array]]


def potentials_of(objective: Objective, rng: np.random.Generator) -> Potentials:
    def potentials(coordinates: Coordinates, u: Array) -> Asking[Array]:
        return (yield from coordinates.draws(objective, u, rng))[:, objective.dim]

    return potentials


def adapt(
    objective: Objective,
    coordinates: Coordinates,
    fit: Mixture,
    draws: Array,
    tried: Array,
    effective: float,
    potentials: Potentials | None,
    rng: np.random.Generator,
) -> Asking[tuple[Coordinates, Mixture]]:
    """`draws` is (steps, chains, d + 1), and ends with the potential. Odd chains judge what even ones teach.

    `tried` are rows of the same kind, for recent proposals.
    The map is kept as it is unless `potentials` is given, by which to try another.
    """
    dim = draws.shape[2] - 1
    fit, taught_fit = refit(fit, draws, effective, rng)
    if potentials is None or dim not in MAPPED:
        return coordinates, fit
    plain, standard = coordinates.for_maps(objective), Mixture.standard(dim)
    taught, held = (
        coordinates.moved(plain, thinned(draws[:, half::2].reshape(-1, dim + 1))) for half in (0, 1)
    )

    def log_weights(candidate: Coordinates, mixture: Mixture | None = None) -> Array:
        u, values = np.hsplit(plain.moved(candidate, held), [dim])
        logs = -np.sum(u**2, axis=1) / 2 if mixture is None else mixture.log_density(u)
        return np.nan_to_num(-values[:, 0] - logs, nan=1e300, posinf=1e300)

    worth = float(np.clip(2 * effective, FEWEST_EFFECTIVE, len(taught)))
    maps = [
        each
        for each in _maps(plain, taught, coordinates.moved(plain, tried), worth)
        if np.abs(coordinates.moved(each, draws)[..., :dim]).max() < FURTHEST
    ]
    if not maps:
        return coordinates, fit
    present = log_weights(coordinates, taught_fit)

    # A map that explains the potentials by itself may know better than the draws where the mass is.
    exact = min(maps, key=lambda each: _scatter(log_weights(each)))
    if _scatter(logs := log_weights(exact)) < min(PROMISING * _scatter(present), 1):
        u = rng.standard_normal((TRIAL, dim))
        weights = np.exp(np.sum(u**2, axis=1) / 2 - (yield from potentials(exact, u)) - np.median(logs))
        if weights.sum() ** 2 > PASSED * TRIAL * (weights @ weights) and abs(np.log(weights.mean())) < 1:
            return exact, standard

    best = min(maps, key=lambda each: log_weights(each, standard).mean())
    other, taught_other = refit(standard, coordinates.moved(best, draws), effective, rng)
    return (
        (best, other)
        if log_weights(best, taught_other).mean() < present.mean() - WORTHWHILE
        else (coordinates, fit)
    )


def parameter_axes(plain: Coordinates) -> Array:
    return plain.frame.T / np.linalg.norm(plain.frame, axis=1)


def _maps(plain: Coordinates, draws: Array, tried: Array, effective: float) -> list[Coordinates]:
    """Along the parameters, where a model's structure lies; and along the mode's axes, the longest first."""
    axes = parameter_axes(plain)
    bases = [(axes, True)] + [(np.eye(len(axes))[:, ::-1], False)] * int(np.count_nonzero(axes) > len(axes))
    tried = np.unique(np.vstack([draws, tried[tried[:, -1] < draws[:, -1].max() + TELLING]]), axis=0)
    z, values, maps = tried[:, :-1], tried[:, -1], []
    for basis, reorder in bases:
        with contextlib.suppress(np.linalg.LinAlgError):  # the chains have not moved in some direction
            if not (learnt := regression.learn(draws[:, :-1], basis, effective, reorder)).is_linear:
                maps += [learnt, matching.matched(learnt, z, values)]
    for shape in (matching.bent, matching.funnel) if len(axes) <= DENSE else ():
        with contextlib.suppress(np.linalg.LinAlgError):
            maps.append(shape(z, values, axes))
    return [replace(plain, transport=each) for each in maps]


def thinned(points: Array) -> Array:
    return points[np.unique(np.linspace(0, len(points) - 1, FITTED_DRAWS // 2).astype(int))]


def _scatter(logs: Array) -> float:
    errors = np.nan_to_num(logs - np.nanmedian(logs), nan=LARGEST_ERROR)
    return float(np.clip(errors, -LARGEST_ERROR, LARGEST_ERROR).std())
