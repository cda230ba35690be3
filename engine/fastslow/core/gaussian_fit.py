"""A Gaussian approximation of a posterior: a preconditioner, a start, or the centre of a proposal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.covariances import cholesky, covariance_root, symmetric
from fastslow.core.problem import Problem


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
        stretch = problem.prior.stretch(mean)
        return cls(problem.prior.to_user(mean), cov * np.outer(stretch, stretch), evaluations, source)

    def inner(self, problem: Problem, name: str = "preconditioner") -> tuple[Array, Array]:
        """The mean, and the lower Cholesky factor of the covariance, in the inner coordinates."""
        # One that was found from the model may be as narrow as its posterior is, and was judged then.
        root = None if self.source == "given" else cholesky(symmetric(self.cov, name, problem.dim))
        root = covariance_root(self.cov, name, problem.dim) if root is None else root
        mean = problem.prior.to_inner(problem.point(self.mean, f"The {name}'s mean"))
        return mean, root / problem.prior.stretch(mean)[:, None]


def inner_root(preconditioner: Any, problem: Problem, start: Array) -> Array | None:
    """R with R Rᵀ = K in the inner coordinates, or None for the identity. A bare matrix holds at `start`."""
    if preconditioner is None:
        return None
    if not isinstance(preconditioner, GaussianFit):
        preconditioner = GaussianFit(problem.prior.to_user(start), preconditioner)
    return preconditioner.inner(problem)[1]
