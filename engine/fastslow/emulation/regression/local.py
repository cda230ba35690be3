"""Local slopes. A reading at a point feels the cells beside it sharply, and a smooth slope misses that.

So each output may have a patch of each field in which its slope is rough. Nobody says where the readings are: a patch
is put where the evidence is highest, and kept only if that beats what a search of so many places finds by chance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.patches import Patch, Patches
from fastslow.emulation.regression.ridge import ridge

STEPS = 2  # places tried from each start: there, and where the slope turns out to lie
LEAST_ODDS = 0.1  # so that a coarse model rules no place out
COLUMNS = 4096  # of the runs that are worked on at a time


class Seen:
    """One layer's runs, as its Gaussian process sees them.

    `offsets` are from the centre, in the prior's deviations, and the layer's runs are the first of them.
    """

    def __init__(self, offsets: Array, precision: Array, values: Array) -> None:
        self.offsets, self.precision = offsets[: len(values)], precision
        self.values = values - values.mean(axis=0)
        self.weights = precision @ self.values
        self.squares = np.sum(self.weights * self.values, axis=0)

    def regressed(self, output: int, patches: list[Patch]) -> "Regression":
        """On the patches' parts."""
        parts = np.hstack([self.offsets[:, patch.cells] @ patch.parts for patch in patches])
        pulled = self.precision @ parts
        evidence, slopes, shrinkage, axes = ridge(
            parts, pulled, self.values[:, [output]], self.squares[output]
        )
        spent = np.minimum((pulled @ axes) ** 2 @ shrinkage[:, 0] / np.diag(self.precision), 1 - 1e-6)
        return Regression(float(evidence[0]), slopes[:, 0], parts @ slopes[:, 0], spent)

    def clues(self, columns: slice) -> tuple[Array, Array]:
        """For each output and cell, the squares of the rough part of its slope, and of the t statistic of that."""
        offsets = self.offsets[:, columns]
        blocks = np.array_split(offsets, 1 + offsets.shape[1] // COLUMNS, axis=1)
        sizes = np.concatenate([np.sum(block * (self.precision @ block), axis=0) for block in blocks])
        slopes = (self.weights.T @ offsets) ** 2
        return slopes, len(offsets) * slopes / (np.abs(np.outer(self.squares, sizes)) + 1e-300)


class Regression(NamedTuple):
    evidence: float  # the logarithm of the Bayes factor
    slopes: Array  # along the parts
    effects: Array  # at each run
    spent: Array  # the share of each run's precision by which its leave-one-out error is larger


class Local(NamedTuple):
    """Of one layer, for each output that has a patch."""

    outputs: Array
    slopes: Array  # rows, in the prior's deviations
    effects: Array  # columns, as in `Regression`
    spent: Array


def local_slopes(layers: list[Seen], fields: list[Patches]) -> Iterator[Local]:
    """A few fine runs can hardly show where a reading is. The slopes of a coarse model, which comes first, can."""
    odds = [np.ones((layers[0].weights.shape[1], len(field.places))) for field in fields]
    for layer in layers:
        chosen = []
        for i, field in enumerate(fields):
            squares, statistics = layer.clues(field.columns)
            chosen.append(_best_patches(layer, field, statistics, odds[i]))
            odds[i] = squares**2 / (np.mean(squares**2, axis=1, keepdims=True) + 1e-300) + LEAST_ODDS
        outputs = np.array(sorted(set().union(*chosen)), int)
        slopes = np.zeros((len(outputs), layer.offsets.shape[1]))
        effects, spent = np.zeros((2, len(layer.precision), len(outputs)))
        for i, output in enumerate(outputs):
            patches = [each[output] for each in chosen if output in each]
            _, own, effects[:, i], spent[:, i] = layer.regressed(output, patches)
            for patch in patches:
                mine, own = np.split(own, [patch.parts.shape[1]])
                slopes[i, patch.cells] = patch.parts @ mine
        yield Local(outputs, slopes, effects, spent)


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
