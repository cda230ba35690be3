"""Following a funnel slice by slice to where its mass ends, since chains enter a neck only slowly."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling.adapting import Potentials, parameter_axes
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.crest import Station, climb
from fastslow.solving.sampling.slices import Slices

NUDGE = 0.3  # deviations: any would do for normal members, and a wide one sees past a kink or noise
CHANGE = 0.5  # in the logarithm of any width, from one slice to the next
LONGEST_STEP, SHORTEST_STEP = 0.4, 1e-3  # in deviations of the scale, and as a share of the step before
FADED, WEIGHTY = (
    9.0,
    5.5,
)  # falls in a slice's log mass at which to stop, and before which it must not be lost
MOST_SLICES = 80  # each way
REACH, BANDS, PROBES = 2.8, 8, 60  # deviations of the scale over which the map is tried, in bands of so many
PASSED = 0.2  # effective share of a band's probes, at which a chain moves freely there
UNEVEN = 1.5  # excess of a band's log mass, past which the scale's law is wrong


def down_the_neck(
    objective: Objective,
    coordinates: Coordinates,
    draws: Array,
    potentials: Potentials,
    least_depth: float,
    rng: np.random.Generator,
) -> Asking[Coordinates | None]:
    """None unless the map reaches to where the mass ends, and fits at every scale.

    The logarithm of a slice's volume must change along it by `least_depth`.
    """
    dim = draws.shape[-1] - 1
    draws = np.unique(draws.reshape(-1, dim + 1), axis=0)
    plain = coordinates.for_maps(objective)
    scale = _scale(coordinates.moved(replace(plain, boxed=None), draws), parameter_axes(plain))
    # In its own units a uniform scale ends at zero, where the whole neck is squeezed.
    if plain.boxed is not None:
        boxed = plain.boxed & (np.arange(dim) != scale)
        plain = replace(plain, boxed=boxed if boxed.any() else None)
    basis = np.roll(parameter_axes(plain), -1 - scale, axis=1).copy()
    with contextlib.suppress(np.linalg.LinAlgError):
        unmixing, ys = np.linalg.inv(basis), coordinates.moved(plain, draws)[:, :dim] @ basis
        stations = yield from _traced(lambda ys: potentials(plain, ys @ unmixing), ys)
        if stations and np.ptp([np.linalg.slogdet(each.root)[1] for each in stations]) >= least_depth:
            mapped = replace(plain, slices=Slices.through(basis, stations))
            u = rng.standard_normal((BANDS * PROBES, dim))
            u[:, -1] = np.linspace(-REACH, REACH, len(u))
            if _holds(np.sum(u**2, axis=1) / 2 - (yield from potentials(mapped, u))):
                return mapped
    return None


def _scale(draws: Array, axes: Array) -> int:
    """The parameter that the potential follows most closely."""
    ranks = np.column_stack([draws[:, :-1] @ axes, draws[:, -1]]).argsort(axis=0).argsort(axis=0)
    return int(np.abs(np.atleast_2d(np.corrcoef(ranks.T))[-1, :-1]).argmax())


def _traced(potentials: Callable[[Array], Asking[Array]], ys: Array) -> Asking[list[Station] | None]:
    """Both ways from the middle of the draws, whose last column is the scale."""
    middle, unit = float(np.median(ys[:, -1])), float(ys[:, -1].std())
    near = ys[np.argsort(np.abs(ys[:, -1] - middle))[: max(len(ys) // 4, 4 * ys.shape[1])], :-1]
    root = np.linalg.cholesky(np.atleast_2d(np.cov(near.T)))
    first = (yield from climb(potentials, middle, near.mean(axis=0), root, NUDGE))[0]
    if first is None:
        return None
    stations = [first]
    for direction in (-1, 1):
        stations.reverse()
        if not (yield from _followed(potentials, stations, direction * unit)):
            return None
    return stations if len(stations) > 2 else None


def _followed(
    potentials: Callable[[Array], Asking[Array]], stations: list[Station], unit: float
) -> Asking[bool]:
    """Adds stations after the last. Returns whether the mass ended, by fading or at a wall."""
    step = taken = LONGEST_STEP / 2
    fall, widening = 0.0, True
    for _ in range(MOST_SLICES):
        last = stations[-1]
        found, walled = yield from climb(potentials, last.along + step * unit, last.across, last.root, NUDGE)
        if found is None or (change := _change(last.root, found.root)) > 2 * CHANGE:
            step /= 2
            if step < SHORTEST_STEP * taken:
                return walled or widening or fall > WEIGHTY
            continue
        stations.append(found)
        widening = bool(np.linalg.slogdet(found.root)[1] > np.linalg.slogdet(last.root)[1])
        if (fall := found.rise - np.log(step) - min(each.rise for each in stations)) > FADED:
            return True
        taken, step = step, min(step * np.clip(CHANGE / (change + 1e-9), 0.5, 1.5), LONGEST_STEP)
    return fall > WEIGHTY


def _change(before: Array, after: Array) -> float:
    return float(np.abs(np.log(np.linalg.svd(np.linalg.solve(before, after), compute_uv=False))).max())


def _holds(log_weights: Array) -> bool:
    """The neck is at one end or the other, and a wall may cut off the mouth."""
    bands = np.exp(log_weights - log_weights.max()).reshape(BANDS, PROBES)
    masses = bands.sum(axis=1)
    shares = masses**2 / np.sum(bands**2, axis=1) / PROBES
    return bool(np.all(shares > PASSED) and masses.max() < np.exp(UNEVEN) * np.median(masses))
