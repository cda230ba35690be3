"""Following a posterior slice by slice along one parameter, to where its mass ends.

Draws creep along a thin ridge or down a funnel's neck, and may all agree long before they reach its end. This is
numerical continuation: where the path turns back in its parameter, it goes on in another (Rheinboldt, 1980).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials
from fastslow.optimise.objective import Objective
from fastslow.optimise.stencil import Stencil, nudge_for
from fastslow.sampling.tube import Tube, packed, unpacked

# Falls in the log mass still to come. At the first, four deviations of a Gaussian, the posterior has ended.
# To be stuck before the second, two deviations, is to miss a part that matters.
FADED, WEIGHTY = 7.0, 1.0
RUNAWAY = 1e15  # deviations from the mode: further than any proper posterior reaches
FAR = 20  # deviations, within which draws find their own way
MOST_SLICES = 200  # each way, or more where they are cheap
CHEAP, SHAPING = 12, 0.15  # past so many parameters, slices need this change in log curvature as a reason
MOST_FAILURES = 6  # in a row, each of which halves the step
FIRST_NEWTON_STEPS, NEWTON_STEPS = 12, 4
# What a step aims for: deviations from the foreseen mean, changes in log width and log mass, and radians.
MISS, WIDTH_MISS, MASS_STEP, BEND = 2.0, 0.4, 1.2, 0.12


class Slice(NamedTuple):
    point: Array  # its mode
    root: Array  # of the Gaussian there, in the other parameters
    log_mass: float


@dataclass
class _Path:
    objective: Objective
    nudge: float
    origin: Array
    root: Array  # of the Gaussian there
    top: float = -np.inf  # the greatest log mass of a step
    tubes: list[Tube] = field(default_factory=list)
    visited: list[Array] = field(default_factory=list)
    walled: bool = False  # the model gave no answer on the latest slice
    stuck: list[Array] = field(default_factory=list)  # where it could not go on, though there was still mass

    def bend(self, slices: list[Slice], found: Slice) -> float:
        """The angle by which it turns, in the prior's deviations. A long step could cut past a corner."""
        if self.objective.prior is None or len(slices) < 2:
            return 0.0
        moves = np.diff([each.point for each in (*slices[-2:], found)], axis=0) / self.objective.prior.sds
        return float(np.arccos(min(moves[0] @ moves[1] / np.linalg.norm(moves, axis=1).prod(), 1)))

    def is_far(self, point: Array) -> bool:
        """Whether it lies where draws about the origin would not come by themselves."""
        sizes = np.linalg.norm(self.root, axis=1)
        scores = np.linalg.lstsq(self.root / sizes[:, None], (point - self.origin) / sizes)[0]
        return bool(scores @ scores > FAR**2)

    def fastest(self, axis: int, found: Slice, ahead: Array) -> int:
        """The parameter to go on in. Speeds are in the prior's deviations, or else in the posterior's so far."""
        prior, widths = self.objective.prior, np.insert(np.linalg.norm(found.root, axis=1), axis, 0)
        sizes = np.max([np.linalg.norm(self.root, axis=1), np.ptp(self.visited, axis=0), widths], axis=0)
        sizes = sizes if prior is None else prior.sds
        speeds = np.abs(ahead - found.point) / sizes
        return int(speeds.argmax()) if speeds.max() > (3 if prior is None else 1.2) * speeds[axis] else axis


