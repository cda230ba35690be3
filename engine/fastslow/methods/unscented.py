"""What UKI and UKS share: a Gaussian N(m, C), probed at its centre and at 2d sigma points.

A sigma point whose model call fails is tried at half the distance on the other side of m, and its difference
is scaled to match. If the call fails at m, the step that led there is halved until the model answers.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import refuse_large_field
from fastslow.core.problem import Problem
from fastslow.methods.clouds import CloudMethod, first_root
from fastslow.methods.contract import (
    AGAIN,
    AMENDED,
    DIVERGED,
    MOVED,
    PATIENCE,
    STUCK,
    TRIES_AT_START,
    WIDEST,
    Sizes,
    ceiling_above,
    new_counters,
)

COUNTERS = np.dtype([("steps", "i8"), ("ceiling", "f8"), ("retries", "i8"), ("unconfined", "i8")])


class SigmaPoints(NamedTuple):
    particles: Array  # (1, d): m
    previous: Array  # m a step ago
    root: Array  # lower triangular, with root rootᵀ = C
    residuals: Array  # (2d + 1, width), the centre's first
    reach: Array  # (2d + 1,): 1 for a sigma point in its proper place
    pending: Array  # (2d + 1,): which points still need the model in this step
    scale: Array  # (d,): the prior's deviations, or a guess at them
    counters: Array  # one record of COUNTERS
    radius: float  # sigma points lie at m ± radius × the columns of root
    period: float  # 0 if the parameters are not angles


def offsets(state: SigmaPoints) -> Array:
    """δθ of the centre and the sigma points."""
    columns = state.radius * state.root.T
    return np.concatenate([np.zeros_like(state.particles), columns, -columns])


def weight(dim: int) -> float:
    """W = 1 / (2a²d), a = min(√(4/d), 1)"""
    return 1 / (2 * min(dim, 4))


def _retry(state: SigmaPoints, failed: Array) -> int:
    counters = state.counters[0]
    counters["retries"] += 1
    if counters["retries"] >= (TRIES_AT_START if failed[0] and not counters["steps"] else PATIENCE):
        return _stop(state, STUCK)
    if failed[0]:
        state.particles[0] = (state.particles[0] + state.previous) / 2
        state.pending[:], state.reach[:] = True, 1
        return AMENDED
    state.pending[:] = failed
    state.reach[failed] /= -2
    return AGAIN


def _start_over(state: SigmaPoints) -> None:
    state.pending[:], state.reach[:], state.counters["retries"] = True, 1, 0


def _stop(state: SigmaPoints, verdict: int) -> int:
    state.particles[0] = state.previous
    _start_over(state)
    return verdict


class Unscented(CloudMethod):
    """A method is its `update`. Its answer is `gaussian`, not samples, and the seed has no effect."""

    State = SigmaPoints
    overshoot = "The mean overshot into a far steeper region. Start closer to the data, or narrower."
    inflation: ClassVar[float] = 1.0  # sigma points are those of this multiple of C

    def update(self, m: Array, root: Array, d_theta: Array, r: Array, d_r: Array) -> tuple[Array, Array]:
        """The next m and root, from r(m) and the sigma points' deviations δθ and δr."""
        raise NotImplementedError

    def tell(self, state: SigmaPoints, noise: Array, rows: Array) -> int:
        counters, m, r = state.counters[0], state.particles[0], state.residuals
        r[state.pending] = rows[: np.count_nonzero(state.pending)]
        phi = np.einsum("nk,nk->n", r, r) / 2
        failed = ~np.isfinite(phi)
        if failed.any():
            return _retry(state, failed)
        if np.isinf(counters["ceiling"]):
            counters["ceiling"] = ceiling_above(phi.max(), len(m))
        if phi[0] > counters["ceiling"]:
            return _stop(state, DIVERGED)

        mean, root = self.update(
            m, state.root, offsets(state)[1:], r[0], (r[1:] - r[0]) / state.reach[1:, None]
        )
        width = np.linalg.norm(root, axis=1)
        counters["unconfined"] = (width > WIDEST * state.scale).any()
        if counters["unconfined"] or not np.isfinite(mean + width).all():
            return _stop(state, DIVERGED)
        if state.period:  # beyond a quarter turn, differences stop saying which way is down
            root = root * np.minimum(1, state.period / 4 / state.radius / width)[:, None]
        state.previous[:] = m
        m[:], state.root[:] = mean, root
        counters["steps"] += 1
        _start_over(state)
        return MOVED

    def points(self, state: SigmaPoints) -> Array:
        return state.particles + state.reach[:, None] * offsets(state)

    def sizes(self, state: SigmaPoints) -> Sizes:
        return Sizes(points=len(state.pending), noise=0)

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> SigmaPoints:
        self.check(problem)
        refuse_large_field(
            problem, self.title, "Use ESMDA, or gfALDI with K from fastslow.precondition(problem)."
        )
        count, root = 2 * problem.dim + 1, first_root(problem, start)
        counters = new_counters(COUNTERS, ceiling=np.inf)
        return SigmaPoints(
            particles=start[None].copy(),
            previous=start.copy(),
            root=self.spread * root,
            residuals=np.zeros((count, problem.width)),
            reach=np.ones(count),
            pending=np.ones(count, dtype=bool),
            scale=np.linalg.norm(root, axis=1),
            counters=counters,
            radius=math.sqrt(self.inflation / (2 * weight(problem.dim))),
            period=float(problem.known.period or 0),
        )

    def retune(
        self, state: SigmaPoints, problem: Problem, start: Array, rng: np.random.Generator
    ) -> SigmaPoints:
        return state

    def cloud(self, state: SigmaPoints) -> Array:
        return state.particles + offsets(state)[1:]

    def gaussian(self, state: SigmaPoints) -> tuple[Array, Array]:
        return state.particles[0].copy(), state.root @ state.root.T
