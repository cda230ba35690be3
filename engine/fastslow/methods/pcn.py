"""Preconditioned Crank-Nicolson (Cotter, Roberts, Stuart and White) about a Gaussian fit.

A proposal at which the model fails is rejected, which is exact if the posterior is zero there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import Fit, GaussianFit, LowRankFit, inner_root
from fastslow.core.low_rank import LowRank
from fastslow.core.problem import Problem
from fastslow.core.settings import Covariance, Scale
from fastslow.methods.base import Method
from fastslow.methods.clouds import first_root
from fastslow.methods.contract import AGAIN, MOVED, STUCK, TRIES_AT_START, Sizes, new_counters
from fastslow.methods.explorers import half_square, potential
from fastslow.methods.metropolis import acceptance, accepts, hardly_moves
from fastslow.methods.roots import apply_root, coloured, low_rank_root, whitened

LONGEST_FAILURE = 200  # proposals in a row: wide ones may fail for a while on a healthy model

COUNTERS = np.dtype(
    [
        ("misfit", "f8"),  # Φ_R − ½|u|² at θ; NaN until the model has been run there
        ("failures", "i8"),  # in a row
        ("proposed", "i8"),
        ("accepted", "i8"),
    ]
)


class Chain(NamedTuple):
    particles: Array  # (1, d): θ = m + root u
    u: Array
    proposal: Array  # (2, d): θ' and u'
    mean: Array
    root: Array  # of αK, in one of the forms of roots.py
    counters: Array  # one record of COUNTERS
    beta: float
    scalar: bool


@kernel
def ask(state: Chain, noise: Array, points: Array) -> int:
    """θ' = m + √(1 − β²)(θ − m) + β N(0, αK)"""
    if math.isnan(state.counters[0]["misfit"]):
        for i in range(len(state.u)):
            points[0, i] = state.particles[0, i]
        return 1
    kept = math.sqrt(1 - np.square(state.beta))
    for i in range(len(state.u)):
        state.proposal[0, i] = state.proposal[1, i] = kept * state.u[i] + state.beta * noise[i]
    apply_root(state.root, state.proposal, 1)
    for i in range(len(state.u)):
        points[0, i] = state.proposal[0, i] = state.mean[i] + state.proposal[0, i]
    return 1


@kernel
def tell(state: Chain, noise: Array, rows: Array) -> int:
    """Accept on Φ_R − ½ (θ − m)ᵀ(αK)⁻¹(θ − m)."""
    counters = state.counters[0]
    starting = math.isnan(counters["misfit"])
    phi = potential(state, rows)
    counters["failures"] = 0 if math.isfinite(phi) else counters["failures"] + 1
    if counters["failures"] >= (TRIES_AT_START if starting else LONGEST_FAILURE):
        counters["failures"] = 0
        return STUCK
    if starting:
        if math.isfinite(phi):
            counters["misfit"] = phi - half_square(state.u)
        return AGAIN
    misfit = phi - half_square(state.proposal[1])
    if accepts(counters["misfit"] - misfit, noise[-1]):
        for i in range(len(state.u)):
            state.particles[0, i], state.u[i] = state.proposal[0, i], state.proposal[1, i]
        counters["misfit"] = misfit
        counters["accepted"] += 1
    counters["proposed"] += 1
    return MOVED


class PCN(Method):
    """The preconditioned Crank-Nicolson sampler.

    Exact, for one model call a step. The nearer the posterior is to the fit, the harder it is to beat.

    With a fit, the chain starts at its mean unless the run is given a start of its own. A bare matrix is
    centred on the start. With neither, this is the classical method, about the prior.

    On a field, α widens only the directions that the data inform, and none beyond the prior.
    """

    key = "pcn"
    title = "pCN"
    State = Chain

    beta = Scale(
        0.5,
        bounds=(0, 1),
        inclusive_bounds=(False, True),
        softbounds=(1e-3, 1),
        label="β",
        precedence=1,
        doc="Step size: 1 proposes independent draws",
    )
    alpha = Scale(
        1.0,
        softbounds=(0.5, 16),
        label="α",
        precedence=2,
        doc="Widens the fit, to cover tails heavier than its own",
    )
    preconditioner = Covariance(doc="N(m, K), ideally close to the posterior: a fit from `precondition`")

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]]:
        return ask, tell

    def sizes(self, state: Chain) -> Sizes:
        return Sizes(points=1, noise=len(state.u) + 1)

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> Chain:
        # Far out in tails that are heavier than the fit's, every proposal is rejected.
        usual = np.array_equal(start, problem.prior.to_inner(problem.start))
        return self._state(problem, start, None if usual and isinstance(self.preconditioner, Fit) else start)

    def retune(self, state: Chain, problem: Problem, start: Array, rng: np.random.Generator) -> Chain:
        return self._state(problem, start, state.particles[0])

    def kicks(self, state: Chain) -> Callable[[Array], Array]:
        return lambda noise: coloured(state.root, noise[:, :-1])

    def cloud(self, state: Chain) -> Array:
        return state.proposal[:1]

    def statistics(self, state: Chain) -> dict[str, float]:
        return acceptance(state.counters)

    def doubt(self, state: Chain) -> str | None:
        if not hardly_moves(state.counters):
            return None
        remedy = (
            "give it a fit from `precondition`" if self.preconditioner is None else "give it a better fit"
        )
        return (
            "Almost every proposal is rejected, so the chain hardly moves. "
            f"Lower β from {self.beta:g}, or {remedy}."
        )

    def _widened(self, problem: Problem, start: Array) -> tuple[Array, Array]:
        """m, and the root of αK. Widened in all of a field's directions, every proposal would be rejected."""
        if isinstance(self.preconditioner, LowRankFit):
            fit = self.preconditioner.gaussian(problem)
            widths = np.minimum(math.sqrt(self.alpha) * fit.widths, 1)
            return fit.mean, low_rank_root(LowRank(fit.mean, fit.directions, widths))
        if self.preconditioner is None and problem.prior.fields:
            if self.alpha != 1:
                raise InputError("On a field α widens a fit. Give one from `precondition`, or leave α at 1.")
            return np.zeros(problem.dim), np.empty((0, 0))
        mean, root = self._gaussian(problem, start)
        return mean, np.ascontiguousarray(math.sqrt(self.alpha) * root)

    def _gaussian(self, problem: Problem, start: Array) -> tuple[Array, Array]:
        if isinstance(self.preconditioner, GaussianFit):
            return self.preconditioner.inner(problem)
        if (root := inner_root(self.preconditioner, problem, start)) is not None:
            return start, root
        prior = problem.prior.gaussian
        return start if prior is None else prior.mean, first_root(problem, start)

    def _state(self, problem: Problem, start: Array, theta: Array | None) -> Chain:
        mean, root = self._widened(problem, start)
        theta = mean if theta is None else theta
        u = np.ascontiguousarray(whitened(root, theta - mean))
        counters = new_counters(COUNTERS, misfit=np.nan)
        return Chain(
            theta[None].copy(),
            u,
            np.array([theta, u]),
            mean.copy(),
            root,
            counters,
            float(self.beta),
            problem.scalar,
        )
