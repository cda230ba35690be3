"""From a model's outputs to the data's residuals, and from those to the negative log-likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.data import Data
from fastslow.core.drift import Drift
from fastslow.core.levels import LEAST, Level
from fastslow.core.noise import Noise
from fastslow.core.weights import Weights
from fastslow.core.whitening import Gaussian


def half_squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows) / 2


@dataclass(frozen=True, eq=False)
class Block:
    """Observations that share a model of the noise, and its level if that is estimated."""

    noise: Noise
    places: Array  # in the flat data, with those of the missing observations
    data: Array
    sd: Array  # for each place; the level's unit if that is estimated
    level: Level | None = None
    correlated: Gaussian | None = None  # of the observed errors, from a covariance matrix
    innovations: Weights | None = None  # from errors that drift, if their correlation is known
    drift: Drift | None = None  # if it is estimated

    @property
    def unknowns(self) -> list[Level | Drift]:
        return [each for each in (self.level, self.drift) if each]

    @property
    def is_independent(self) -> bool:
        return not (self.correlated or self.innovations or self.drift)

    @cached_property
    def present(self) -> Array | slice:
        """Which places were observed."""
        gaps = np.isnan(self.data)
        return ~gaps if gaps.any() else slice(None)

    @cached_property
    def columns(self) -> Array | slice:
        """Of those, in a row. A slice makes no copy of a long one."""
        columns = self.places[self.present]
        return slice(columns[0], columns[-1] + 1) if np.all(np.diff(columns) == 1) else columns

    @cached_property
    def observed(self) -> Array:
        return self.data[self.present]

    @property
    def marginal_sd(self) -> Array:
        return self.noise.sd if self.correlated else self.sd

    def is_exact(self, errors: Array) -> bool:
        """Whether they are only rounding. Heavy tails would ignore all but the greater part of them."""
        return bool((np.mean if self.noise.gaussian else np.median)(errors**2) <= LEAST**2)

    def residuals(self, outputs: Array) -> Array:
        if self.correlated is not None:
            return self.correlated.whiten(outputs)
        scaled = self.noise.errors(outputs, self.observed)
        scaled *= 1 / self.sd[self.present]
        scaled = self.innovations * scaled if self.innovations else scaled
        return scaled if self.level else self.noise.residuals(scaled)

    def potential(self, residuals: Array) -> Array:
        unknown = self.drift or self.level
        return unknown.potential(residuals) if unknown else half_squares(residuals)

    def weights(self, residual: Array, fitted: float) -> Weights:
        if drift := self.drift:
            return drift.weights_at(drift.estimate(residual, fitted)) if fitted else drift.weights(residual)
        assert self.level is not None
        weights = np.sqrt(self.level.precisions(residual))
        if fitted:
            weights *= self.noise.efficiency**0.5 / self.level.widening(len(residual), fitted)
        return Weights(weights)

    def estimates(self, residual: Array, fitted: float) -> list[tuple[float, float]]:
        """Of each of the `unknowns` in the user's units, with its error as `Likelihood.levels_at` takes it."""
        if self.drift:
            return self.told(self.drift.estimate(residual, fitted))
        return self.told(self.level.estimate(residual, fitted)) if self.level else []

    def told(self, estimate: tuple[float, ...]) -> list[tuple[float, float]]:
        """The same from a level's or a drift's own estimate."""
        level = [(self.level.unit * estimate[0], estimate[1])] if self.level else []
        return level + ([(estimate[2], estimate[3])] if self.drift else [])

    def draw(self, residuals: Array, normals: Array) -> Array:
        """A column for each of the `unknowns`, as `normals` has."""
        if self.drift:
            drawn = self.drift.draw(residuals, normals)
        else:
            drawn = self.level.draw(residuals, normals[:, 0])[:, None] if self.level else normals
        drawn[:, :1] *= self.level.unit if self.level else 1
        return drawn


