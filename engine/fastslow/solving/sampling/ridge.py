"""Following a narrow curved ridge, which regressions with strongly correlated parameters often have.

Chains that move along straight lines stay near its middle, agree with each other, and understate every error.
Here points are z = (u, s), in which the mode's Gaussian is standard and s runs along the ridge.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.stencil import nudge_for
from fastslow.solving.sampling.crest import AIM, Station, climb

FADED = 11  # fall in the log density of s at which the ridge has been followed far enough
WEIGHTY = 4  # and before which it still holds a part of the posterior that matters
NARROW = 10  # departure from the straight line, in the mode's widths, past which chains cannot follow it
CURVED = 0.6  # share of the Gaussian's width that Φ_R leaves to an axis from which a ridge curves away
MOST_TRIES = 60  # each way
MOST_TRAILS = 3
FIRST_STEP, SHORTEST_STEP = 0.25, 1e-3


@dataclass(frozen=True, eq=False)
class Ridge:
    """The crest's u at each s. Adding it to u is a shear, so it keeps volumes and leaves sampling exact."""

    along: Array  # (stations,), rising
    across: Array  # (stations, d − 1)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import, and most solves have no ridge

        return CubicSpline(self.along, self.across)

    def bend(self, points: Array) -> Array:
        """Past its last stations the ridge goes on along its tangents."""
        along = points[..., -1]
        near = np.clip(along, self.along[0], self.along[-1])
        bent = points.copy()
        bent[..., :-1] += self._spline(near) + self._spline(near, 1) * (along - near)[..., None]
        return bent


class Straightened(NamedTuple):
    frame: Array  # θ = mode + frame z
    ridge: Ridge | None = None
    lost: bool = False  # a narrow ridge goes on past where it could be followed


@dataclass
class _Trail:
    mode: Mode
    frame: Array
    stations: list[Station]
    lost: bool = False

    def heights(self, points: Array) -> Asking[Array]:
        """Φ_R, above the mode's."""
        return (yield self.mode.point + points @ self.frame.T)[:, 0] - self.mode.value

    @property
    def departure(self) -> float:
        return max(float(np.linalg.norm(each.across)) for each in self.stations if each.rise < WEIGHTY)

    @property
    def oddness(self) -> float:
        """How far the log density of s is from a Gaussian's."""
        along, rise = np.array([(each.along, min(each.rise, FADED + 4)) for each in self.stations]).T
        if len(along) < 4:
            return np.inf
        return float(np.abs(rise - np.polynomial.Polynomial.fit(along, rise, 2)(along)).max())


def straighten(modes: list[Mode]) -> Asking[Straightened]:
    """Coordinates for the chains, about the best mode. It is sent Φ_R."""
    mode = modes[0]
    plain = mode.frame
    # A ridge that curves away from the Gaussian's longest axis makes Φ_R rise too soon along it.
    if len(modes) > 1 or len(mode.point) == 1 or mode.widths[-1] >= CURVED:
        return Straightened(plain)
    trails = [(yield from _trace(mode, np.column_stack([plain[:, :-1], mode.root[:, -1]])))]
    while len(trails) < MOST_TRAILS and (trails[-1].lost or trails[-1].oddness > 1):
        if (frame := _tilted(trails[-1])) is None:
            break
        trails.append((yield from _trace(mode, frame)))
    best = min(trails, key=lambda trail: (trail.lost, trail.oddness))
    lost = best.lost and max(trail.departure for trail in trails) > NARROW
    along = np.array([each.along for each in best.stations])
    # Of several gentle bends, straightening one would only hide the shape of the rest from a map.
    least = NARROW if mode.widths[-2] < CURVED else 1
    if len(along) < 4 or best.departure < least or np.ptp(along) < 2:
        return Straightened(plain, None, lost)
    return Straightened(best.frame, Ridge(along, np.array([each.across for each in best.stations])), lost)


def _tilted(trail: _Trail) -> Array | None:
    """A frame whose s, which is s + λ·u here, makes Φ_R along the crest more nearly s²/2.

    A ridge that turns back in one s may run straight on in another.
    """
    low = [each for each in trail.stations if 0 < each.height < WEIGHTY]
    if len(low) < 2:
        return None
    across = np.array([each.across for each in low])
    wanted = np.array([np.copysign((2 * each.height) ** 0.5, each.along) - each.along for each in low])
    # The identity keeps λ small where the crest hardly moves, so that the Gaussian stays nearly standard.
    tilt = np.linalg.solve(across.T @ across + np.eye(across.shape[1]), wanted @ across)
    return trail.frame - np.outer(trail.frame[:, -1], np.append(tilt, 0))


def _trace(mode: Mode, frame: Array) -> Asking[_Trail]:
    count = len(frame) - 1
    trail = _Trail(mode, frame, [Station(0.0, np.zeros(count), np.eye(count), 0.0)])
    for direction in (-1, 1):
        trail.stations.reverse()
        trail.lost |= not (yield from _follow(trail, direction))
    return trail


def _follow(trail: _Trail, direction: int) -> Asking[bool]:
    """Adds stations after the last. Returns whether the ridge ended, by fading or where the model fails."""
    stations = trail.stations
    step = FIRST_STEP if len(stations) == 1 else abs(stations[-2].along)
    for _ in range(MOST_TRIES):
        along = stations[-1].along + direction * step
        guess = _extrapolate(stations[-4:], along)
        found, walled = yield from climb(
            trail.heights, along, guess, stations[-1].root, nudge_for(trail.mode.potential_noise)
        )
        if found is None or found.rise > stations[-1].rise + FADED / 2:
            step /= 2
            if walled and step < FIRST_STEP / 8:
                return True
            if step < SHORTEST_STEP:
                break
            continue
        stations.append(found)
        if found.rise > FADED:
            break
        miss = np.linalg.norm(np.linalg.solve(found.root, found.across - guess))
        # A cubic's miss grows as the fourth power of the step.
        step = min(step * np.clip((AIM / (miss + 1e-9)) ** 0.25, 0.6, 1.6), max(1, abs(along) / 3))
    # Where the ridge turns back in s it seems to fade too, but all at once.
    weighty = next(each for each in reversed(stations) if each.rise < WEIGHTY)
    return abs(weighty.along) < abs(stations[-1].along) * (1 - 0.015 * (stations[-1].rise - weighty.rise))


def _extrapolate(stations: list[Station], along: float) -> Array:
    places = np.array([station.along for station in stations]) - along
    powers = np.vander(places / np.abs(places).max(), increasing=True)
    return np.linalg.solve(powers, np.array([station.across for station in stations]))[0]
