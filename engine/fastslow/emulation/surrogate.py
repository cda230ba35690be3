"""The emulator itself: a spline through the runs' errors, in the coordinates in which it predicts them best."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.spline import Smoother, Spline, squared_distances
from fastslow.emulation.target import Misfit, Target

FLATNESSES = (0.0, 1.5, 4.0, 12.0)  # in the posterior's radius
WHITENINGS = (1.0, 0.5)  # 1 makes the posterior round, and 0 would leave the prior so
MOST_FITTED = 400  # runs, the nearest: a fit costs their cube
LEAST_WEIGHT = 1e-7  # below which a run would add only rounding
SKETCH = 12  # random mixtures of the outputs, which are enough to rank hyperparameters
REACH = 3.0  # radii of the posterior from the nearest run, beyond which the emulator is not believed
RULED_OUT = 12.0  # Φ_R this far above a typical draw's holds no mass
AMID, MOST_JUDGED = (
    0.25,
    40,
)  # the share of the failures that shows them scattered, and how many are looked at
SHARP = 1e-7  # a nugget that all but interpolates
SURE_TO_ANSWER = 0.5  # of `Emulator.answers`
MOST_NUMBERS = 2_000_000  # held at once


@dataclass(frozen=True)
class Hyperparameters:
    flatness: float = 4.0
    whitening: float = 1.0
    own_units: bool = False  # the user's, and not the prior's normal scores


class Frame:
    """Coordinates in which a cloud of points has its centre at 0 and a radius of about 1."""

    def __init__(self, target: Target, cloud: Array, whitening: float = 1.0, own_units: bool = False) -> None:
        self._convert = target.prior.to_user if own_units else np.asarray
        centre = cloud.mean(axis=0)
        scales = target.scales(centre) * (target.prior.stretch(centre) if own_units else 1)
        cloud = self._convert(cloud)
        self.centre = cloud.mean(axis=0)
        _, spreads, axes = np.linalg.svd(
            (cloud - self.centre) / scales / len(cloud) ** 0.5, full_matrices=False
        )
        spreads = np.maximum(spreads, 1e-13 * spreads[0] + 1e-100)
        self.matrix = (
            axes.T / scales[:, None] / spreads**whitening / np.linalg.norm(spreads ** (1 - whitening))
        )

    def __call__(self, points: Array) -> Array:
        return (self._convert(points) - self.centre) @ self.matrix


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The errors anywhere, as `misfit` has them at the runs `points`. `fitted` are the runs that it rests on."""

    misfit: Misfit
    points: Array
    fitted: Array
    frame: Frame
    spline: Spline

    @property
    def target(self) -> Target:
        return self.misfit.target

    @cached_property
    def _coefficients(self) -> Array:
        return self.spline.coefficients(self.misfit.values[self.fitted])

    def values(self, points: Array) -> Array:
        return self.spline.basis(self.frame(points)) @ self._coefficients

    def shares(self, points: Array) -> Array:
        """What each fitted run contributes to the value at each point."""
        return self.spline.shares(self.frame(points))

    def potential(self, points: Array) -> Array:
        pieces = np.array_split(points, 1 + len(points) * self._coefficients.shape[1] // MOST_NUMBERS)
        values = np.concatenate([self.misfit.potential(piece, self.values(piece)) for piece in pieces])
        return np.where(self.misfit.target.prior.allows(points), values, np.inf)

    def rows(self, points: Array) -> Array:
        return self.misfit.rows(points, self.values(points))

    def slopes(self, point: Array, axes: Array) -> tuple[Array, Array]:
        """The residual at a point, and its change along each row of `axes`, which are about a radius long."""
        rows = self.rows(point + 0.01 * np.vstack([axes, -axes, 0 * point]))
        return rows[-1], (rows[: len(axes)] - rows[len(axes) : -1]) / 0.02

    def left_out(self) -> Array:
        """Φ_R at each fitted run, as the other runs predict it."""
        values = self.misfit.values[self.fitted]
        return self.misfit.potential(self.points[self.fitted], values - self.spline.misses(values))

    def without(self, runs: Array) -> "Surrogate":
        kept = ~np.isin(self.fitted, runs)
        own = self.spline.smoother
        spline = Spline(Smoother(own.centres[kept], own.weights[kept], own.flatness), self.spline.nugget)
        return replace(self, fitted=self.fitted[kept], spline=spline)


def fit(
    misfit: Misfit, points: Array, remoteness: Array, focus: Array, frame: Frame, flatness: float, noisy: bool
) -> tuple[Surrogate, float]:
    """A surrogate, and its leave-one-out error under the weights `focus`.

    Runs whose `remoteness` is beyond 1 are followed ever more loosely, so that one with wild outputs does no harm.
    """
    weights = 1 / (1 + remoteness**4)
    fitted = np.sort(
        np.argsort(remoteness, kind="stable")[: min(np.sum(weights > LEAST_WEIGHT), MOST_FITTED)]
    )
    values = misfit.values[fitted] * misfit.weights
    if values.shape[1] > SKETCH:
        values = values @ np.random.default_rng(0).standard_normal((values.shape[1], SKETCH)) / SKETCH**0.5
    smoother = Smoother(frame(points[fitted]), weights[fitted], flatness)
    nugget, error = smoother.best_nugget(values, focus[fitted] + 1e-300, 2 if noisy else 1)
    return Surrogate(misfit, points, fitted, frame, Spline(smoother, nugget)), error


def relevance(excess: Array, dim: int) -> Array:
    """How much a run counts, by its Φ_R above the least. The runs' own density is about the posterior's root."""
    return np.exp(-np.maximum(excess - dim / 2, 0) / 2)


def choose(
    misfit: Misfit, points: Array, cloud: Array, hyper: Hyperparameters, noisy: bool, spread: float
) -> tuple[Surrogate, Hyperparameters]:
    """The best surrogate for a posterior like `cloud`, of the hyperparameters that are one change from `hyper`."""
    target, dim = misfit.target, misfit.target.dim
    rows = misfit.rows(points, misfit.values)
    places = Frame(target, cloud)(points) * dim**0.5
    radii, excess = np.linalg.norm(places, axis=1), misfit.potentials - misfit.potentials.min()
    good = places[excess < dim + RULED_OUT / 2]  # on other modes too, which the cloud may not have reached
    gaps = np.minimum(radii, np.sqrt(squared_distances(places, good).min(axis=1)) + dim**0.5)
    gaps = np.maximum(gaps, np.linalg.norm(rows - rows[misfit.best], axis=1) / spread)
    enough = min(2 * dim + 2, len(points) - 1)
    remoteness = gaps / max(2 * (dim**0.5 + 2), np.sort(gaps)[enough])
    # A noisy run's own Φ_R would favour those whose scatter happened to lean towards the data.
    focus = np.maximum(relevance(radii**2 / 8 if noisy else excess, dim), 0.02 * (remoteness <= 1))
    tried: dict[Hyperparameters, tuple[Surrogate, float]] = {}

    def error(hyper: Hyperparameters) -> float:
        if hyper not in tried:
            frame = Frame(target, cloud, hyper.whitening, hyper.own_units)
            tried[hyper] = fit(misfit, points, remoteness, focus, frame, hyper.flatness, noisy)
        return tried[hyper][1]

    if target.prior.transformed and np.abs(target.prior.to_user(np.vstack([points, cloud]))).max() < 1e50:
        hyper = min([hyper, replace(hyper, own_units=not hyper.own_units)], key=error)
    hyper = min((replace(hyper, whitening=each) for each in WHITENINGS), key=error)
    place = FLATNESSES.index(hyper.flatness)
    hyper = min(
        (replace(hyper, flatness=each) for each in FLATNESSES[max(place - 1, 0) : place + 2]), key=error
    )
    return tried[hyper][0], hyper


class Emulator:
    """The emulated Φ_R: the surrogate's, where there is reason to believe it and the model answers."""

    def __init__(self, surrogate: Surrogate, cloud: Array, failed: Array, spread: float) -> None:
        self.spread = spread  # of the runs, as `TrainingSet` has it
        misfit = surrogate.misfit
        self.surrogate, self.target, self.frame = surrogate, misfit.target, Frame(misfit.target, cloud)
        self._runs = self.frame(surrogate.points)
        # A remote run is hardly fitted, so the surrogate may see a mode there that the run itself denies.
        ceiling = misfit.potentials.min() + self.target.dim + RULED_OUT
        claimed = surrogate.potential(surrogate.points)
        self._denied = (claimed < ceiling) & (misfit.potentials > ceiling + RULED_OUT) & (spread == 1)
        self.scattered = _are_scattered(self.frame(failed), self._runs)
        region = FailureRegion(self._runs, self.frame(failed), self.scattered) if len(failed) else None
        self.failure_region = region if region is not None and region.real else None

    def potential(self, points: Array) -> Array:
        places = self.frame(points)
        squares = squared_distances(places, self._runs)
        nearest = squares.argmin(axis=1)
        believed = (squares[np.arange(len(points)), nearest] < (REACH * self.spread) ** 2) & ~self._denied[
            nearest
        ]
        believed &= self.answers(points) > 0
        values = np.full(len(points), np.inf)
        if believed.any():
            values[believed] = self.surrogate.potential(points[believed])
        return values

    def answers(self, points: Array) -> Array:
        """About 1 where the model answers, and −1 where it fails."""
        return (
            np.ones(len(points)) if self.failure_region is None else self.failure_region(self.frame(points))
        )

    def isolation(self, points: Array) -> Array:
        """The distance to the nearest run, in radii of the posterior, as widened for the runs."""
        return np.sqrt(squared_distances(self.frame(points), self._runs).min(axis=1)) / self.spread


def _are_scattered(failed: Array, answered: Array) -> bool:
    """Whether many of the failures near the posterior lie amid runs that answered, as none beyond a wall does."""
    from scipy.optimize import nnls

    failed, answered = (each[np.linalg.norm(each, axis=1) < REACH] for each in (failed, answered))
    if not (len(failed) and len(answered)):
        return False
    hull = np.vstack([answered.T, np.ones(len(answered))])
    misses = [nnls(hull, np.append(each, 1), maxiter=30 * len(answered))[1] for each in failed[:MOST_JUDGED]]
    return bool(np.mean(np.less(misses, 1e-9)) >= AMID)


class FailureRegion:
    """Where the model fails, as a spline through ±1.

    Failures that strike at random cannot be predicted from their neighbours, so they are smoothed away.
    Unless they are `scattered`, the edge is as sharp as the runs allow.
    """

    def __init__(self, answered: Array, failed: Array, scattered: bool) -> None:
        places, signs = np.vstack([answered, failed]), np.repeat([1.0, -1.0], [len(answered), len(failed)])
        radii = np.linalg.norm(places, axis=1)
        near = np.argsort(radii, kind="stable")[: min(max(np.sum(radii < 3 * REACH), 2), MOST_FITTED)]
        weights = 1 / (1 + (radii[near] / REACH) ** 4)
        smoother = Smoother(places[near], weights, 0.0)
        self.spline = Spline(smoother, smoother.best_nugget(signs := signs[near, None], weights, 2)[0])
        foreseen = (signs - self.spline.misses(signs) < 0)[signs < 0]
        self.real = foreseen.sum() >= max(2, 0.4 * len(foreseen))
        if not scattered:
            self.spline = Spline(smoother, min(self.spline.nugget, SHARP))
        self.coefficients = self.spline.coefficients(signs)[:, 0]

    def __call__(self, places: Array) -> Array:
        return self.spline.basis(places) @ self.coefficients
