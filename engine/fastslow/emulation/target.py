"""A problem as the emulator sees it: where its parameters may lie, and how well some outputs fit. No model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.drift import Estimate
from fastslow.core.likelihood import Block, half_squares
from fastslow.core.markers import Markers
from fastslow.core.priors import Prior
from fastslow.core.problem import Problem
from fastslow.core.weights import Weights
from fastslow.optimise.objective import Objective

HUGE = 1e100  # an error whose square a float still holds
SWAMPING = 1e15  # times the best run's errors: in a fit, rounding these would leave nothing of those
LEVEL_IS_KNOWN = 200  # observations from which an estimated level hardly moves within the posterior


@dataclass(frozen=True, eq=False)
class Target:
    objective: Objective
    prior: Prior
    start: Array  # inner, as all points here are
    other_starts: Sequence[Array] = ()
    extent: str = "auto"  # of the search for other modes, as in `solve`

    @classmethod
    def of(cls, problem: Problem, starts: Sequence[Array], extent: str = "auto") -> "Target":
        return cls(Objective.of(problem), problem.prior, starts[0], starts[1:], extent)

    @property
    def dim(self) -> int:
        return self.objective.dim

    @cached_property
    def flat(self) -> Array:
        """Which parameters have no proper prior."""
        return np.array([self.prior.gaussian is None and i not in self.prior.laws for i in range(self.dim)])

    @cached_property
    def markers(self) -> Markers:
        return Markers(self.objective.likelihood)

    def scales(self, point: Array) -> Array:
        """A large change in each parameter: its prior's deviation, or else its own size."""
        if (gaussian := self.prior.gaussian) is not None:
            return gaussian.root if gaussian.diagonal else np.linalg.norm(gaussian.root, axis=1)
        sizes = np.maximum(np.abs(point), np.where(self.start == 0, 1, np.abs(self.start) / 10))
        return np.where(self.flat, sizes, 1.0)

    def scores(self, points: Array) -> Array:
        """From the user's units to coordinates in which the prior, which must be proper, is standard normal."""
        assert self.prior.gaussian is not None
        return self.prior.gaussian.whiten(self.prior.to_inner(points))

    def inner(self, scores: Array) -> Array:
        assert self.prior.gaussian is not None
        return scores if self.prior.transformed else self.prior.gaussian.colour(scores)

    def inside(self, points: Array) -> Array:
        return np.clip(points, *self.objective.bounds)

    def errors(self, outputs: Array) -> Array:
        """What is emulated: outputs less data, in the noise's own terms and units. NaN rows for failed runs.

        Unlike a residual under heavy-tailed noise, it is as smooth as the model. A run has failed too if it holds
        a marker, or something as wild, such as the mean of a marker and some true values.
        """
        errors = np.hstack(
            [
                block.residuals(outputs[:, block.columns])
                if block.noise.gaussian
                else block.noise.errors(outputs[:, block.columns], block.observed) / block.sd[block.present]
                for block in self.objective.likelihood.blocks
            ]
        )
        sizes = np.where(self.markers.among(outputs).any(axis=1), np.nan, np.abs(errors).max(axis=1))
        errors[~(sizes / SWAMPING < max(np.fmin.reduce(sizes, initial=np.inf), 1))] = np.nan
        return np.clip(errors, -HUGE, HUGE)

    def emulated(self, known: Array, through: Callable[[Array], Array]) -> Array:
        """Outputs elsewhere, from the runs' and an emulator of any values.

        They are emulated as their errors are, so that those which must be positive stay so. Gaps in the data get
        theirs too.
        """
        signed = np.ones(known.shape[1], bool)
        for block in self.objective.likelihood.blocks:
            signed[block.places] = block.noise.additive
        logged = ~signed & ~(known <= 0).any(axis=0)
        outputs = through(np.log(known, out=known.copy(), where=logged))
        return np.where(signed, outputs, np.exp(outputs, out=np.maximum(outputs, 0), where=logged))

    def parts(self) -> Iterator[tuple[Block, slice]]:
        """Each block of observations, and its columns among the errors."""
        first = 0
        for block in self.objective.likelihood.blocks:
            yield block, slice(first, first := first + len(block.observed))

    def residuals(self, errors: Array) -> Array:
        """The data's part of the rows that the rest of a solve works with."""
        rows = np.zeros((len(errors), self.objective.observations))
        for block, columns in self.parts():
            own = errors[:, columns]
            rows[:, block.columns] = own if block.level else block.noise.residuals(own)
        return rows

    def levels(self, error: Array) -> Array:
        """For each error, the noise level that this fit implies: 1 where it is known."""
        levels = np.ones(len(error))
        for block, columns in self.parts():
            if block.level and block.drift:
                levels[columns] = block.drift.estimate(error[columns], 0).level
            elif block.level:
                levels[columns] = block.level.estimate(error[columns], 0)[0]
        return levels

    def weights(
        self, error: Array, fitted: float = 0.0, drifts: Mapping[int, Estimate] | None = None
    ) -> Weights:
        """They put errors near this one in deviations of the noise, if so many directions were fitted.

        `drifts` are better estimates than this error alone can give, by the number of their block.
        """
        parts, widened = [], self.widened(error, fitted)
        for i, (block, columns) in enumerate(self.parts()):
            own = widened[columns]
            if block.drift:
                parts.append(
                    (columns, block.drift.weights_at(drifts[i]) if drifts else block.drift.weights(own))
                )
            else:
                level = block.level.estimate(own, 0)[0] if block.level else 1.0
                parts.append((columns, Weights(np.sqrt(block.noise.precisions(own / level)) / level)))
        return Weights.joined(len(error), parts)

    def widened(self, error: Array, fitted: float) -> Array:
        """A best fit's errors are smaller than the truth's (MacKay, 1992)."""
        return error * np.sqrt(len(error) / max(len(error) - fitted, 1))


