"""The multiscale method's limit as σ, δ → 0: gradient descent at ν = 0, and Langevin dynamics above it.

The gradient is taken by central differences, good to about eight digits on a smooth model. The explorers are
simulated too, at no model calls, so that a multiscale run with the same seed is driven by the same noise.
"""

import math
from collections.abc import Callable

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.gaussian_fit import refuse_large_field
from fastslow.core.problem import Problem
from fastslow.core.settings import settings_of
from fastslow.methods.contract import MOVED, Sizes
from fastslow.methods.explorers import (
    State,
    add_isotropic_noise,
    check_centre,
    finish_step,
    orthonormalise,
    potential,
)
from fastslow.methods.roots import apply_root, is_low_rank
from fastslow.methods.slow_particle import SlowParticle

DIFFERENCE = 6e-6  # the cube root of the rounding error


@kernel
def ask(state: State, noise: Array, points: Array) -> int:
    theta = state.particles[0]
    for row in range(2 * len(theta) + 1):
        for i in range(len(theta)):
            points[row, i] = theta[i]
    for i in range(len(theta)):
        points[2 * i + 1, i] += DIFFERENCE * max(1.0, abs(theta[i]))
        points[2 * i + 2, i] -= DIFFERENCE * max(1.0, abs(theta[i]))
    return 2 * len(theta) + 1


@kernel
def tell(state: State, noise: Array, rows: Array) -> int:
    """θ⁺ = θ − Δ K ∇Φ_R + ν √(2Δ) R x"""
    verdict = check_centre(state, potential(state, rows))
    if verdict != MOVED:
        return verdict
    J, d = state.xi.shape
    theta, R, gradient, x = state.particles[0], state.root, state.work[0], state.work[1]
    for i in range(d):
        rise = 0.0
        for k in range(rows.shape[1]):
            rise += (rows[2 * i + 1, k] - rows[2 * i + 2, k]) * (1.0 if state.scalar else rows[0, k])
        gradient[i] = rise / (2 * DIFFERENCE * max(1.0, abs(theta[i]))) if math.isfinite(rise) else 0.0
    if is_low_rank(R):  # it is symmetric
        apply_root(R, state.work, 1)
        apply_root(R, state.work, 1)
    for k in range(d if len(R) == d else 0):
        pull = 0.0
        for i in range(k, d):
            pull += R[i, k] * gradient[i]
        for i in range(k, d):
            theta[i] -= state.dt * R[i, k] * pull
    if len(R) < d:
        for i in range(d):
            theta[i] -= state.dt * gradient[i]

    z = noise[J * d :]
    for i in range(d):
        x[i] = z[i]
    if len(state.axes):  # the implicit step's own noise, along a whole frame of explorers
        for j in range(d):
            for i in range(d):
                state.axes[j, i] = state.xi[j, i]
        orthonormalise(state.axes, d)
        for i in range(d):
            x[i] = 0.0
            for j in range(d):
                x[i] += state.axes[j, i] * z[j]
    elif not state.additive:
        # Whitening Σ z_j ξ_j gives an x that is exactly standard normal, and close to the run's own noise.
        columns = state.explorers.T
        for i in range(min(J, d)):
            for j in range(J):
                columns[i, j] = state.xi[j, i]
        orthonormalise(columns, min(J, d))
        for i in range(min(J, d)):
            x[i] = 0.0
            for j in range(J):
                x[i] += columns[i, j] * z[j]
    add_isotropic_noise(state, x)
    return finish_step(state, noise)


class ExactGradient(SlowParticle):
    """Gradient descent or Langevin dynamics. Settings other than Δ, ν and K only select the noise that it shares."""

    key = "exact-gradient"
    title = "Exact gradient"

    scheme = param.Selector(
        objects=["explicit", "implicit"], precedence=-1, doc="Of the run whose noise it shares"
    )

    @classmethod
    def like(cls, method: SlowParticle) -> "ExactGradient":
        """The limit of `method`. Run it with the same seed to share that run's noise."""
        shared = {name: value for name, value in settings_of(method).items() if name in cls.param}
        mean_field = math.isinf(method.J) and shared.get("scheme") != "implicit"
        return cls(**shared | ({"J": 1, "variant": "additive"} if mean_field else {}))

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> State:
        refuse_large_field(
            problem, "A gradient by differences", "Use Multiscale, whose explorers stand in for it."
        )
        return super().begin(problem, start, rng)

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]]:
        return ask, tell

    def sizes(self, state: State) -> Sizes:
        return Sizes(points=2 * len(state.previous) + 1, noise=self.thermal_end(state))

    def _implicit_rank(self, problem: Problem) -> int:
        return problem.dim if self.scheme == "implicit" and problem.dim <= self.J else 0

    def stability_limit(self, curvatures: Array) -> float:
        return float(2 / np.max(curvatures)) if np.max(curvatures) > 0 else math.inf
