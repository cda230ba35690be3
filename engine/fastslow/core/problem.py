"""An inverse problem: a model, its data and noise, and a prior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array, finite_vector
from fastslow.core.errors import InputError
from fastslow.core.likelihood import Likelihood
from fastslow.core.model import CompiledModel, Model
from fastslow.core.priors import as_prior
from fastslow.core.whitening import Gaussian, Scaling, whiten_rows


@dataclass(frozen=True)
class Reference:
    """Stored answers, in the user's units, for a problem with no exact truth. `label` says what they are."""

    map: Array
    mean: Array
    sd: Array
    label: str


@dataclass(frozen=True)
class Separable:
    """Parameters in which the model is linear, and `solved`, which puts their least-squares values in points."""

    linear: tuple[int, ...]
    solved: Callable[[Array, Array], Array]  # (points, a typical change in each linear parameter) -> points


@dataclass(frozen=True)
class Known:
    """What is known about a problem beyond its definition."""

    box: tuple[tuple[float, float], tuple[float, float]] | None = None  # round a 2-D posterior
    linear: bool = False
    period: float | None = None
    modes: Callable[[], Array] | None = None  # where there are several, to count crossings between them
    reference: Reference | None = None
    separable: Separable | None = None
    symmetric: bool = False  # equally good modes are one answer under other labels, such as two terms swapped
    order: Array | None = None  # of the observations along their axis, if it is not the order given


