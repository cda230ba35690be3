"""The multiscale method of Pavliotis, Stuart and Vaes, "Derivative-free Bayesian Inversion Using Multiscale
Dynamics" (SIAM Journal on Applied Dynamical Systems, 2022): a slow particle steered by J fast explorers.

An explorer whose model call fails sits the step out. If the call fails at the centre, the step that led there
is halved until the model answers.
"""

import math
from collections.abc import Callable

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.errors import InputError
from fastslow.core.settings import Scale
from fastslow.methods import adjusted
from fastslow.methods.base import MOVED, PATIENCE, STUCK, Sizes
from fastslow.methods.explorers import (
    State,
    add_isotropic_noise,
    apply_root,
    check_centre,
    finish_step,
    potential,
    surround,
    take_slopes,
)
from fastslow.methods.metropolis import acceptance, hardly_moves
from fastslow.methods.slow_particle import SlowParticle


@kernel
def ask(state: State, noise: Array, points: Array) -> int:
    """θ, then θ + σ e_j with e_j = R ξ_j."""
    J, d = state.xi.shape
    for i in range(d):
        points[0, i] = state.particles[0, i]
        for j in range(J):
            state.explorers[j, i] = state.xi[j, i]
    apply_root(state.root, state.explorers, J)
    surround(state, state.particles[0], J, points, 1)
    return J + 1


@kernel
def tell(state: State, noise: Array, rows: Array) -> int:
    """θ⁺ = θ − (Δ/J) Σ s_j e_j + ν √(2Δ/J) Σ z_j e_j"""
    verdict = check_centre(state, potential(state, rows))
    if verdict != MOVED:
        return verdict
    J, d = state.xi.shape
    counters = state.counters[0]
    counters["unanswered"] = 0 if take_slopes(state, rows, J) else counters["unanswered"] + 1
    if counters["unanswered"] >= PATIENCE:
        return STUCK

    theta, s, e, z = state.particles[0], state.slopes, state.explorers, noise[J * d :]
    drift = state.dt / J
    diffusion = 0.0 if state.additive else state.nu * math.sqrt(2 * state.dt / J)
    for i in range(d):
        move = 0.0
        for j in range(J):
            if math.isfinite(s[j]):
                move += (diffusion * z[j] - drift * s[j]) * e[j, i]
        theta[i] += move
    if state.additive:
        add_isotropic_noise(state, z)
    return finish_step(state, noise)


class Multiscale(SlowParticle):
    """Follows the gradient of Φ_R without derivatives, from slopes along J random directions."""

    key = "multiscale"
    title = "Multiscale"

    sigma = Scale(
        0.01,
        softbounds=(1e-8, 10),
        label="σ",
        precedence=1,
        doc="Explorer radius: large smooths, small is exact",
    )
    adjusted = param.Boolean(
        False,
        label="Adjusted",
        precedence=7,
        doc="Accept or reject each step, which removes the bias. Needs ν > 0",
    )
    sigma_start = Scale(
        None,
        allow_None=True,
        softbounds=(1e-8, 10),
        label="σ at the start",
        precedence=8,
        doc="If given, the radius starts here and decays to σ",
    )
    sigma_halving = Scale(
        200,
        softbounds=(1, 1e5),
        label="σ half-life",
        precedence=9,
        doc="Steps in which the extra radius halves",
    )

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        if self.adjusted and self.nu == 0:
            raise InputError("adjusted=True samples, so it needs ν > 0. Raise nu, or set adjusted=False.")

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]]:
        return (adjusted.ask, adjusted.tell) if self.adjusted else (ask, tell)

    def sizes(self, state: State) -> Sizes:
        return Sizes(points=self.J + 1, noise=self.thermal_end(state) + self.adjusted)

    def radius_at(self, step: int) -> float:
        sigma, excess, halving = self._radius()
        return sigma + excess * 0.5 ** (step / halving)

    def cloud(self, state: State) -> Array:
        count = min(state.xi.shape) if self.adjusted else self.J
        return state.particles + self.radius_at(state.counters["steps"][0]) * state.explorers[:count]

    def statistics(self, state: State) -> dict[str, float]:
        return acceptance(state.counters)

    def doubt(self, state: State) -> str | None:
        counters = state.counters[0]
        if counters["slopes"] >= 8 and counters["flat"] > counters["slopes"] / 2:
            return (
                f"σ = {self.sigma:g} is too small for this model: most explorers got exactly the same output as "
                "the centre, so their slopes say nothing. The model is rounded or flat here. Raise σ, or let "
                "fastslow.solve choose it."
            )
        if hardly_moves(state.counters):
            return f"Almost every step is rejected, so the chain hardly moves. Lower Δ from {self.dt:g}."
        return f"{super().doubt(state)} Too large a σ can do this too." if self.lost(state) else None

    def stability_limit(self, curvatures: Array) -> float:
        stiffness = (1 + 1 / self.J) * np.max(curvatures) + np.sum(curvatures) / self.J
        return float(2 / stiffness) if stiffness > 0 else math.inf

    def _radius(self) -> tuple[float, float, float]:
        excess = 0.0 if self.sigma_start is None else self.sigma_start - self.sigma
        return float(self.sigma), float(excess), float(self.sigma_halving)