class Misfit:
    """Φ_R and its least-squares form, from errors in as few columns as the runs need.

    Normal noise sees only the length of a block's errors, and whatever is emulated lies in the span of the runs'.
    So thousands of outputs cost no more than there are runs. `values` are the runs' errors in those columns.
    Where a drift's correlation is estimated, their order matters too, and they keep their own columns.
    """

    def __init__(self, target: Target, points: Array, errors: Array) -> None:
        self.target, self.parts, pieces, first = target, [], [], 0
        for block, columns in target.parts():
            own = errors[:, columns]
            if block.noise.gaussian and not block.drift and own.shape[1] > len(own):
                own = np.asarray(np.linalg.qr(own.T, mode="r")).T
            pieces.append(own)
            self.parts.append((block, slice(first, first := first + own.shape[1])))
        self.values = np.hstack(pieces)
        self._known_levels = {
            i: _known_level(block, self.values[:, columns])
            for i, (block, columns) in enumerate(self.parts)
            if block.level and not block.noise.gaussian and len(block.observed) >= LEVEL_IS_KNOWN
        }
        self.potentials = self.potential(points, self.values)
        self.best = int(self.potentials.argmin())
        best, levels = self.values[self.best], target.levels(errors[self.best])
        by_block = [levels[columns][0] for _, columns in target.parts()]
        self.weights = Weights.joined(
            len(best),
            [
                (columns, block.drift.weights(best[columns]))
                if block.drift
                else (columns, Weights(np.sqrt(block.noise.precisions(best[columns] / level)) / level))
                for (block, columns), level in zip(self.parts, by_block, strict=True)
            ],
        )

    def potential(self, points: Array, values: Array) -> Array:
        total = half_squares(self.target.prior.residuals(points))
        for i, (block, columns) in enumerate(self.parts):
            own, count = values[:, columns], len(block.observed)
            if block.drift:
                total += block.drift.potential(own)
            elif not block.level:
                total += block.noise.squares(own).sum(axis=1) / 2
            elif block.noise.gaussian:
                typical = np.sqrt(2 * half_squares(own) / count)
                total += block.level.potential(np.broadcast_to(typical[:, None], (len(own), count)))
            elif i in self._known_levels:
                level, offset = self._known_levels[i]
                total += offset + block.noise.squares(own / level).sum(axis=1) / 2
            else:
                total += block.level.potential(own)
        return np.where(np.isnan(total), np.inf, total)

    def draw_levels(self, values: Array, rng: np.random.Generator) -> Array:
        """For each row of errors, a draw of every noise level that is estimated."""
        levels: list[Array] = []
        for block, columns in self.parts:
            if block.drift:
                levels.extend(
                    block.draw(values[:, columns], rng.standard_normal((len(values), len(block.unknowns)))).T
                )
                continue
            if not (level := block.level):
                continue
            own, count, normals = values[:, columns], len(block.observed), rng.standard_normal(len(values))
            if block.noise.gaussian:
                typical = np.sqrt(2 * half_squares(own) / count)
                drawn = level.draw(np.broadcast_to(typical[:, None], (len(own), count)), normals)
            elif count < LEVEL_IS_KNOWN:
                drawn = level.draw(own, normals)
            else:
                scores = np.linspace(-5, 5, 41)
                drawn = np.interp(normals, scores, level.draw(np.tile(own[0], (len(scores), 1)), scores))
            levels.append(level.unit * drawn)
        return np.reshape(levels, (-1, len(values))).T

    def rows(self, points: Array, values: Array) -> Array:
        """Residuals in standard deviations, whose half square has Φ_R's gradient at the best run."""
        return np.hstack([values * self.weights, self.target.prior.residuals(points)])


def _known_level(block: Block, errors: Array) -> tuple[float, float]:
    """At the best run, and what then makes up Φ_R. Quadrature over the level would cost a hundred times as much."""
    assert block.level is not None
    sizes = np.abs(errors)
    best = errors[
        block.noise.squares(errors / (np.median(sizes, axis=1).min() + 1e-100)).sum(axis=1).argmin()
    ]
    level = block.level.estimate(best, 0)[0]
    return level, float(block.level.potential(best[None])[0] - block.noise.squares(best / level).sum() / 2)
