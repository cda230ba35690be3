"""Local slopes. A reading at a point feels the cells beside it sharply, and a smooth slope misses that.

So each output may have a patch of each field in which its slope is rough. Nobody says where the readings are: a patch
is put where the evidence is highest, and kept only if that beats what a search of so many places finds by chance.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.patches import Patch, Patches

STRENGTHS = np.append(0, np.geomspace(0.03, 100, 8))  # of a patch, beside the rest of the regression's errors
STEPS = 2  # places tried from each start: there, and where the slope turns out to lie
LEAST_ODDS = 0.1  # so that a coarse model rules no place out
COLUMNS = 4096  # of the runs that are worked on at a time


class Seen(NamedTuple):
    """One layer's runs, as its Gaussian process sees them."""

    offsets: Array  # from the centre, in the prior's deviations; the layer's runs are the first rows
    precision: Array
    weights: Array  # the precision times the values, a column for each output
    squares: Array  # those times the values again, summed over the runs

    def regressed(self, output: int, patches: list[Patch]) -> "Regression":
        """On the patches' parts, with the ridge that the evidence favours."""
        count = len(self.precision)
        parts = np.hstack([self.offsets[:count, patch.cells] @ patch.parts for patch in patches])
        pulled = self.precision @ parts
        sizes, axes = np.linalg.eigh(parts.T @ pulled)
        sizes, along = np.maximum(sizes, 0), self.weights[:, output] @ parts @ axes
        variances = STRENGTHS[:, None] * count / (sizes.sum() + 1e-300)
        shrunk = variances / (1 + variances * sizes)
        left = np.maximum(1 - shrunk @ along**2 / (self.squares[output] + 1e-300), 1e-12)
        evidence = -(np.log1p(variances * sizes).sum(axis=1) + (count - 1) * np.log(left)) / 2
        best = shrunk[evidence.argmax()]
        slopes = axes @ (best * along)
        return Regression(float(evidence.max()), slopes, parts @ slopes, (pulled @ axes) ** 2 @ best)

    def clues(self, columns: slice) -> tuple[Array, Array]:
        """For each output and cell, the squares of the rough part of its slope, and of the t statistic of that."""
        offsets = self.offsets[: len(self.precision), columns]
        blocks = np.array_split(offsets, 1 + offsets.shape[1] // COLUMNS, axis=1)
        sizes = np.concatenate([np.sum(block * (self.precision @ block), axis=0) for block in blocks])
        slopes = (self.weights.T @ offsets) ** 2
        return slopes, len(offsets) * slopes / (np.abs(np.outer(self.squares, sizes)) + 1e-300)


class Regression(NamedTuple):
    evidence: float  # the logarithm of the Bayes factor
    slopes: Array  # along the parts
    effects: Array  # at each run
    spent: Array  # of each run's precision, by which its leave-one-out error is larger


class Local(NamedTuple):
    """`effects` and `spent` have an array for each layer, with a column for each output."""

    outputs: Array  # that have a local slope
    slopes: Array  # a row for each of those, in the prior's deviations
    effects: list[Array]
    spent: list[Array]


def local_slopes(layers: list[Seen], fields: list[Patches]) -> Local:
    """A few fine runs can hardly show where a reading is. The slopes of a coarse model, which comes first, can."""
    slopes: dict[int, Array] = defaultdict(lambda: np.zeros(layers[0].offsets.shape[1]))
    effects, spent = ([np.zeros_like(layer.weights) for layer in layers] for _ in range(2))
    odds = [np.ones((layers[0].weights.shape[1], len(field.places))) for field in fields]
    for layer, own_effects, own_spent in zip(layers, effects, spent, strict=True):
        chosen = []
        for i, field in enumerate(fields):
            squares, statistics = layer.clues(field.columns)
            chosen.append(_best_patches(layer, field, statistics, odds[i]))
            odds[i] = squares**2 / (np.mean(squares**2, axis=1, keepdims=True) + 1e-300) + LEAST_ODDS
        for output in sorted(set().union(*chosen)):
            patches = [each[output] for each in chosen if output in each]
            _, own, own_effects[:, output], own_spent[:, output] = layer.regressed(output, patches)
            for patch in patches:
                mine, own = np.split(own, [patch.parts.shape[1]])
                slopes[output][patch.cells] += patch.parts @ mine
    return Local(np.array(list(slopes), int), np.array(list(slopes.values())), effects, spent)


def _best_patches(layer: Seen, field: Patches, statistics: Array, odds: Array) -> dict[int, Patch]:
    """By output, for those that have one. `odds` are those of each cell beforehand, over an average cell's."""
    found = {}
    for output, (signs, chances) in enumerate(zip(statistics, odds, strict=True)):
        scores: dict[int, float] = {}
        for start in (signs, signs * chances, chances) if np.ptp(chances) else (signs,):
            cell = int(start.argmax())
            for _ in range(STEPS):
                if cell in scores:
                    break
                patch = field.round(cell)
                fit, inner = layer.regressed(output, [patch]), patch.cells[: 1 + len(patch.cells) // 3]
                scores[cell] = fit.evidence + np.log(
                    chances[inner - field.columns.start].mean() / len(chances)
                )
                cell = field.middle(patch, fit.slopes**2)
        if scores[best := max(scores, key=scores.__getitem__)] > 0:
            found[output] = field.round(best)
    return found
