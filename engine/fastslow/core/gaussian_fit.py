"""A Gaussian approximation of a posterior: a preconditioner, a start, or the centre of a proposal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.covariances import cholesky, covariance_root, symmetric
from fastslow.core.errors import InputError
from fastslow.core.low_rank import LowRank
from fastslow.core.priors import Prior
from fastslow.core.problem import Problem

MOST_DENSE = 500  # unknowns of a field for which anything d × d is still formed
LEARN_K = (
    "Use K from fastslow.precondition(problem), which learns it in the few directions that the data inform."
)


def is_large_field(problem: Problem) -> bool:
    return bool(problem.prior.fields) and problem.dim > MOST_DENSE


def refuse_large_field(problem: Problem, who: str, instead: str = LEARN_K) -> None:
    if is_large_field(problem):
        raise InputError(
            f"{who} needs a matrix of {problem.dim:,} × {problem.dim:,}, and a field of over {MOST_DENSE} "
            f"unknowns gets none. {instead}"
        )


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """A Gaussian that approximates a posterior. `mean` and `cov` are in the user's units.

    Under named priors the Gaussian lives in the inner coordinates, and `cov` is its image under the
    linearisation of the map at `mean`, so that nothing is lost on the way back.
    """

    mean: Array
    cov: Array
    evaluations: int = 0
    source: str = "given"

    @classmethod
    def from_inner(
        cls, problem: Problem, mean: Array, cov: Array, evaluations: int, source: str
    ) -> "GaussianFit":
        prior = problem.prior
        stretch = prior.stretch(mean)
        if prior.fields:
            cov = _through_fields(prior, _through_fields(prior, cov, "colour").T, "colour")
        return cls(prior.to_user(mean), cov * np.outer(stretch, stretch), evaluations, source)

    def inner(self, problem: Problem, name: str = "preconditioner") -> tuple[Array, Array]:
        """The mean, and the lower Cholesky factor of the covariance, in the inner coordinates."""
        refuse_large_field(problem, f"This {name}")
        # One that was found from the model may be as narrow as its posterior is, and was judged then.
        root = None if self.source == "given" else cholesky(symmetric(self.cov, name, problem.dim))
        root = covariance_root(self.cov, name, problem.dim) if root is None else root
        mean = problem.prior.to_inner(problem.point(self.mean, f"The {name}'s mean"))
        root = root / problem.prior.stretch(mean)[:, None]
        if problem.prior.fields:
            root = upper_root(_through_fields(problem.prior, root.T, "whiten")).T
        return mean, root


@dataclass(frozen=True, eq=False)
class LowRankFit:
    """The prior, moved to `mean` and narrowed in a few directions: the fit for a field.

    `mean` is in the user's units. `directions` are orthonormal rows in the coordinates in which the prior is
    standard normal, and `widths` are the deviations along them, which are at most the prior's 1.
    """

    mean: Array
    directions: Array
    widths: Array
    evaluations: int = 0
    source: str = "given"

    def __post_init__(self) -> None:
        for name in ("mean", "directions", "widths"):
            given = getattr(self, name)
            values = finite_array(given, name) if np.size(given) else np.empty(0)
            object.__setattr__(self, name, values.ravel())
        count, dim = len(self.widths), len(self.mean)
        if self.directions.size != count * dim:
            raise InputError(f"directions must have a row of {dim:,} numbers for each of the {count} widths.")
        object.__setattr__(self, "directions", rows := self.directions.reshape(count, dim))
        if not np.all((self.widths > 0) & (self.widths <= 1)):
            raise InputError("widths must be above 0 and at most 1, which is the prior's.")
        if count > dim or not np.allclose(rows @ rows.T, np.eye(count), atol=1e-8):
            raise InputError("directions must be orthonormal rows.")

    @classmethod
    def from_inner(cls, problem: Problem, gaussian: LowRank, evaluations: int, source: str) -> "LowRankFit":
        order = np.argsort(gaussian.widths)
        # Faint directions come out of a regression orthogonal to only a few digits.
        rows = np.linalg.qr(gaussian.directions[order].T)[0].T
        return cls(problem.prior.to_user(gaussian.mean), rows, gaussian.widths[order], evaluations, source)

    def gaussian(self, problem: Problem) -> LowRank:
        """In the inner coordinates."""
        if not _is_standard(problem.prior):
            raise InputError(
                "A low-rank fit narrows a prior that has a distribution or a field under every name, and this "
                "problem has none such. Find its own K with fastslow.precondition(problem)."
            )
        mean = problem.prior.to_inner(problem.point(self.mean, "The preconditioner's mean"))
        return LowRank(mean, self.directions, self.widths)

    def inner(self, problem: Problem) -> tuple[Array, Array]:
        """As for a `GaussianFit`."""
        refuse_large_field(problem, "This study", "Use a coarser grid.")
        gaussian = self.gaussian(problem)
        return gaussian.mean, dense_root(gaussian)

    def __repr__(self) -> str:
        return f"<LowRankFit from {self.source}: {len(self.widths)} directions of {len(self.mean):,}>"


Fit = GaussianFit | LowRankFit


def fit_of(result: Any) -> Fit:
    """What a solve has learnt, as a preconditioner."""
    problem, calls = result.problem, result.evaluations
    if (regressed := getattr(result, "_regressed", None)) is not None:
        gaussian, prior = regressed.learnt.gaussian, problem.prior.gaussian
        if _is_standard(problem.prior):
            return LowRankFit.from_inner(problem, gaussian, calls, "regression")
        root = prior.colour(dense_root(gaussian).T) - prior.mean
        return GaussianFit.from_inner(
            problem, prior.colour(gaussian.mean), root.T @ root, calls, "regression"
        )
    if not result.samples.size:
        raise InputError("This solve has no posterior yet, so it gives no K. Go on with resume().")
    inner = problem.prior.to_inner(result.samples[..., : problem.dim].reshape(-1, problem.dim))
    return GaussianFit.from_inner(problem, inner.mean(axis=0), np.atleast_2d(np.cov(inner.T)), calls, "solve")


def upper_root(factor: Array) -> Array:
    """Upper triangular U with UᵀU = factorᵀ factor, found without squaring the condition number."""
    upper = np.asarray(np.linalg.qr(factor, mode="r"))
    return upper * np.where(np.diag(upper) < 0, -1, 1)[:, None]


def dense_root(gaussian: LowRank) -> Array:
    return upper_root(gaussian.offsets(np.eye(len(gaussian.mean)))).T


def inner_root(preconditioner: Any, problem: Problem, start: Array) -> Array | None:
    """R with R Rᵀ = K in the inner coordinates, or None for the identity. A bare matrix holds at `start`."""
    if preconditioner is None:
        return None
    if not isinstance(preconditioner, Fit):
        preconditioner = GaussianFit(problem.prior.to_user(start), preconditioner)
    return preconditioner.inner(problem)[1]


def _is_standard(prior: Prior) -> bool:
    return prior.names is not None and prior.gaussian is not None


def _through_fields(prior: Prior, rows: Array, way: str) -> Array:
    """Rows, with each field's columns multiplied by the root of its correlations, or by its inverse."""
    rows = np.array(rows)
    for name, field in prior.fields.items():
        rows[:, prior.columns[name]] = getattr(field.root, way)(rows[:, prior.columns[name]])
    return rows
