"""An inverse problem: a model, its data and noise, and a prior."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array, finite_vector
from fastslow.core.compiling import numba_is_loaded
from fastslow.core.data import as_data
from fastslow.core.errors import InputError
from fastslow.core.likelihood import half_squares
from fastslow.core.markers import Markers
from fastslow.core.model import CompiledModel, Model, run_elsewhere
from fastslow.core.priors import NamedPriors, Prior, as_prior
from fastslow.core.stated_noise import as_likelihood
from fastslow.core.whitening import Gaussian, Scaling, whiten_rows
from fastslow.core.wording import listed


@dataclass(frozen=True)
class Reference:
    """Stored answers, in the user's units, for a problem with no exact truth. `label` says what they are."""

    map: Array
    mean: Array
    sd: Array
    label: str


@dataclass(frozen=True)
class Known:
    """What is known about a problem beyond its definition."""

    box: tuple[tuple[float, float], tuple[float, float]] | None = None  # round a 2-D posterior
    linear: bool = False
    period: float | None = None
    modes: Callable[[], Array] | None = None  # where there are several, to count crossings between them
    reference: Reference | None = None
    closed_form: Callable[["Problem", float], Any] | None = None  # gives the `Truth` at a value of ν
    slopes: Callable[[Array], Array] | None = (
        None  # (d, K) of the outputs at a point, where the noise is normal
    )
    stepped: tuple[int, ...] = ()  # parameters in which the model is a staircase, with no slope anywhere
    # Its outputs cost more to hold than to work out again, as a formula's do on a long table. So they are asked
    # for a point at a time, and not kept.
    long: bool = False
    symmetric: bool = False  # equally good modes are one answer under other labels, such as two terms swapped
    order: Array | None = None  # of the observations along their axis, if it is not the order given


