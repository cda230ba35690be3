"""What ensembles and sigma points have in common: how wide they start, and when they have diverged."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import Scale
from fastslow.methods.base import Method

UNCONFINED = (
    "The cloud spreads without bound, so the posterior precision is singular: the data do not identify some "
    "parameter or combination of them, and no prior confines it. Give it a prior, or remove it."
)


def first_widths(problem: Problem, start: Array) -> Array:
    """The prior's deviations, or for a flat prior a guess at each scale."""
    prior = problem.prior.gaussian
    if prior is None:
        return np.where(start == 0, 1.0, np.abs(start))
    return prior.root.copy() if prior.diagonal else np.linalg.norm(prior.root, axis=1)


def first_root(problem: Problem, start: Array) -> Array:
    """A lower triangular root of the prior's covariance, or of that guess."""
    prior = problem.prior.gaussian
    return np.diag(first_widths(problem, start)) if prior is None or prior.diagonal else prior.root


class CloudMethod(Method):
    """Its state marks the points that still need the model as `pending`, and counts "unconfined"."""

    # Narrow, since a small cloud soon grows, and one as wide as a vague prior can break the model.
    spread = Scale(
        0.3,
        softbounds=(1e-3, 10),
        label="First spread",
        precedence=9,
        doc="Width of the first cloud, as a share of the prior's (of the start's size, if the prior is flat)",
    )

    needs_residuals: ClassVar[bool] = True
    overshoot: ClassVar[str]  # the usual cause of a divergence, and its fix

    def functions(self) -> tuple[Callable[..., int], Callable[..., int]]:
        return self.ask, self.tell

    def points(self, state: Any) -> Array:
        """All that a step evaluates."""
        return state.particles

    def ask(self, state: Any, noise: Array, points: Array) -> int:
        wanted = self.points(state)[state.pending]
        points[: len(wanted)] = wanted
        return len(wanted)

    def tell(self, state: Any, noise: Array, rows: Array) -> int:
        raise NotImplementedError

    def explain_divergence(self, state: Any, evaluator: Any, start: Array) -> tuple[str, float | None]:
        return UNCONFINED if state.counters["unconfined"][0] else self.overshoot, None

    def check(self, problem: Problem) -> None:
        if self.needs_residuals and problem.likelihood.levels:
            raise InputError(
                f"{self.title} weighs each output by its noise, but this problem's is to be estimated. Use "
                "Multiscale, CBS, pCN or fastslow.solve, or give the noise's sd."
            )
        if self.needs_residuals and problem.scalar:
            raise InputError(
                f"{self.title} needs the model's outputs and the data, but this problem gives only a potential. "
                "Use Multiscale, CBS or pCN, or build the problem from a forward model."
            )
