"""Finding a mode and its Gaussian, in any units, above the model's noise and through its failures."""

import warnings

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import FastslowWarning, InputError
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.optimise.asking import answer
from fastslow.optimise.descent import Descent, iterate
from fastslow.optimise.laplace import Mode, examine
from fastslow.optimise.noise import Noise, estimate_noise
from fastslow.optimise.starting import set_out

__all__ = ["Noise", "estimate_noise", "gauss_newton"]

TOLERANCE = 0.01  # standard deviations from the mode, which is all that a preconditioner needs
ITERATIONS = 500


def gauss_newton(evaluator: Evaluator, progress: Progress | None = None) -> GaussianFit:
    """The mode nearest the problem's start, and K = (JᵀJ)⁻¹ there; for a potential, the inverse Hessian."""
    problem, before = evaluator.problem, evaluator.calls

    def residuals(points: Array) -> Array:
        if progress is not None:
            calls = evaluator.calls - before
            progress(calls / (calls + 4 * problem.dim + 20), f"Gauss-Newton: {calls:,} model calls")
        return evaluator.residuals(points)

    state: Descent | Mode
    state = answer(set_out(problem, problem.prior.to_inner(problem.start), evaluator.failures), residuals)
    while isinstance(state, Descent):
        ended = state.stopped or state.iterations >= ITERATIONS
        state = answer(examine(problem, state) if ended else iterate(problem, state, TOLERANCE), residuals)
    if state.unbounded.any():
        raise InputError(
            f"Gauss-Newton gave a singular K: the data do not identify {listed(problem, state.unbounded)}. "
            "Give a prior, fix a parameter, or start where the model responds to all of them."
        )
    if not state.reached:
        warnings.warn(
            "Gauss-Newton stopped short of a mode, so K may be far from the posterior covariance. Start "
            "closer to the data, or try another source.",
            FastslowWarning,
            stacklevel=2,
        )
    calls = evaluator.calls - before
    if progress is not None:
        progress(1.0, f"Gauss-Newton: K found in {calls:,} model calls")
    return GaussianFit.from_inner(problem, state.point, state.root @ state.root.T, calls, "gauss-newton")


def listed(problem: Problem, mask: Array) -> str:
    """The names of some parameters, for a sentence."""
    names = [problem.names[i] for i in np.flatnonzero(mask)]
    if len(names) > 8:
        names = [*names[:7], f"{len(names) - 7:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