class Problem:
    """data = forward(θ) + Gaussian noise.

    Give the noise as `noise_sd` (a number, or one for each observation) or as a matrix `noise_cov`. `prior` is
    None (flat), `scipy.stats.multivariate_normal(m, S)`, or a dictionary of named SciPy distributions. `start`
    defaults to the prior's centre. With `vectorized=True`, `forward` maps (n, d) to (n, K). `names` labels the
    parameters. The model is not called here.
    """

    scalar = False  # True where the model returns Φ_R itself, so that there is no residual
    known = Known()
    recipe: tuple[str, dict[str, Any]] | None = None  # a built-in problem's name and arguments

    def __init__(
        self,
        forward: Callable[..., Any],
        data: Any,
        noise_sd: Any = None,
        prior: Any = None,
        start: Any = None,
        vectorized: bool = False,
        *,
        noise_cov: Any = None,
        names: Sequence[str] | None = None,
        noise: Likelihood | None = None,
    ) -> None:
        observed = finite_array(data, "data")
        self.forward = forward
        self.data = observed.ravel()
        self.likelihood = noise or Likelihood(_noise(observed, noise_sd, noise_cov))
        self.noise = self.likelihood.noise
        self.prior = as_prior(prior)
        gaussian = self.prior.gaussian
        if start is None:
            if gaussian is None:
                raise InputError("start is needed with a flat prior: give a first guess for each parameter.")
            start = self.prior.to_user(gaussian.mean)
        if isinstance(start, Mapping) and names is None and self.prior.names is None:
            names = list(start)
        elif isinstance(start, Mapping) and self.prior.names and set(start) > set(self.prior.names):
            without = ", ".join(str(name) for name in start if name not in self.prior.names)
            raise InputError(
                f"prior has no entry for {without}. Named priors must cover every parameter: "
                "give a wide one, such as stats.norm(0, 1000), where you know little."
            )
        guess = finite_vector(list(start.values()) if isinstance(start, Mapping) else start, "start")
        self.dim = len(guess if gaussian is None else gaussian.mean)
        given = self.prior.names or (None if names is None else tuple(str(name) for name in names))
        if given is not None and not len(given) == len(set(given)) == self.dim:
            raise InputError(f"names must be {self.dim} different names, one a parameter, but is {given}.")
        self.model = Model(forward, self.dim, len(self.data), vectorized, given, observed.shape)
        numbered = tuple(f"θ{i + 1}" for i in range(self.dim))
        self.names = tuple(given or self.model.arguments or numbered)
        self.start = self.point(start, "start")
        self.width = len(self.data) + self.prior.width
        self.scaling = self._diagonal_scaling()

    @classmethod
    def from_potential(
        cls,
        negative_log_density: Callable[..., Any],
        start: Any,
        vectorized: bool = False,
        *,
        names: Sequence[str] | None = None,
    ) -> "Problem":
        """A posterior given as Φ_R(θ) = −log density + constant, with any prior and likelihood in it."""
        problem = cls(negative_log_density, 0.0, 1.0, None, start, vectorized, names=names)
        problem.scalar = True
        return problem

    def evaluate(self, points: Any) -> Array:
        """The model's outputs, (n, d) -> (n, K), in the user's units."""
        points = np.atleast_2d(np.asarray(points, dtype=float))
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise InputError(f"points must have shape (n, {self.dim}), one a row, but have {points.shape}.")
        return self.model.batch(points)

    def potential(self, points: Any) -> Array:
        """Φ_R at points in the user's units; inf where the model has no finite answer."""
        points = np.atleast_2d(np.asarray(points, dtype=float))
        rows = np.empty((len(points), self.width))
        with np.errstate(all="ignore"):
            rows[:, : len(self.data)] = self.evaluate(points)
            inner = np.ascontiguousarray(self.prior.to_inner(points))
            self.whiten(inner, len(points), rows)
            return np.where(self.prior.allows(inner), self.potential_of(rows), np.inf)

    def point(self, values: Any, name: str) -> Array:
        """Check one point in the user's units, given as a list or by name."""
        if isinstance(values, Mapping):
            if set(values) != set(self.names):
                raise InputError(f"{name} must name {', '.join(self.names)}, but names {list(values)}.")
            values = [values[parameter] for parameter in self.names]
        point = finite_vector(values, name, self.dim)
        for i in np.flatnonzero(~np.isfinite(self.prior.to_inner(point))):
            raise InputError(
                f"{name} puts {self.names[i]} at {point[i]:g}, where its prior allows no value or has its "
                "edge. Move it inside the prior, or widen the prior."
            )
        return point

    def whiten(self, inner: Array, count: int, rows: Array) -> int:
        """Turn rows that start with the model's outputs into r(θ), in place. Returns how many are NaN."""
        if self.scaling is not None:
            return whiten_rows(inner, count, self.scaling, rows)
        observations, rows = len(self.data), rows[:count]
        rows[:, :observations] = self.likelihood.residuals(rows[:, :observations])
        rows[:, observations:] = self.prior.residuals(inner[:count])
        failed = ~np.isfinite(rows).all(axis=1)
        rows[failed] = np.nan
        return int(failed.sum())

    def potential_of(self, rows: Array) -> Array:
        """Φ_R from whitened rows; inf for a failed one."""
        return self.likelihood.posterior_potential(rows, self.scalar)

    def named(self, mask: Array) -> list[str]:
        return [self.names[i] for i in np.flatnonzero(mask)]

    @property
    def compiled(self) -> CompiledModel | None:
        """The model, if a whole chunk of steps can run on it without Python."""
        plain = self.scaling is not None and not self.prior.transformed
        return self.forward if plain and isinstance(self.forward, CompiledModel) else None

    def _diagonal_scaling(self) -> Scaling | None:
        prior = self.prior.gaussian or Gaussian(np.empty(0), np.empty(0))
        if not (self.noise.diagonal and prior.diagonal and len(prior.mean) == self.prior.width):
            return None
        return Scaling(self.data, 1 / self.noise.root, prior.mean, 1 / prior.root)

    def __repr__(self) -> str:
        title = f"{self.recipe[0]}: " if self.recipe else ""
        data = "a potential" if self.scalar else f"{len(self.data)} observations"
        return f"<Problem {title}{self.dim} parameters, {data}>"


def _noise(observed: Array, noise_sd: Any, noise_cov: Any) -> Gaussian:
    if (noise_sd is None) == (noise_cov is None):
        raise InputError(
            "Give the noise once: as noise_sd (a number or a vector) or as noise_cov (a matrix)."
        )
    if noise_cov is not None:
        return Gaussian.from_covariance(observed.ravel(), noise_cov, "noise_cov")
    sd = finite_array(noise_sd, "noise_sd")
    if np.any(sd <= 0):
        raise InputError(
            f"noise_sd must be positive, but holds {sd.min():g}. Give the size of a typical error."
        )
    try:
        sd = sd if sd.size == observed.size else np.broadcast_to(sd, observed.shape)
    except ValueError:
        raise InputError(
            f"noise_sd has shape {sd.shape}, but data has shape {observed.shape}. Give one number, one for "
            "each observation, or a matrix as noise_cov."
        ) from None
    return Gaussian(observed.ravel(), sd.flatten())
