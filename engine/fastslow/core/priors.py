"""Priors, and the map between the user's units and the inner coordinates in which methods move.

The two are the same for a flat or Gaussian prior. Named priors are standard normal inside, so their bounds
always hold. So is a field, whose cells take up a run of coordinates.
"""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_vector
from fastslow.core.between import Between
from fastslow.core.covariances import prior_root
from fastslow.core.errors import InputError
from fastslow.core.fields import Field, cell_names, check_cells
from fastslow.core.laws import Law
from fastslow.core.whitening import Gaussian

BOUNDLESS = 1e13  # a uniform law that reaches this far on both sides of zero has no digits left near it


class Prior:
    """A flat prior, or a Gaussian one."""

    names: tuple[str, ...] | None = None
    transformed = False
    bounds = np.array([[-np.inf], [np.inf]])  # of the inner coordinates

    def __init__(self, gaussian: Gaussian | None = None) -> None:
        self.gaussian = gaussian  # in the inner coordinates, if the prior is proper
        self.width = 0 if gaussian is None else len(gaussian.mean)
        self.laws: dict[int, Law] = {}  # of the coordinates that are standard normal scores
        self.fixed: dict[str, Any] = {}
        self.fields: dict[str, Field] = {}
        self.columns: dict[str, slice] = {}  # of each named parameter or field in a point

    def allows(self, inner: Array) -> Array:
        return ~np.any((inner < self.bounds[0]) | (inner > self.bounds[1]), axis=1)

    def residuals(self, inner: Array) -> Array:
        """(n, width): the prior's block of r."""
        return inner[:, list(self.laws)] if self.gaussian is None else self.gaussian.whiten(inner)

    def to_user(self, inner: Array) -> Array:
        return self._each(Law.value, Field.value, inner, inner)

    def to_inner(self, values: Array) -> Array:
        return self._each(Law.score, Field.score, values, values)

    def stretch(self, inner: Array) -> Array:
        """User units per inner unit, for each coordinate of one point. For a field it is the deviation."""
        return self._each(Law.stretch, lambda field, _: field.sd.ravel(), inner, np.ones_like(inner))

    def plain(self, count: int) -> Array:
        """Which of so many columns are in no field."""
        plain = np.ones(count, bool)
        for name in self.fields:
            plain[self.columns[name]] = False
        return np.flatnonzero(plain)

    def marginal(self, index: int, name: str) -> Law | None:
        """The law of one parameter, or None if it is flat."""
        if index in self.laws or self.gaussian is None:
            return self.laws.get(index)
        from scipy.stats import norm

        for key, field in self.fields.items():
            if 0 <= (cell := index - self.columns[key].start) < field.size:
                return Law(norm(field.mean.flat[cell], field.sd.flat[cell]), name)
        return Law(norm(self.gaussian.mean[index], np.linalg.norm(self.gaussian.root[index])), name)

    def _each(self, convert: Any, convert_field: Any, given: Array, otherwise: Array) -> Array:
        if not self.transformed:
            return otherwise
        converted = np.array(otherwise, dtype=float)
        for i, law in self.laws.items():
            converted[..., i] = convert(law, given[..., i])
        for name, field in self.fields.items():
            converted[..., self.columns[name]] = convert_field(field, given[..., self.columns[name]])
        return converted


class NamedPriors(Prior):
    """For each name a SciPy distribution, a `Field`, None or bounds (low, high) for a flat prior, or a number."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        super().__init__()
        self.entries = {str(name): entry for name, entry in entries.items()}
        self.fixed = {name: _fixed(name, entry) for name, entry in self.entries.items() if _is_number(entry)}
        self.fields = {name: entry for name, entry in self.entries.items() if isinstance(entry, Field)}
        check_cells(cells := sum(field.size for field in self.fields.values()))
        names: list[str] = []
        for name in (name for name in self.entries if name not in self.fixed):
            first = len(names)
            names += cell_names(name, self.fields[name].shape) if name in self.fields else [name]
            self.columns[name] = slice(first, len(names))
        self.names = tuple(names)
        if not self.names:
            cause = (
                "fixes every parameter. Give at least one a distribution."
                if entries
                else "is an empty dictionary. Name each parameter, or give None for a flat prior."
            )
            raise InputError(f"prior {cause}")
        count = len(self.names)
        self.bounds = np.tile(Prior.bounds, count)
        for i in self.plain(count).tolist():
            name = self.names[i]
            if isinstance(law := self.entries[name], tuple | list):
                law, self.bounds[:, i] = _between(name, law)
            if law is None:
                continue
            law = Law(law, repr(name))
            if law.is_uniform and min(-law.low, law.high) >= BOUNDLESS:
                self.bounds[:, i] = law.low, law.high
            else:
                self.laws[i] = law
        self.width = len(self.laws) + cells
        self.transformed = self.width > 0
        if self.fields and self.width < count:
            flat = next(self.names[i] for i in self.plain(count).tolist() if i not in self.laws)
            raise InputError(
                f"Beside a field every parameter needs a proper prior, and that of {flat} is flat. Give it a "
                "distribution, or both bounds."
            )
        self.gaussian = Gaussian(np.zeros(count), np.ones(count)) if self.width == count else None


def _is_number(entry: Any) -> bool:
    return isinstance(entry, numbers.Real) or (isinstance(entry, np.ndarray) and entry.shape == ())


def _fixed(name: str, value: Any) -> Any:
    if not math.isfinite(value):
        raise InputError(f"prior fixes {name} at {value}. Give a finite number, or a distribution.")
    return value.item() if isinstance(value, np.ndarray | np.generic) else value


def _between(name: str, ends: Any) -> tuple[Any, tuple[float, float]]:
    """A uniform law, or if an end is open, bounds."""
    if len(ends) == 2 and all(end is None or _is_number(end) for end in ends):
        low, high = (-math.inf if ends[0] is None else ends[0]), (math.inf if ends[1] is None else ends[1])
        if math.isfinite(high - low) and low < high:
            return Between(float(low), float(high - low)), (-math.inf, math.inf)
        if low < high:
            return None, (low, high)
    raise InputError(
        f"The bounds of {name!r} must be (low, high), with None for an open end, but are {ends!r}."
    )


def as_prior(prior: Any) -> Prior:
    if prior is None:
        return Prior()
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, Gaussian):
        return Prior(prior)
    if isinstance(prior, Mapping):
        return NamedPriors(prior)
    if isinstance(prior, Field):
        return NamedPriors({"field": prior})
    if type(prior).__name__ == "multivariate_normal_frozen":
        mean = finite_vector(prior.mean, "The prior's mean")
        return Prior(Gaussian.from_root(mean, prior_root(mean, prior.cov, "The prior's covariance")))
    raise InputError(
        "prior must be None (flat), stats.multivariate_normal(mean, cov), or a dictionary such as "
        f'{{"rate": stats.lognorm(0.5)}}, but is a {type(prior).__name__}.'
    )
