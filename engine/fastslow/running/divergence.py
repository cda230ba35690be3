"""What to say when Δ was too large."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, round_down
from fastslow.core.gaussian_fit import inner_root
from fastslow.evaluation import Evaluator
from fastslow.methods.base import Method
from fastslow.methods.multiscale import Multiscale, implicit_obstacle
from fastslow.methods.slow_particle import SlowParticle
from fastslow.optimise import curvature
from fastslow.optimise.asking import Asking, answer
from fastslow.optimise.descent import begin, descend
from fastslow.optimise.noise import measure_noise
from fastslow.optimise.objective import Objective
from fastslow.optimise.turning import turned

DESCENT_STEPS = 12
PATIENCE_SECONDS = 3.0  # of model time that a diagnosis may take unasked
LARGEST_DIM = 300


def explain_divergence(
    method: Method, state: Any, evaluator: Evaluator, start: Array
) -> tuple[str, float | None]:
    """The cause and the fix, and a time step that would be stable if the method has one."""
    if isinstance(method, SlowParticle) and not (isinstance(method, Multiscale) and method.implicit):
        return _from_curvature(method, evaluator, start, state.best)
    return method.explain_divergence(state, evaluator, start)


def _from_curvature(
    method: SlowParticle, evaluator: Evaluator, start: Array, best: Array
) -> tuple[str, float]:
    """Measures the curvature at the start and at the bottom of the valley, if the model is cheap enough."""
    problem, dt = evaluator.problem, method.dt
    calls = (8 * problem.dim**2) if problem.scalar else (DESCENT_STEPS + 2) * (2 * problem.dim + 9)
    limit = 0.0
    cheap = problem.recipe or calls * evaluator.seconds / max(evaluator.calls, 1) < PATIENCE_SECONDS
    if cheap and problem.dim <= LARGEST_DIM:
        root = inner_root(method.preconditioner, problem, start)
        with np.errstate(all="ignore"):
            noise, hessians = answer(_measure(Objective.of(problem), start, best), evaluator.residuals)
            spectra = [curvature.curvatures(matrix, root) for matrix in hessians]
            limit = min(method.stability_limit(spectrum) for spectrum in spectra)
        if isinstance(method, Multiscale) and noise and not problem.scalar and 0 < limit < math.inf:
            least = noise / math.sqrt(spectra[0].sum())  # an explorer moves the residual by about σ √tr KH
            if method.sigma < least:
                stable = min(dt, round_down(limit / 3))
                return (
                    f"σ = {method.sigma:g} is too small for this model, whose rounding or noise swamps the "
                    f"explorers' slopes. Try σ = {round_down(30 * least):g}, with Δ = {stable:g}."
                ), stable
    if not 0 < limit < math.inf:
        guess = round_down(dt / 10)
        return f"Δ = {dt:g} is probably too large; the curvature was not measured. Try Δ = {guess:g}.", guess
    if dt > limit / 2:
        # Half the limit descends fastest; a third leaves room for curvature that varies.
        stable = round_down(limit / 3)
        relation = "above" if dt > limit else "too close to"
        switchable = isinstance(method, Multiscale) and not implicit_obstacle(problem)
        also = " So would the implicit scheme, at any Δ." if switchable else ""
        return (
            f"Δ = {dt:g} is {relation} the stability limit of {limit:.3g}. Δ = {stable:g} would be stable.{also}",
            stable,
        )
    guess = round_down(dt / 10)
    return (
        f"Δ = {dt:g} is within the stability limit near the mode ({limit:.3g}), so the explorers met a far "
        f"steeper region, or their slopes were noise. Try a σ nearer the posterior's width, or Δ = {guess:g}."
    ), guess


def _measure(objective: Objective, start: Array, best: Array) -> Asking[tuple[float, list[Array]]]:
    """The model's numerical noise, and the Hessians at the start and down the valley.

    A run may diverge long before it sees where Φ_R is steepest.
    """
    rows = yield np.array([start, best])
    if not np.isfinite(rows).all():
        return 0.0, [np.full((objective.dim,) * 2, np.nan)]
    noise = yield from measure_noise(objective, start, rows[0])
    bottom = yield from turned(
        partial(descend, tolerance=0.1, iterations=DESCENT_STEPS),
        objective,
        begin(objective, best, rows[1], noise),
    )
    hessians = []
    for at in (begin(objective, start, rows[0], noise), bottom):
        hessians.append((yield from curvature.at_descent(objective, at)))
    return noise, hessians