class Problem:
    """data = forward(θ) + noise. The model is not called here.

    `data` are numbers of any shape, a pandas Series or DataFrame, or a dictionary of series; NaN is a gap. Give
    the noise as one of `fs.noise`'s models, or if it is normal, as `noise_sd` (a number, or one for each
    observation) or a matrix `noise_cov`, or a dictionary with one for each series.
    `prior` is None (flat), `scipy.stats.multivariate_normal(m, S)`, or a
    dictionary with an entry for each parameter: a SciPy distribution, a `Field`, None or bounds (low, high) for
    a flat prior, or a number that fixes it. `start` defaults to the prior's centre. With `vectorized=True`,
    `forward` maps (n, d) to (n, K). `names` labels the parameters. `forward` is None for a model that Python
    cannot call, whose runs come from a table. If the data's series have names, an output under any other name
    is a forecast.
    """

    scalar = False  # True where the model returns a log density, so that there is no residual
    gives_likelihood = False  # and that is the log-likelihood, not Φ_R
    known = Known()
    recipe: tuple[str, dict[str, Any]] | None = None  # a built-in problem's name and arguments

    def __init__(
        self,
        forward: Callable[..., Any] | None,
        data: Any,
        noise_sd: Any = None,
        prior: Any = None,
        start: Any = None,
        vectorized: bool = False,
        *,
        noise_cov: Any = None,
        names: Sequence[str] | None = None,
        noise: Any = None,
    ) -> None:
        self._given = {"data": data, "noise": noise, "noise_sd": noise_sd, "noise_cov": noise_cov}
        observed = as_data(data)
        self.forward, self.data, self.prior = forward, observed.values, as_prior(prior)
        start, given = _start_and_names(self.prior, _with_cells(self.prior, start), names)
        gaussian = self.prior.gaussian
        guess = finite_vector(list(start.values()) if isinstance(start, Mapping) else start, "start")
        self.dim = len(self.prior.names or (guess if gaussian is None else gaussian.mean))
        if given is not None and not len(given) == len(set(given)) == self.dim:
            raise InputError(f"names must be {self.dim} different names, one a parameter, but is {given}.")
        # How many of a field's cells the data inform is known only once it is solved.
        self.likelihood = as_likelihood(observed, len(self.prior.plain(self.dim)), noise, noise_sd, noise_cov)
        every = list(self.prior.entries) if isinstance(self.prior, NamedPriors) else given
        self.model = Model(
            run_elsewhere if forward is None else forward,
            self.dim,
            observed,
            vectorized,
            every,
            self.prior.fixed,
            {name: field.shape for name, field in self.prior.fields.items()},
        )
        self.names = tuple(given or self.model.arguments or (f"θ{i + 1}" for i in range(self.dim)))
        for name in set(self.names) & set(self.likelihood.levels):
            raise InputError(
                f"{name!r} is the name of the estimated noise. Call that parameter something else."
            )
        self.start = self.point(start, "start")
        self.width = len(self.data) + self.prior.width
        self.scaling, self.markers = self._diagonal_scaling(), Markers(self.likelihood)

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
        return cls(negative_log_density, 0.0, 1.0, None, start, vectorized, names=names)._as_scalar(False)

    @classmethod
    def from_likelihood(
        cls,
        log_likelihood: Callable[..., Any],
        prior: Any,
        start: Any = None,
        vectorized: bool = False,
        *,
        names: Sequence[str] | None = None,
    ) -> "Problem":
        """A posterior given by its log-likelihood, which is −inf where θ is forbidden, and a prior as above."""
        return cls(log_likelihood, 0.0, 1.0, prior, start, vectorized, names=names)._as_scalar(
            likelihood=True
        )

    def replace(
        self, *, prior: Any = None, start: Any = None, data: Any = None, noise: Any = None
    ) -> "Problem":
        """The same model with some of these changed. A dictionary may name only the parameters that change."""
        given = self._given | ({} if data is None else {"data": data})
        given |= {} if noise is None else {"noise": noise, "noise_sd": None, "noise_cov": None}
        if self.scalar and not (data is None and noise is None):
            raise InputError("This problem is given as a log density, so it has no data or noise to replace.")
        prior = as_prior(
            self.prior
            if prior is None
            else self._entries() | dict(prior)
            if isinstance(prior, Mapping)
            else prior
        )
        names = prior.names or self.names
        if isinstance(prior, NamedPriors) and (
            unknown := set(prior.entries) - {*(known := self.prior.columns or self.names), *self.prior.fixed}
        ):
            raise InputError(
                f"The problem has no parameter {min(unknown)!r}. It has {listed(list(known), 40)}."
            )
        if (start is None or isinstance(start, Mapping)) and not (prior.fields or self.prior.fields):
            start = _carried_over(
                self.prior.fixed | dict(zip(self.names, self.start, strict=True)), prior, names
            ) | dict(start or {})
        changed = Problem(
            self.forward, prior=prior, start=start, vectorized=self.model.vectorized, names=names, **given
        )
        changed.model.file = self.model.file
        changed.known = Known(period=self.known.period, order=self.known.order if data is None else None)
        return changed._as_scalar(self.gives_likelihood) if self.scalar else changed

    def with_model(self, other: Any) -> "Problem":
        """With another function of the same parameters and outputs, or the model of another problem."""
        twin, model = copy.copy(self), self.model
        if isinstance(other, Problem):
            if (other.names, other.data.shape) != (self.names, self.data.shape):
                raise InputError(
                    f"The coarse model must take the same parameters and give the same outputs, but is {other!r}. "
                    "Coarsen the field inside it."
                )
            twin.model = copy.copy(other.model)
        elif callable(other):
            given = self.likelihood.data, model.vectorized, model.names, self.prior.fixed, model.shapes
            twin.model = Model(other, self.dim, *given)
        else:
            raise InputError(
                f"coarse must be a function such as the model is, but is a {type(other).__name__}."
            )
        twin.forward, twin.recipe = twin.model.function, None
        return twin

    def unpack(self, point: Any) -> dict[str, Any]:
        """A row of parameters by name, with each field in its own shape."""
        point = finite_vector(point, "point", self.dim)
        if not self.prior.fields:
            return dict(zip(self.names, point, strict=True)) | self.prior.fixed
        return dict(zip(self.model.names or (), self.model.apart(point), strict=True))

    def _entries(self) -> dict[str, Any]:
        """The prior, with an entry for each parameter."""
        if isinstance(self.prior, NamedPriors):
            return self.prior.entries
        if self.prior.gaussian is not None and not self.prior.gaussian.diagonal:
            raise InputError("The prior is correlated, so it can only be replaced whole, by another like it.")
        laws = (self.prior.marginal(i, name) for i, name in enumerate(self.names))
        return {name: law and law.law for name, law in zip(self.names, laws, strict=True)}

    def _as_scalar(self, likelihood: bool) -> "Problem":
        self.scalar, self.gives_likelihood = True, likelihood
        self.markers = Markers(self.likelihood, -1 if likelihood else 1)
        if likelihood or self.prior.width:
            self.width, self.scaling = 1, None
        return self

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
        values = _with_cells(self.prior, values)
        if self.prior.fixed and isinstance(self.prior, NamedPriors):  # a point may list those too
            if not isinstance(values, Mapping) and np.size(values) == len(self.prior.entries):
                values = dict(zip(self.prior.entries, np.ravel(values), strict=True))
            if isinstance(values, Mapping):
                values = {key: value for key, value in values.items() if key not in self.prior.fixed}
        if isinstance(values, Mapping):
            if set(values) != set(self.names):
                raise InputError(f"{name} must name {', '.join(self.names)}, but names {list(values)}.")
            values = [values[parameter] for parameter in self.names]
        point = finite_vector(values, name, self.dim)
        inner, (low, high) = self.prior.to_inner(point), self.prior.bounds
        for i in np.flatnonzero(~(np.isfinite(inner) & (low <= inner) & (inner <= high))):
            raise InputError(
                f"{name} puts {self.names[i]} at {point[i]:g}, where its prior allows no value or has its "
                "edge. Move it inside the prior, or widen the prior."
            )
        return point

    def whiten(self, inner: Array, count: int, rows: Array) -> int:
        """Turn rows that start with the model's outputs into r(θ), in place. Returns how many are NaN."""
        outputs = rows[:count, : len(self.data)]
        if self.recipe is None:  # a built-in model has no markers, and a cheap one would feel the look
            outputs[self.markers.among(outputs)] = np.nan
        # The kernel is quicker, and gives the same bits, but is not worth importing Numba for.
        if self.scaling is not None and numba_is_loaded():
            return whiten_rows(inner, count, self.scaling, rows)
        observations, rows = len(self.data), rows[:count]
        if self.scalar:
            rows[:, 0] = (
                half_squares(self.prior.residuals(inner[:count]))
                + (-1 if self.gives_likelihood else 1) * rows[:, 0]
            )
        else:
            rows[:, :observations] = self.likelihood.residuals(rows[:, :observations])
            rows[:, observations:] = self.prior.residuals(inner[:count])
        failed = ~np.isfinite(rows).all(axis=1)
        rows[failed] = np.nan
        return int(failed.sum())

    def potential_of(self, rows: Array) -> Array:
        """Φ_R from whitened rows; inf for a failed one."""
        values = rows[:, 0] if self.scalar else self.likelihood.potential(rows)
        return np.where(np.isnan(values), np.inf, values)

    def named(self, mask: Array) -> list[str]:
        return [self.names[i] for i in np.flatnonzero(mask)]

    @property
    def rounds_by_batch(self) -> bool:
        """Whether whitening is a matrix product, whose last bits depend on the number of rows."""
        correlated = any(block.correlated or block.drift for block in self.likelihood.blocks)
        return correlated or not (self.prior.gaussian is None or self.prior.gaussian.diagonal)

    @property
    def compiled(self) -> CompiledModel | None:
        """The model, if a whole chunk of steps can run on it without Python."""
        plain = self.scaling is not None and not self.prior.transformed and not self.prior.fixed
        return self.forward if plain and isinstance(self.forward, CompiledModel) else None

    def _diagonal_scaling(self) -> Scaling | None:
        prior, sd = self.prior.gaussian or Gaussian(np.empty(0), np.empty(0)), self.likelihood.plain_sd
        if sd is None or not prior.diagonal or len(prior.mean) != self.prior.width:
            return None
        return Scaling(self.data, 1 / sd, prior.mean, 1 / prior.root)

    def __repr__(self) -> str:
        title = f"{self.recipe[0]}: " if self.recipe else ""
        data = (
            "a likelihood"
            if self.gives_likelihood
            else "a potential"
            if self.scalar
            else f"{self.likelihood.count} observations"
        )
        return f"<Problem {title}{self.dim} parameters, {data}>"


