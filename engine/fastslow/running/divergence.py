"""What to say when Δ was too large."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, round_down
from fastslow.core.gaussian_fit import inner_root
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.base import Method
from fastslow.methods.contract import BLOW_UP
from fastslow.methods.explorers import LOST
from fastslow.methods.multiscale import Multiscale, implicit_obstacle
from fastslow.methods.roots import whitened
from fastslow.methods.slow_particle import SlowParticle
from fastslow.optimise import curvature
from fastslow.optimise.asking import Asking, answer
from fastslow.optimise.descent import begin, descend
from fastslow.optimise.noise import measure_noise
from fastslow.optimise.objective import Objective
from fastslow.optimise.turning import turned
from fastslow.running.history import History

DESCENT_STEPS = 12
PATIENCE_SECONDS = 3.0  # of model time that a diagnosis may take unasked
LARGEST_DIM = 300
POOR_FIT = 3.0  # root-mean-square residual, in deviations, of a run that has not found the data
LUCK = 2.0  # times the longest stable step's square, which explorers may reach by chance
OFTEN, RECENT = 5, 1000  # so many unstable steps among the latest so many are no accident


def thrown(method: Method, state: Any, problem: Problem, history: History) -> str | None:
    """For an unstable run that is never long uphill of its best: it was thrown before it was low, or is thrown often.

    With curvature λ a sum of squares has |∇Φ_R|² ≤ 2λ Φ_R, and a stable step has Δλ < 2. So its squared length is
    below 4Δ Φ_R, times 1 + (d + 1)/J for the explorers' scatter.
    """
    if not isinstance(method, SlowParticle) or problem.scalar or problem.likelihood.plain_sd is None:
        return None
    if method.overrides("move"):
        return None
    if history.steps < LOST or (isinstance(method, Multiscale) and (method.implicit or method.adjusted)):
        return None
    counters, rows, stride = state.counters[0], history.positions.rows, history.stride
    thermal, scatter = method.nu**2 * (10 + 2 * problem.dim), 1 + (problem.dim + 1) / method.J

    def too_long(moves: Array, potential: float) -> Array:
        moves = whitened(state.root, moves)
        longest = 4 * scatter * method.dt * stride * (potential + stride * thermal)
        return np.sum(moves**2, axis=1) > LUCK * longest

    if counters["lowest"] > POOR_FIT**2 * problem.width / 2 + thermal:
        at_start = (counters["ceiling"] - BLOW_UP) / (1 + BLOW_UP)
        if too_long(np.diff(problem.prior.to_inner(rows[:LOST]), axis=0), at_start).any():
            return (
                "An early step threw the run far away, and it has not come near the data since: Δ was unstable "
                "there. Start again with a smaller Δ, or closer to the data."
            )
    if counters["uphill"] and stride == 1:
        before = problem.prior.to_inner(rows[: len(rows) - counters["uphill"]][-RECENT:])
        has_been_low = np.logical_or.accumulate(~too_long(before - state.best, counters["lowest"]))
        if np.sum(too_long(np.diff(before[has_been_low], axis=0), counters["lowest"])) >= OFTEN:
            return "The run is thrown uphill again and again: Δ is unstable. Start again with a smaller Δ."
    return None


def explain_divergence(
    method: Method, state: Any, evaluator: Evaluator, start: Array
) -> tuple[str, float | None]:
    """The cause and the fix, and a time step that would be stable if the method has one."""
    if isinstance(method, Multiscale) and method.overrides("move"):  # the usual limit is not its own
        return Method.explain_divergence(method, state, evaluator, start)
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
        # No K does better than to make KH the identity.
        ideal = math.inf if method.preconditioner is None else method.stability_limit(np.ones(problem.dim))
        guess = round_down(min(dt, ideal) / 10)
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