def follow(
    objective: Objective, point: Array, root: Array, noise: float, rng: np.random.Generator
) -> Asking[tuple[list[Tube], bool]]:
    """Tubes through a point whose Gaussian is roughly known, and whether the path was lost where it still had mass.

    `noise` is that of Φ_R.
    """
    sizes = np.linalg.norm(root, axis=1)
    held = sizes / np.linalg.norm(np.linalg.pinv(root / sizes[:, None], rcond=1e-15), axis=0)
    changes = yield from _shaping(objective, point, root, held, rng)
    if len(point) > CHEAP and changes.max() < SHAPING:
        return [], False
    tubes, lost = list[Tube](), False
    for axis in np.argsort(-changes)[:2].tolist():
        path = _Path(objective, nudge_for(noise), point, root)
        if first := (yield from _slice(path, axis, point, _across(root, axis), FIRST_NEWTON_STEPS)):
            slices = [first]
            try:
                for step in held[axis] * np.array([-0.5, 0.5]):
                    slices.reverse()
                    yield from _go(path, axis, slices, step)
            except np.linalg.LinAlgError:  # the slices are too thin, or too close, for the digits
                path.stuck.append(slices[-1].point)
            tubes += [*path.tubes, *_tube(axis, slices)]
            if not path.stuck:
                return tubes, False
            lost = lost or any(map(path.is_far, path.stuck))
    return tubes, lost


def _shaping(
    objective: Objective, point: Array, root: Array, held: Array, rng: np.random.Generator
) -> Asking[Array]:
    """How much each parameter changes the logarithm of Φ_R's curvature in the others."""
    dim = len(point)
    across = np.array([np.insert(_across(root, i) @ rng.standard_normal(dim - 1), i, 0) for i in range(dim)])
    centres = point + np.multiply.outer([-1, 1], np.diag(held))
    points = centres + np.multiply.outer([-1, 0, 1], across / dim**0.5)[:, None]
    below, middle, above = yield from potentials(objective, points)
    changes = np.abs(np.diff(np.log(np.abs(below - 2 * middle + above)), axis=0))[0]
    return np.where(np.isfinite(changes), changes, 0)


def _across(root: Array, axis: int) -> Array:
    """The root of the other parameters' Gaussian, given this one."""
    turn = np.linalg.qr(root[axis, :, None], mode="complete")[0]
    return np.delete(root @ turn[:, 1:], axis, axis=0)


def _slice(path: _Path, axis: int, point: Array, root: Array, steps: int) -> Asking[Slice | None]:
    """By Newton's method from a guess at its Gaussian. None if it has no smooth mode near there."""
    stencil = Stencil(len(root), path.nudge)
    for _ in range(steps):
        moves = np.insert(stencil.points @ root.T, axis, 0, axis=1)
        values = yield from potentials(path.objective, point + moves)
        path.walled = not np.isfinite(values).all()
        if path.walled:
            return None
        slope, curvatures, turn = stencil.read(values)
        whiten = turn / np.sqrt(np.maximum(np.abs(curvatures), 0.1))
        move, root = -slope @ whiten, root @ whiten
        point = point + np.insert(root @ move, axis, 0)
        # Off a thin sheet the curvature along it is wrong, so a surprising one is measured again from nearer.
        surprise = np.abs(np.log(np.maximum(curvatures, 1e-9))).max()
        if surprise < 3 and move @ move < (1 if surprise < WIDTH_MISS else 1e-3):
            return Slice(point, root, np.linalg.slogdet(root)[1] - values[0] + move @ move / 2)
    return None