def _with_cells(prior: Prior, values: Any) -> Any:
    """A point of a problem with fields, as one row. By name, whatever it leaves out is at its prior's centre."""
    if not prior.fields or values is None:
        return values
    if not isinstance(values, Mapping):
        is_the_field = [np.shape(values)] == [field.shape for field in prior.fields.values()]
        return np.ravel(values) if is_the_field else values
    point = prior.to_user(np.zeros(prior.width))
    for name in (name for name in values if name not in prior.fixed):
        if name not in prior.columns:
            raise InputError(f"The problem has no parameter {name!r}. It has {listed(list(prior.columns))}.")
        given, shape = finite_array(values[name], name), getattr(prior.fields.get(name), "shape", ())
        if given.shape not in ((), shape, (int(np.prod(shape)),)):
            raise InputError(f"{name} must have the shape {shape}, but has {given.shape}.")
        point[prior.columns[name]] = given.ravel()
    return point


def _start_and_names(
    prior: Prior, start: Any, names: Sequence[str] | None
) -> tuple[Any, tuple[str, ...] | None]:
    """Of the parameters that are not fixed."""
    if prior.names is None:
        names = list(start) if names is None and isinstance(start, Mapping) else names
    elif isinstance(start, Mapping) and set(start) > {*prior.names, *prior.fixed}:
        without = ", ".join(str(name) for name in start if name not in {*prior.names, *prior.fixed})
        raise InputError(
            f"prior has no entry for {without}. Named priors must cover every parameter: "
            "give a wide one, such as stats.norm(0, 1000), or None for a flat one."
        )
    if prior.gaussian is not None and start is None:
        start = prior.to_user(prior.gaussian.mean)
    elif prior.names and (start is None or isinstance(start, Mapping)):
        boxed = np.flatnonzero(np.isfinite(prior.bounds).all(axis=0)).tolist()
        centres = dict.fromkeys(boxed, 0.0) | {i: law.median for i, law in prior.laws.items()}
        if start is not None or len(centres) == len(prior.names):
            start = {prior.names[i]: centre for i, centre in centres.items()} | dict(start or {})
    if start is None:
        raise InputError("start is needed with a flat prior: give a first guess for each parameter.")
    return start, prior.names or (None if names is None else tuple(str(name) for name in names))


def _carried_over(start: dict[str, float], prior: Prior, names: Sequence[str]) -> dict[str, float]:
    """An earlier start, but for the parameters that a new prior would not allow there."""
    point = np.array([start[name] for name in names], dtype=float)
    point = np.clip(point, *prior.bounds)
    for i, law in prior.laws.items():
        point[i] = point[i] if np.isfinite(law.score(point[i])) else law.median
    return dict(zip(names, point, strict=True))
