"""The posterior that a study is scored against."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.diagnostics.kde import StreamingKDE, marginal_kde
from fastslow.problems.truth import FieldTruth, Truth, approximate_truth, find_maps, mode_hessian
from fastslow.problems.truth import truth as known_truth
from fastslow.running.preconditioning import check_problem


class SampledTruth(Truth):
    def __init__(self, problem: Problem, best: Array, samples: Array, label: str) -> None:
        super().__init__(
            problem, best[None], samples.mean(axis=0), np.atleast_2d(np.cov(samples.T)), label, False
        )
        self.samples = samples

    def density(self, x: Array, y: Array, pair: tuple[int, int] = (0, 1)) -> Array:
        (kde := StreamingKDE(self.problem.known.period)).add(self.samples[:, pair])
        return kde.density(x, y)

    def marginal(self, x: Array, coordinate: int) -> Array:
        return marginal_kde(self.samples[:, coordinate], x)


def truth(problem: Problem, nu: float = 1.0) -> Truth:
    """The true posterior of a built-in problem, or at another ν the law exp(−Φ_R/ν²).

    It has `mean`, `sd`, `cov`, the rows `maps`, `marginal(x, i)`, `density(x, y, pair)` and `error(points)`. `label`
    says how it is known, and `exact` whether it is. A field's has only `mean`, `sd`, `marginal` and `error`.
    """
    check_problem(problem)
    if isinstance(nu, bool) or not isinstance(nu, int | float) or not 0 <= nu < np.inf:
        raise InputError(f"nu must be a number, at least 0, but is {nu!r}.")
    return required_truth(problem, None, nu)


def known_fit(problem: Problem) -> GaussianFit:
    """The Gaussian at a built-in problem's MAP, at no call that is counted."""
    try:
        cov = np.linalg.inv(hessian := mode_hessian(problem))
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        raise InputError("This posterior is flat at its MAP, so the curvature there gives no K.") from None
    return GaussianFit.from_inner(problem, problem.prior.to_inner(find_maps(problem)[0]), cov, 0, "the MAP")


def required_truth(problem: Problem, given: Any, nu: float = 1.0) -> Truth:
    if (found := optional_truth(problem, given, nu)) is None:
        raise InputError(
            f"Nothing is known about this problem's posterior{f' at ν = {nu:g}' * (nu != 1)}. A study can be scored "
            "against truth=fastslow.solve(problem), or a fit from fastslow.precondition(problem)."
        )
    return found


def optional_truth(problem: Problem, given: Any, nu: float = 1.0) -> Truth | None:
    """`given` is None, a `Truth`, a fit or a solve's result."""
    if given is None:
        return known_truth(problem, nu)
    if not (isinstance(given, Truth | GaussianFit) or hasattr(given, "converged")):
        raise InputError(
            f"truth must be the result of a solve, or a fit with a covariance, not {given!r:.80}."
        )
    names = given.problem.names if hasattr(given, "problem") else problem.names[: len(given.mean)]
    if names != problem.names or (isinstance(given, GaussianFit) and len(given.mean) != problem.dim):
        raise InputError("truth belongs to another problem: its parameters differ.")
    if isinstance(given, GaussianFit):
        return approximate_truth(problem, given, nu)
    if isinstance(given, Truth):
        return given
    if nu != 1 or not given.sample_shape[0]:
        raise InputError("A solve is a truth only at ν = 1, and once it has samples.")
    label, dim = "from a solve" + ("" if given.converged else " that has not converged"), problem.dim
    found = (
        FieldTruth(problem, given.mean[:dim], given.sd[:dim], label)
        if problem.prior.fields
        else SampledTruth(problem, given.map[:dim], given.samples[..., :dim].reshape(-1, dim), label)
    )
    found.ess = np.fmax(given.ess[:dim], 1)
    return found
