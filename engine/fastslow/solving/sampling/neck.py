"""A funnel's map, tried and corrected further and further out, since chains enter a neck only slowly."""

import contextlib
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import matching
from fastslow.solving.sampling.adapting import TELLING, Potentials, parameter_axes, thinned
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.transport import Transport

FULL, FURTHER = 3.0, 1.0  # deviations of the funnel's scale that a map must hold for, and a step beyond
REACHES = (1.5, 2.0, 2.5, *[FULL] * 9)  # to which each trial goes
PROBES = 30  # in each, for each dimension
SMOOTH = 1.0  # scatter of the log weights at any one scale, below which a chain moves freely there
NARROWEST = 0.4  # share of a coordinate's true variance that the map must give it, at any one scale
END_RISE = 3.0  # of the scale's own potential at its last tenth of the probes, where a Gaussian's is 3.6


def down_the_neck(
    objective: Objective,
    coordinates: Coordinates,
    draws: Array,
    potentials: Potentials,
    rng: np.random.Generator,
) -> Asking[Coordinates | None]:
    """None unless the map fits at every scale, and reaches to where the mass ends."""
    dim = draws.shape[-1] - 1
    draws = thinned(np.unique(draws.reshape(-1, dim + 1), axis=0))
    with contextlib.suppress(np.linalg.LinAlgError):
        plain, known, mapped = _first_map(coordinates.for_maps(objective), coordinates, draws)
        needed = np.array([np.inf, -np.inf])  # the span of the scale, where its tail outlasts a Gaussian's
        for reach in REACHES:
            u = rng.standard_normal((PROBES * dim, dim))
            u[:, 0] = np.linspace(-reach, reach, len(u))
            candidate = replace(plain, transport=mapped)
            values = yield from potentials(candidate, u)
            # If the map is right, what it leaves of the potential is a smooth function of the scale alone.
            left = values - np.sum(u[:, 1:] ** 2, axis=1) / 2
            if not np.any(left < np.inf):
                break
            if reach == FULL and _holds(u, left):
                if not (heavy := _heavy_ends(left)).any():
                    return candidate
                needed = np.where(heavy, _span(mapped, FULL + FURTHER), needed)
            found = candidate.moved(plain, np.column_stack([u, values]))
            known = np.vstack([known, found[left < np.median(left[left < np.inf]) + TELLING * dim]])
            mapped = _stretched(matching.refined(mapped, known[:, :-1], known[:, -1]), needed)
    return None


def _first_map(
    plain: Coordinates, coordinates: Coordinates, draws: Array
) -> tuple[Coordinates, Array, Transport]:
    """Also the coordinates that it starts from, and the draws in those."""
    known, axes = coordinates.moved(plain, draws), parameter_axes(plain)
    mapped = matching.funnel(known[:, :-1], known[:, -1], axes)
    scale = np.abs(mapped.basis[:, 0] @ axes).argmax()
    if plain.boxed is None or not plain.boxed[scale]:
        return plain, known, mapped
    # In its own units a uniform scale ends at zero, and the whole neck is squeezed against that wall.
    boxed = plain.boxed & (np.arange(len(axes)) != scale)
    return _first_map(replace(plain, boxed=boxed if boxed.any() else None), coordinates, draws)


def _holds(u: Array, left: Array) -> bool:
    return all(map(_is_smooth, np.split(left, 10))) and all(map(_is_wide, np.split(u, 5), np.split(left, 5)))


def _is_smooth(left: Array) -> bool:
    finite = left[left < np.inf]
    return bool(2 * len(finite) > len(left) and np.median(np.abs(np.diff(finite))) < SMOOTH)


def _is_wide(u: Array, left: Array) -> bool:
    """A coordinate that is far too narrow scatters the weights very little, so it is looked for by itself."""
    u, left = u[left < np.inf], left[left < np.inf]
    terms = np.column_stack([np.ones(len(u)), u[:, 0], u**2 / 2])
    tamed = np.minimum(left, np.median(left) + TELLING)
    return bool(1 + np.linalg.lstsq(terms, tamed)[0][3:].min() > NARROWEST)


def _heavy_ends(left: Array) -> Array:
    heights = -logsumexp(np.split(-left, 10), axis=1)  # a misfit raises the median, but not this
    return heights[[0, -1]] < heights.min() + END_RISE


def _span(mapped: Transport, reach: float) -> Array:
    """The first coordinate, so many deviations either way."""
    table = mapped.table(mapped.origin[None])
    return mapped.shifts[0](table) + np.exp(mapped.scales[0](table)) * [-reach, reach]


def _stretched(mapped: Transport, needed: Array) -> Transport:
    low, high = _span(mapped, FULL)
    low, high = min(low, needed[0]), max(high, needed[1])
    return matching.with_first_law(mapped, (low + high) / 2, (high - low) / (2 * FULL))
