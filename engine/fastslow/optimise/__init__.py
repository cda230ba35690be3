"""Finding a mode and its Gaussian, in any units, above the model's noise and through its failures."""

import warnings
from functools import partial

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import FastslowWarning, InputError
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.wording import joined
from fastslow.evaluation import Evaluator
from fastslow.optimise.asking import answer
from fastslow.optimise.descent import Descent, descend
from fastslow.optimise.laplace import ROUGH, Mode, examine
from fastslow.optimise.noise import Noise, estimate_noise
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import failures_explained, set_out
from fastslow.optimise.turning import turned

__all__ = ["Noise", "estimate_noise", "gauss_newton"]

TOLERANCE = 0.01  # standard deviations from the mode, which is all that a preconditioner needs
ITERATIONS = 500


def gauss_newton(evaluator: Evaluator, progress: Progress | None = None) -> GaussianFit:
    """The mode nearest the problem's start, and K = (JᵀJ)⁻¹ there; for a potential, the inverse Hessian."""
    problem, objective, before = evaluator.problem, Objective.of(evaluator.problem), evaluator.calls

    def residuals(points: Array) -> Array:
        if progress is not None:
            calls = evaluator.calls - before
            progress(calls / (calls + 4 * problem.dim + 20), f"Gauss-Newton: {calls:,} model calls")
        return evaluator.residuals(points)

    with failures_explained(evaluator.failures):
        state: Descent | Mode = answer(set_out(objective, problem.prior.to_inner(problem.start)), residuals)
    while isinstance(state, Descent):
        state = answer(
            turned(partial(descend, tolerance=TOLERANCE, iterations=ITERATIONS), objective, state), residuals
        )
        state = answer(turned(examine, objective, state), residuals)
    if state.unbounded.any():
        raise InputError(
            f"Gauss-Newton gave a singular K: the data do not identify {joined(problem.named(state.unbounded))}. "
            "Give a prior, fix a parameter, or start where the model responds to all of them."
        )
    if not state.reached:
        warnings.warn(
            "Gauss-Newton stopped short of a mode, so K may be far from the posterior covariance. Start "
            "closer to the data, or try another source.",
            FastslowWarning,
            stacklevel=2,
        )
    elif state.noise > ROUGH:
        warnings.warn(
            "The model is too rough for Gauss-Newton, so K may be far from the posterior covariance. Try the "
            'source "implicit" with a wide sigma.',
            FastslowWarning,
            stacklevel=2,
        )
    calls = evaluator.calls - before
    if progress is not None:
        progress(1.0, f"Gauss-Newton: K found in {calls:,} model calls")
    return GaussianFit.from_inner(problem, state.point, state.root @ state.root.T, calls, "gauss-newton")
