"""The multiscale method of Pavliotis, Stuart and Vaes, "Derivative-free Bayesian Inversion Using Multiscale
Dynamics" (SIAM Journal on Applied Dynamical Systems, 2022): a slow particle steered by J fast explorers.

An explorer whose model call fails sits the step out. If the call fails at the centre, the step that led there
is halved until the model answers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import Scale
from fastslow.methods import adjusted, implicit, implicit_adjusted, mean_field, variants
from fastslow.methods.contract import MOVED, PATIENCE, STUCK, Sizes
from fastslow.methods.explorers import (
    State,
    add_isotropic_noise,
    check_centre,
    finish_step,
    potential,
    surround,
    take_slopes,
)
from fastslow.methods.metropolis import FAIR_TRIAL, acceptance, hardly_moves
from fastslow.methods.roots import apply_root
from fastslow.methods.slow_particle import SlowParticle

# The implicit step's mean gap from its linear model, in units of ν². On the built-in problems a marginal's
# distribution function is off by at most two thirds of it, so below this by about 0.03 or less.
NONLINEAR = 0.05
ROUGH_SHARE = (
    0.05  # of steps that end within σ. Smooth problems have almost none, and Lorenz a seventh or more
)
IMPLICIT_DT = 1.0  # the time in which a standard normal prior relaxes; data only make that quicker
NEEDS = {
    "additive": "adds noise outside the explorers' span, where the step knows no curvature and cannot damp it",
    "potential": "uses Φ_R alone, and the curvature comes from the model's outputs",
}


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


def implicit_obstacle(problem: Problem) -> str | None:
    """Why the implicit scheme cannot work on this problem, if it cannot."""
    if problem.scalar:
        return (
            "The implicit scheme takes its curvature from the model's outputs, but this problem gives only a log "
            "density. Use the explicit scheme, or build the problem from a forward model and data."
        )
    if problem.likelihood.levels:
        return (
            "The implicit scheme weighs each output by its noise to find the curvature, but this problem's noise "
            "is to be estimated. Use the explicit scheme, or give the noise's sd."
        )
    return None


class Multiscale(SlowParticle):
    """Follows the gradient of Φ_R without derivatives, from slopes along J random directions.

    A variant is a subclass with an `explorer_law` or a `move` of its own, and perhaps a `start`.
    """

    key = "multiscale"
    title = "Multiscale"

    sigma = Scale(
        0.01,
        softbounds=(1e-8, 10),
        label="σ",
        precedence=1,
        doc="Explorer radius: large smooths, small is exact",
    )
    scheme = param.Selector(
        default="explicit",
        objects=["explicit", "implicit"],
        label="Scheme",
        precedence=3.5,
        doc="implicit: stable at any Δ, with no K",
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
        if self.implicit and self.variant != "standard":
            raise InputError(
                f'scheme="implicit" cannot take variant="{self.variant}", which {NEEDS[self.variant]}. '
                'Use variant="standard", or scheme="explicit".'
            )
        if self.adjusted and self.overrides("move"):
            raise InputError(f"{self.title} has a move of its own, which adjusted=True cannot make exact.")
        if self.overrides("explorer_law") and (self.explorers != "normal" or self._mean_field):
            raise InputError(
                f"{self.title} draws its own explorers. Leave out explorers, and give a finite J."
            )
        if self.overrides("step"):
            raise InputError(
                f"{self.title} is a variant of Multiscale, which takes the step for it. Override move or "
                "explorer_law, or subclass fastslow.Method to write the whole step."
            )

    def explorer_law(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Fresh increments of the ξ_j, as rows. Each number should have mean 0 and variance 1."""
        return super()._drawn(shape, rng)

    def move(self, drift: Array, kick: Array, state: Any) -> Array:
        """The change in θ, from the two parts of the usual one. `state` has `theta`, the `slopes` s_j, the
        `explorers` e_j, and whatever `start` set on it."""
        return drift + kick

    @property
    def implicit(self) -> bool:
        return self.scheme == "implicit"

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> State:
        self._check(problem)
        state = super().begin(problem, start, rng)
        return variants.widened(self, state, None, rng) if self._is_variant else state

    def retune(self, state: State, problem: Problem, start: Array, rng: np.random.Generator) -> State:
        """An implicit step that has yet to be checked for overshoot is still checked, or else withdrawn."""
        self._check(problem)
        new, old = super().retune(state, problem, start, rng), state.counters[0]
        if old["length"] and not old["diverged"]:
            if self.implicit and not self.adjusted:
                new.counters["length"], new.counters["promised"] = old["length"], old["promised"]
            elif old["shortened"]:
                new.particles[0] = new.previous
        return variants.widened(self, new, state, rng) if self._is_variant else new

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]]:
        pair = ask, mean_field.tell if self._mean_field else tell
        if self._orthonormal:
            form = (implicit_adjusted if self.adjusted else implicit) if self.implicit else adjusted
            pair = form.ask, form.tell
        return variants.wrapped(self, *pair) if self._is_variant else pair

    def sizes(self, state: State) -> Sizes:
        """An adjusted step has a normal for its verdict, and if implicit, one before that for its h."""
        thermal_end = 2 * len(state.previous) if self._mean_field else self.thermal_end(state)
        return Sizes(points=len(state.xi) + 1, noise=thermal_end + self.adjusted * (1 + self.implicit))

    def kicks(self, state: State) -> Callable[[Array], Array] | None:
        return None if self.overrides("explorer_law") and not state.additive else super().kicks(state)

    def calls_per_step(self, dim: int) -> float:
        """On average, and without those that a failure or an overshoot adds."""
        n = min(self.J, dim)
        if rule := self._rule(dim):
            return len(rule[0]) + 1
        if not self.adjusted:
            return (n if self.implicit else self.J) + 1
        kept = self.implicit and n == dim and not self._radius()[1]
        return n + 1 + (n / implicit_adjusted.LIFETIME if kept else n)

    def radius_at(self, step: int) -> float:
        sigma, excess, halving = self._radius()
        return sigma + excess * 0.5 ** (step / halving)

    def cloud(self, state: State) -> Array:
        count = min(state.xi.shape) if self._orthonormal else len(state.xi)
        return state.particles + self.radius_at(state.counters["steps"][0]) * state.explorers[:count]

    def statistics(self, state: State) -> dict[str, float]:
        counters = state.counters[0]
        if self.adjusted or not self.implicit:
            return acceptance(state.counters)
        judged = {"nonlinearity": float(counters["nonlinearity"])} if counters["judged"] else {}
        return judged | {"shortened": float(counters["shortened"])}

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
        if self.implicit:
            return self._bias(state)
        return f"{super().doubt(state)} Too large a σ can do this too." if self.lost(state) else None

    def stability_limit(self, curvatures: Array) -> float:
        if self.implicit:
            return math.inf
        stiffness = (1 + 1 / self.J) * np.max(curvatures) + np.sum(curvatures) / self.J
        return float(2 / stiffness) if stiffness > 0 else math.inf

    def explain_divergence(self, state: State, evaluator: object, start: Array) -> tuple[str, None]:
        """For the implicit scheme. The explicit one needs the curvature measured: see running/divergence.py."""
        return (
            f"The implicit step is stable at any Δ, but trusts its explorers as far as they reach, and σ = "
            f"{self.sigma:g} is too far for this model. Lower σ."
        ), None

    def _bias(self, state: State) -> str | None:
        counters = state.counters[0]
        if counters["judged"] < FAIR_TRIAL or counters["nonlinearity"] < NONLINEAR:
            return (
                f"The run has stayed far uphill of its best point. σ = {self.sigma:g} may be too large for the "
                "model's bends, or too small for its roughness."
                if self.lost(state)
                else None
            )
        if counters["within"] > counters["judged"] / 2:
            return (
                f"The model is rough or bent within σ = {self.sigma:g}, so these samples are biased. A rough model "
                "needs σ wide enough to feel its trend, a smooth one a smaller σ. The adjusted form is exact."
            )
        may_be_rough = counters["within"] > ROUGH_SHARE * counters["judged"]
        return (
            f"The model is far from linear over one step of Δ = {self.dt:g}, so these samples are biased. "
            "Lower Δ, or use the adjusted form, which is exact."
            + (f" If the model is rough or noisy, raise σ from {self.sigma:g} first." if may_be_rough else "")
        )

    @property
    def _is_variant(self) -> bool:
        return self.overrides("explorer_law") or self.overrides("move")

    @property
    def _orthonormal(self) -> bool:
        return self.implicit or self.adjusted

    @property
    def _mean_field(self) -> bool:
        return math.isinf(self.J) and not self._orthonormal

    def _drawn(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return variants.drawn(self, shape, rng) if shape[0] else np.empty(shape)

    def _rule(self, dim: int) -> tuple[Array, Array] | None:
        return mean_field.rule(self.explorers, dim) if self._mean_field else None

    def _check(self, problem: Problem) -> None:
        if self.implicit and (reason := implicit_obstacle(problem)):
            raise InputError(reason)

    def _implicit_rank(self, problem: Problem) -> int:
        return min(self.J, problem.dim) if self.implicit else 0

    def _radius(self) -> tuple[float, float, float]:
        excess = 0.0 if self.sigma_start is None else self.sigma_start - self.sigma
        return float(self.sigma), float(excess), float(self.sigma_halving)