def _go(path: _Path, axis: int, slices: list[Slice], step: float) -> Asking[None]:
    """Adds slices after the last, and to the path the tubes in which it goes on along other parameters."""
    first, failures, fall = slices, 0, 0.0
    for _ in range(MOST_SLICES * max(1, 30 // path.objective.dim**2)):
        last = slices[-1]
        guess, root = _foreseen(axis, slices[-4:], last.point[axis] + step)
        if len(slices) > 2 and not failures and (fastest := path.fastest(axis, last, guess)) != axis:
            turned = yield from _turned(path, slices[-3:], axis, fastest)
            if len(turned) > 1:
                path.tubes += _tube(axis, slices) if slices is not first else []
                axis, slices, last = fastest, turned, turned[-1]
                step = (last.point - turned[-2].point)[axis] / 2
                guess, root = _foreseen(axis, slices, last.point[axis] + step)
        found = yield from _slice(path, axis, guess, root, NEWTON_STEPS)
        excess = np.inf if found is None else _excess(path, axis, slices, found, Slice(guess, root, 0))
        if found is None or excess > 4:
            step, failures = step / 2, failures + 1
            if failures > MOST_FAILURES:
                break
            continue
        slices.append(found)
        path.visited.append(found.point)
        log_mass = found.log_mass + np.log(max(np.ptp(path.visited, axis=0)[axis], abs(step)))
        path.top, step, failures = max(path.top, log_mass), step * np.clip(excess**-0.4, 0.5, 2.5), 0
        if (fall := path.top - log_mass) > FADED and found.log_mass < last.log_mass:
            break
        endless = np.abs(found.point - path.origin) > 10 * RUNAWAY * np.linalg.norm(path.root, axis=1)
        if endless.any() or any(tube.holds(found.point) for tube in path.tubes[:-1]):  # or it has come round
            fall = np.inf
            break
    path.tubes += _tube(axis, slices) if slices is not first else []
    if fall < WEIGHTY and not path.walled:
        path.stuck.append(slices[-1].point)


def _foreseen(axis: int, slices: list[Slice], along: float) -> tuple[Array, Array]:
    """A line through the log widths, and a cubic through the rest."""
    places = np.array([each.point[axis] for each in slices]) - along
    shapes = np.array([packed(np.delete(each.point, axis), each.root) for each in slices])
    cubic, line = (
        np.linalg.solve(np.vander(places[-k:] / places[0], increasing=True), shapes[-k:])[0] for k in (4, 2)
    )
    count = len(slices[0].root)
    cubic[count : 2 * count] = line[count : 2 * count]
    (mean,), (root,) = unpacked(cubic[None])
    return np.insert(mean, axis, along), root


def _excess(path: _Path, axis: int, slices: list[Slice], found: Slice, guess: Slice) -> float:
    """How many times further from what was foreseen a slice is than a step aims for."""
    miss = np.linalg.norm(np.linalg.solve(guess.root, np.delete(found.point - guess.point, axis)))
    widths = np.abs(np.log(np.linalg.svd(np.linalg.solve(guess.root, found.root), compute_uv=False))).max()
    fall = slices[-1].log_mass - found.log_mass
    change = max(fall, -fall / 4)  # it may have far to climb
    return float(
        max(miss / MISS, widths / WIDTH_MISS, change / MASS_STEP, path.bend(slices, found) / BEND, 1e-3)
    )


def _turned(path: _Path, slices: list[Slice], before: int, axis: int) -> Asking[list[Slice]]:
    """The slices across another parameter through the same points, for as far back as that runs one way."""
    points = np.array([each.point for each in slices])
    tangents, turned = np.gradient(points, points[:, before], axis=0), list[Slice]()
    onward = np.diff(points[:, axis]) * (points[-1, axis] - points[-2, axis]) > 0
    first = len(slices) - 1 - int(np.cumprod(onward[::-1]).sum())
    for old, tangent in zip(slices[first:], tangents[first:], strict=True):
        root = np.insert(old.root, before, 0, axis=0)
        root = np.delete(root - np.outer(tangent, root[axis]) / tangent[axis], axis, axis=0)
        found = yield from _slice(path, axis, old.point, root, NEWTON_STEPS)
        turned = [*turned, found] if found else []
    return turned


def _tube(axis: int, slices: list[Slice]) -> list[Tube]:
    """None from too few slices."""
    slices = sorted(slices, key=lambda each: each.point[axis])
    along, masses = np.array([(each.point[axis], each.log_mass) for each in slices]).T.copy()
    shapes = np.array([packed(np.delete(each.point, axis), each.root) for each in slices])
    apart = len(slices) > 2 and np.all(np.diff((along - along[0]) / np.ptp(along)) > 1e-30)
    return (
        [Tube(axis, along, masses, shapes)] if apart and np.abs(np.c_[masses, shapes]).max() < 1e100 else []
    )
