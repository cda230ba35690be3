"""Variable projection: given the other parameters, those that enter linearly are solved for exactly.

Many points are taken at once. Whatever they share, such as a term that is not being moved, is computed once.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.fitting.model import FitModel
from fastslow.formula.slopes import with_slopes
from fastslow.optimise.damped import Schedule, Trial, damped_step, settle

DEPENDENT = 2e-15  # what is left of a column that the others span, by rounding alone
EXACT = 1e-12  # of the data: smaller residuals are all as good
SCHEDULE = Schedule(
    np.array([0, 0.01, 0.3]), settled=1e-4, after_gain=np.array([0.2, 0.2, 5]), after_loss=300
)
BLOCK = 60_000  # values at once, which stay in the processor's cache


class Projection:
    """`linear` are the parameters to solve for. Any other linear one keeps the value that a point gives it."""

    def __init__(
        self, model: FitModel, linear: Sequence[int], spend: Callable[[int], None] = lambda _: None
    ) -> None:
        self.model, self.linear, self.spend = model, list(linear), spend
        data = model.observations
        self.weights = 1 / data.sd / (np.abs(data.response / data.sd).max() or 1.0)
        self.target = data.response * self.weights

    def at(self, points: Array) -> Trial:
        """With their linear parameters solved for. A score is Φ_R if the noise were normal and of unknown size."""
        size = max(BLOCK // (len(self.target) * (1 + len(self.linear) // 4)), 1)
        return Trial.joined(
            [self._block(points[first : first + size]) for first in range(0, len(points), size)]
        )

    def refined(self, trial: Trial, moving: Sequence[int], steps: int) -> tuple[Trial, Array]:
        """After damped Gauss-Newton steps in the `moving` parameters; and which points have come to rest."""
        trial, moving = trial.take(np.arange(len(trial.scores))), list(moving)

        def attempt(rows: Array, dampings: Array) -> Trial:
            tried = np.repeat(trial.points[rows, None], dampings.shape[1], axis=1)
            tried[:, :, moving] += self._steps(trial.take(rows), moving, dampings)
            return self.at(np.clip(tried.reshape(-1, tried.shape[-1]), *self.model.prior.bounds))

        defined = np.flatnonzero(np.isfinite(trial.scores))
        restless = settle(trial, defined, attempt, SCHEDULE, steps) if moving else defined[:0]
        return trial, ~np.isin(np.arange(len(trial.scores)), restless)

    def _values(self, points: Array) -> dict[str, Any]:
        shared = (points == points[0]).all(axis=0)
        return {
            name: points[0, i] if shared[i] else points[:, i, None] for i, name in enumerate(self.model.names)
        }

    def _slopes(self, points: Array, indices: list[int]) -> tuple[Array, list[Array]]:
        """Weighted, each as one row or as a row for each point."""
        model, names = self.model, [self.model.names[i] for i in indices]
        self.spend((len(points) * len(self.target) + 3000) * (len(model.expression.steps) + 4 * len(indices)))
        value, slopes = with_slopes(model.expression, model.observations.columns, self._values(points), names)
        return value * self.weights, [slopes.get(name, 0.0) * self.weights for name in names]

    def _block(self, points: Array) -> Trial:
        points, (low, high) = points.copy(), self.model.prior.bounds[:, self.linear]
        points[:, self.linear] = 0
        rest, columns = self._slopes(points, self.linear)
        residuals = np.broadcast_to(self.target - rest, (len(points), len(self.target)))
        if columns:
            values, least = _least_squares(columns, residuals)
            points[:, self.linear] = allowed = np.clip(values, low, high)
            residuals = least
            for j in np.flatnonzero((allowed != values).any(axis=0)):
                residuals = residuals - (allowed - values)[:, j, None] * columns[j]
        count = len(self.target)
        scores = count / 2 * np.log(_dot(residuals, residuals)[:, 0] + count * EXACT**2)
        scores += np.sum(self.model.prior.residuals(points) ** 2, axis=1) / 2
        usable = np.isfinite(scores) & (np.abs(points) < 1e150).all(axis=1)
        return Trial(points, np.where(usable, scores, np.inf), np.array(residuals))

    def _steps(self, trial: Trial, moving: list[int], dampings: Array) -> Array:
        """(points, dampings, moving), from the slopes less what the linear parameters can make up (Kaufman's)."""
        _, found = self._slopes(trial.points, self.linear + moving)
        columns = np.stack([np.broadcast_to(each, trial.residuals.shape) for each in found], axis=-1)
        columns = np.where(np.isfinite(columns), columns, 0)
        sizes = np.maximum(np.abs(columns).max(axis=1, keepdims=True), 1e-150)
        basis, slopes = np.split(columns / sizes, [len(self.linear)], axis=-1)
        if self.linear:
            basis = np.linalg.qr(basis)[0]
            slopes = slopes - basis @ (basis.mT @ slopes)
        lengths = np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-9)
        left, values, right = np.linalg.svd(slopes / lengths, full_matrices=False)
        steps = damped_step(
            values[:, None], right, -trial.residuals[:, None] @ left, dampings[..., None] + 1e-20
        )
        return steps / lengths / sizes[:, :, len(self.linear) :]


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("...n,...n->...", one, other)[..., None]


def _least_squares(columns: list[Array], target: Array) -> tuple[Array, Array]:
    """The coefficients and the residuals, by modified Gram-Schmidt, which keeps the digits of a polynomial far from
    zero. Columns that every point shares go first."""
    count, order = len(columns), sorted(range(len(columns)), key=lambda j: columns[j].ndim)
    triangle, pulls = np.zeros((len(target), count, count)), np.zeros((len(target), count))
    basis: list[Array] = []
    sizes = [np.maximum(np.abs(columns[j]).max(axis=-1, keepdims=True), 1e-150) for j in order]
    for place, j in enumerate(order):
        column = columns[j] / sizes[place]
        for earlier, unit in enumerate(basis):
            triangle[:, earlier, place, None] = overlap = _dot(unit, column)
            column = column - overlap * unit
        length = np.sqrt(_dot(column, column))
        triangle[:, place, place, None] = length = np.where(
            length < DEPENDENT * target.shape[1] ** 0.5, np.inf, length
        )
        basis.append(column / length)
        pulls[:, place, None] = pull = _dot(basis[-1], target)
        target = target - pull * basis[-1]
    values = np.zeros_like(pulls)
    for place in reversed(range(count)):
        later = np.sum(triangle[:, place, place + 1 :] * pulls[:, place + 1 :], axis=1)
        pulls[:, place] = (pulls[:, place] - later) / triangle[:, place, place]
        values[:, order[place], None] = pulls[:, place, None] / sizes[place]
    return values, target