class Likelihood:
    """Where the noise is known, Φ is half the squared length of the residuals. Where a level is estimated, they
    are the errors in a fixed unit, and Φ has the level integrated out. A missing observation's residual is 0.

    `levels` names all that is estimated of the noise, the correlation of a drift too.
    """

    def __init__(self, data: Data, blocks: Sequence[Block]) -> None:
        self.data, self.blocks = data, blocks
        self.count = int(data.observed.sum())
        self.estimated = [(block, block.level) for block in blocks if block.level]
        self.unknowns = [each for block in blocks for each in block.unknowns]
        self.levels = tuple(each.name for each in self.unknowns)
        self.is_correlation = np.array([isinstance(each, Drift) for each in self.unknowns], bool)

    @property
    def plain_sd(self) -> Array | None:
        """The deviations, if that is all there is to it: known, independent, normal noise, and no gaps."""
        block, *others = self.blocks
        simple = block.noise.additive and block.noise.gaussian and self.count == len(self.data.values)
        return block.sd if simple and block.is_independent and not (others or block.level) else None

    @cached_property
    def scale(self) -> Array:
        """The change in each output that moves its residual by about 1; inf where it is missing."""
        return self._spread(
            np.inf, (block.sd[block.present] / block.noise.slopes(block.observed) for block in self.blocks)
        )

    @cached_property
    def baseline(self) -> Array:
        """The size of the data in the units of a residual, from which its rounding error follows."""
        return self._spread(
            0, (block.noise.sizes(block.observed) / block.sd[block.present] for block in self.blocks)
        )

    @cached_property
    def log_constant(self) -> float:
        """The log-likelihood is this, less the potential."""
        return sum(
            block.noise.log_constant(block.observed)
            - float(np.log(block.sd[block.present]).sum())
            + (float(np.log(block.innovations.diagonal).sum()) if block.innovations else 0)
            for block in self.blocks
        )

    def residuals(self, outputs: Array) -> Array:
        if (
            len(self.blocks) == 1
            and self.count == outputs.shape[1]
            and isinstance(self.blocks[0].columns, slice)
        ):
            return self.blocks[0].residuals(outputs)
        return self._spread(
            0, (block.residuals(outputs[:, block.columns]) for block in self.blocks), len(outputs)
        )

    def potential(self, rows: Array) -> Array:
        """From the data's residuals, and the prior's too if they follow."""
        if not self.levels:
            return half_squares(rows)
        total = half_squares(rows[:, len(self.data.values) :])
        for block in self.blocks:
            total += block.potential(rows[:, block.columns])
        return total

    def collapse(self, rows: Array) -> None:
        """Put one residual in place of the data's, such that Φ is half a squared length again, up to a constant."""
        if self.levels:
            residuals = rows[:, : len(self.data.values)]
            excess = self.potential(residuals) - self._least_potential
            residuals[:] = 0 * excess[:, None]
            residuals[:, 0] = np.sqrt(2 * excess + 2)

    def weights(self, residual: Array, fitted: int = 0) -> Weights:
        """W such that ½|W r|² has the potential's gradient here: one over the noise that this fit implies.

        For a covariance, `fitted` is the number of parameters that were fitted.
        """
        parts = [
            (block.columns, block.weights(residual[block.columns], self._share(block, fitted)))
            for block in self.blocks
            if block.unknowns
        ]
        return Weights.joined(len(residual), parts)

    def level_estimates(self, residual: Array, fitted: int) -> tuple[Array, Array]:
        """Each level and its standard error, from the residual at the best fit."""
        found = [
            each
            for block in self.blocks
            for each in block.estimates(residual[block.columns], self._share(block, fitted))
        ]
        levels, errors = np.reshape(found, (-1, 2)).T
        return levels, errors

    def levels_at(self, levels: Array, moves: Array) -> Array:
        """Errors and moves are in the logarithm of a size, and in that of a correlation's odds ρ / (1 − ρ)."""
        moved = levels * np.exp(moves)
        return moved / np.where(self.is_correlation, 1 - levels + moved, 1)

    def level_stretch(self, levels: Array) -> Array:
        """The slope of `levels_at`."""
        return np.where(self.is_correlation, levels * (1 - levels), levels)

    def draw_levels(self, residuals: Array, normals: Array) -> Array:
        """For each row of residuals, the levels at these standard normal scores of their posterior."""
        levels, first = np.empty((len(residuals), len(self.levels))), 0
        normals = normals if normals.size else np.zeros(levels.shape)
        for block in (block for block in self.blocks if block.unknowns):
            own = slice(first, first := first + len(block.unknowns))
            levels[:, own] = block.draw(residuals[:, block.columns], normals[:, own])
        return levels

    def normal_scores(self, residual: Array, fitted: int) -> Array:
        """The residuals as values that would be standard normal if the model and the noise were right."""

        def scores(block: Block) -> Array:
            own = residual[block.columns]
            if block.drift:
                own = block.weights(own, self._share(block, fitted)) * own
            elif block.level:
                own = block.noise.residuals(own / block.level.estimate(own, self._share(block, fitted))[0])
            return block.noise.normal_scores(own)

        return self._spread(0, map(scores, self.blocks))

    def is_exact(self, residual: Array) -> bool:
        """Whether the fit leaves nothing from which to estimate a level."""
        return any(
            block.is_exact(residual[block.columns]) for block, level in self.estimated if not level.law
        )

    def observe(self, outputs: Array, levels: Array, rng: np.random.Generator, first: int = 0) -> Array:
        """A new observation of the outputs from the `first` on, for rows of those outputs and of levels."""
        new = np.full(outputs.shape, np.nan)
        for block in self.blocks:
            here = (first <= block.places) & (block.places < first + outputs.shape[1])
            sd = levels[:, [self.levels.index(block.level.name)]] if block.level else block.marginal_sd[here]
            new[:, block.places[here] - first] = block.noise.observe(
                outputs[:, block.places[here] - first], sd, rng
            )
        return new

    def observe_elsewhere(self, outputs: Array, levels: Array, rng: np.random.Generator) -> Array:
        """The same for other outputs than the data's. NaN unless all the data have the same noise."""
        block, *others = self.blocks
        if others or np.ptp(block.marginal_sd[block.present]):
            return np.full(outputs.shape, np.nan)
        return block.noise.observe(
            outputs, levels[:, :1] if block.level else block.marginal_sd[block.present][0], rng
        )

    @cached_property
    def _least_potential(self) -> float:
        return float(self.potential(np.zeros((1, len(self.data.values))))[0])

    def _share(self, block: Block, fitted: int) -> float:
        return fitted * len(block.observed) / self.count

    def _spread(self, missing: float, parts: Iterator[Array], *rows: int) -> Array:
        spread = np.full((*rows, len(self.data.values)), float(missing))
        for block, part in zip(self.blocks, parts, strict=True):
            spread[..., block.columns] = part
        return spread
