"""Ensembles whose particles move one another, and what a preconditioner does for them.

They are affine invariant, so a dense K only gives them their first cloud. A low-rank K does more: the particles
interact only in its k directions, so k + 2 of them are enough. In the rest the data say little, and each particle
wanders by itself under the fit's own Gaussian, at the pace at which the cloud relaxes.
"""

import math
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import Fit, LowRankFit, refuse_large_field
from fastslow.core.problem import Problem
from fastslow.core.settings import Covariance
from fastslow.methods.ensemble import Ensemble, EnsembleState
from fastslow.methods.roots import coloured, state_root


class Interacting(Ensemble):
    """A method is its `interact`, and the `memory` of a step."""

    preconditioner = Covariance(
        doc="A fit from `precondition`: the first cloud, and on a field the directions in which it interacts"
    )

    def interact(self, state: EnsembleState, normals: Array) -> Array:
        """The next particles, from `state.residuals` and standard normals of their shape."""
        raise NotImplementedError

    def memory(self, state: EnsembleState) -> float:
        """The correlation over the latest step, in a direction of which the data say nothing."""
        raise NotImplementedError

    def rank(self, dim: int) -> int:
        return dim if (directions := self._directions) is None else len(directions)

    def update(self, state: EnsembleState, normals: Array) -> Array:
        if (directions := self._directions) is None:
            return self.interact(state, normals)
        centre, r = state.start, state.residuals
        along, kicks = state.particles @ directions.T, normals @ directions.T if self.random else normals
        if state.scalar:
            rest = np.sum(state.particles**2, axis=1) - np.sum(along**2, axis=1)
            r = r - rest[:, None] / 2
        else:
            r = np.hstack([r[:, : -len(centre)], along])
        moved = self.interact(state._replace(particles=along, residuals=r), kicks)
        free = np.broadcast_to(centre, state.particles.shape)
        if self.random:
            kept = self.memory(state)
            free = centre + kept * (state.particles - centre) + math.sqrt(1 - kept**2) * normals
        return free + (moved - free @ directions.T) @ directions

    def first_cloud(self, problem: Problem, start: Array, normals: Array) -> Array:
        if self.preconditioner is None:
            return super().first_cloud(problem, start, normals)
        usual = np.array_equal(start, problem.prior.to_inner(problem.start))
        offsets = coloured(state_root(self.preconditioner, problem, start), normals - normals.mean(axis=0))
        return (self.anchor(problem, start) if usual else start) + self.spread * offsets

    def anchor(self, problem: Problem, start: Array) -> Array:
        fit: Any = self.preconditioner
        return (
            problem.prior.to_inner(problem.point(fit.mean, "The fit's mean"))
            if isinstance(fit, Fit)
            else start
        )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if isinstance(self.preconditioner, LowRankFit):
            self.preconditioner.gaussian(problem)
        if self._directions is None and (self.random or self.particles is None):
            refuse_large_field(problem, f"Without a low-rank K, {self.title}")

    @property
    def _directions(self) -> Array | None:
        fit = self.preconditioner
        return fit.directions if isinstance(fit, LowRankFit) and len(fit.widths) else None
