"""What the ensemble methods share: their particles, their first cloud, and what happens when the model fails.

A particle whose model call fails goes back to where it was a step ago, like a rejected proposal. A new
particle has no such place, so it moves halfway to the best particle until the model answers.
"""

from typing import ClassVar, NamedTuple

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import upper_root
from fastslow.core.problem import Problem
from fastslow.methods.clouds import CloudMethod, first_root, first_widths
from fastslow.methods.contract import (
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

LARGEST_STATE = 2**27  # numbers: a gigabyte

COLLAPSED = (
    "The ensemble has collapsed: its particles agree to the last digit in some parameter, so it cannot "
    "explore. Start again with a larger spread or more particles."
)

COUNTERS = np.dtype(
    [
        ("steps", "i8"),
        ("ceiling", "f8"),  # Φ_R beyond which the run has diverged
        ("retries", "i8"),  # batches of this step in which some call failed
        ("unconfined", "i8"),
        ("moves", "i8"),  # particles evaluated under these settings,
        ("failed", "i8"),  # and those of them at which the model failed
        ("shortened", "i8"),  # fixed steps under these settings that would have been unstable
        ("tuning", "f8"),  # the latest value of what the method chooses at each step: h, or β
    ]
)


class EnsembleState(NamedTuple):
    particles: Array  # (L, d)
    previous: Array  # the particles a step ago; NaN for a new one
    residuals: Array  # (L, width), as far as they are known
    pending: Array  # (L,): which particles still need the model in this step
    start: Array  # or the mean of its fit
    scale: Array  # (d,): the prior's deviations, or a guess at them
    counters: Array  # one record of COUNTERS
    period: float  # 0 if the parameters are not angles
    scalar: bool
    problem: Problem


def potentials(state: EnsembleState) -> Array:
    r = state.residuals
    return r[:, 0] if state.scalar else np.einsum("lk,lk->l", r, r) / 2


def scatter_root(deviations: Array) -> Array:
    """U with UᵀU = Σ_l A_l A_lᵀ, so that rows of standard normals times U have that covariance."""
    try:
        return np.linalg.cholesky(deviations.T @ deviations).T
    except np.linalg.LinAlgError:  # too flat to survive being squared
        return upper_root(deviations)


def _collapsed(theta: Array) -> bool:
    return bool((np.ptp(theta, axis=0) <= 1e-14 * np.abs(theta[0])).any())


def _withdraw(state: EnsembleState, phi: Array, failed: Array) -> int:
    counters, theta = state.counters[0], state.particles
    counters["failed"] += 0 if counters["retries"] else np.count_nonzero(failed)
    counters["retries"] += 1
    if counters["retries"] >= (TRIES_AT_START if failed.all() else 2 * PATIENCE):
        return _stop(state, STUCK)
    new = np.isnan(state.previous[:, 0])
    theta[failed & ~new] = state.previous[failed & ~new]
    if failed.all():
        theta[new] = state.start + (theta[new] - state.start) / 30
    else:
        theta[failed & new] = (theta[failed & new] + theta[np.where(failed, np.inf, phi).argmin()]) / 2
    state.pending[:] = failed
    return AMENDED


def _stop(state: EnsembleState, verdict: int) -> int:
    counters = state.counters[0]
    np.copyto(state.particles, state.previous, where=~np.isnan(state.previous))
    state.pending[:], counters["retries"] = True, 0
    return verdict


class Ensemble(CloudMethod):
    """A method is its `update`."""

    particles = param.Integer(
        None,
        allow_None=True,
        bounds=(2, 1_000_000),
        softbounds=(4, 1000),
        label="Particles",
        precedence=1,
        doc="L: one model call each, every step. Left empty, it follows the dimension",
    )

    State = EnsembleState
    overshoot = "The particles reached a far steeper region. Take smaller steps, or start closer to the data."
    random: ClassVar[bool] = True

    def update(self, state: EnsembleState, normals: Array) -> Array:
        """The next particles, from `state.residuals` and a row of standard normals for each."""
        raise NotImplementedError

    def usual_size(self, dim: int) -> int:
        return max(50, 4 * (dim + 1))

    def rank(self, dim: int) -> int:
        """The number of directions that the cloud has to span."""
        return dim

    def first_cloud(self, problem: Problem, start: Array, normals: Array) -> Array:
        offsets, prior = self.spread * (normals - normals.mean(axis=0)), problem.prior.gaussian
        if prior is None or prior.diagonal:
            return start + offsets * first_widths(problem, start)
        return start + offsets @ first_root(problem, start).T

    def anchor(self, problem: Problem, start: Array) -> Array:
        return start

    def size(self, dim: int) -> int:
        """L on a problem of this dimension."""
        return self.usual_size(self.rank(dim)) if self.particles is None else int(self.particles)

    def tell(self, state: EnsembleState, noise: Array, rows: Array) -> int:
        counters, theta = state.counters[0], state.particles
        state.residuals[state.pending] = rows[: np.count_nonzero(state.pending)]
        phi = potentials(state)
        failed = ~np.isfinite(phi)
        if not counters["retries"]:
            counters["moves"] += len(theta)
        if failed.any():
            return _withdraw(state, phi, failed)
        state.pending[:], counters["retries"] = True, 0
        if np.isinf(counters["ceiling"]):
            counters["ceiling"] = ceiling_above(phi.max(), theta.shape[1])
        counters["unconfined"] = (np.abs(theta[0] - theta[-1]) > WIDEST * state.scale).any()
        if counters["unconfined"] or phi.min() > counters["ceiling"]:
            return _stop(state, DIVERGED)

        moved = self.update(state, noise.reshape(len(theta), -1))
        if not np.isfinite(moved).all():
            return _stop(state, DIVERGED)
        if state.period:  # angles a whole turn apart are the same point, and would inflate the covariance
            moved -= state.period * np.rint((moved - theta.mean(axis=0)) / state.period)
        state.previous[:] = theta
        theta[:] = moved
        counters["steps"] += 1
        return MOVED

    def sizes(self, state: EnsembleState) -> Sizes:
        return Sizes(points=len(state.particles), noise=state.particles.size if self.random else 0)

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> EnsembleState:
        theta = self.first_cloud(
            problem, start, rng.standard_normal((self._checked_size(problem), problem.dim))
        )
        if _collapsed(theta):
            raise InputError(f"spread={self.spread:g} is lost in rounding. {COLLAPSED}")
        counters = new_counters(COUNTERS, ceiling=np.inf)
        previous, widths = np.full_like(theta, np.nan), first_widths(problem, start)
        return _state(problem, self.anchor(problem, start), theta, previous, widths, counters)

    def retune(
        self, state: EnsembleState, problem: Problem, start: Array, rng: np.random.Generator
    ) -> EnsembleState:
        """Spare particles are dropped, and new ones are drawn from the Gaussian that fits the rest."""
        count, mean = self._checked_size(problem), state.particles.mean(axis=0)
        root = upper_root(state.particles - mean) / np.sqrt(len(state.particles))
        newcomers = mean + rng.standard_normal((max(count - len(state.particles), 0), len(root))) @ root
        theta = np.concatenate([state.particles[:count], newcomers])
        previous = np.concatenate([state.previous[:count], np.full_like(newcomers, np.nan)])
        counters = state.counters.copy()
        counters["retries"] = counters["moves"] = counters["failed"] = counters["shortened"] = 0
        return _state(problem, self.anchor(problem, start), theta, previous, state.scale, counters)

    def doubt(self, state: EnsembleState) -> str | None:
        counters, theta = state.counters[0], state.particles
        if counters["moves"] >= 10 * len(theta) and counters["failed"] > counters["moves"] / 2:
            return "The model fails after most moves, so the particles hardly travel. Start elsewhere."
        if self.random and _collapsed(theta):
            return COLLAPSED
        return None

    def _checked_size(self, problem: Problem) -> int:
        self.check(problem)
        count, dim = self.size(problem.dim), self.rank(problem.dim)
        if self.random and count <= dim + 1:
            raise InputError(
                f"Too few particles: {self.title} needs more than d + 1 = {dim + 1}, but has {count}. "
                "With so few, the ensemble collapses and its covariance is singular. "
                f"Try particles={self.usual_size(dim)}."
            )
        if count * problem.width > LARGEST_STATE:
            raise InputError(
                f"{count:,} particles with {problem.width:,} residuals each would take more than a gigabyte. "
                "Use fewer particles, or a method without an ensemble."
            )
        return count


def _state(
    problem: Problem, start: Array, theta: Array, previous: Array, width: Array, counters: Array
) -> EnsembleState:
    residuals, pending = np.zeros((len(theta), problem.width)), np.ones(len(theta), dtype=bool)
    period = float(problem.known.period or 0)
    return EnsembleState(
        theta, previous, residuals, pending, start.copy(), width, counters, period, problem.scalar, problem
    )
