"""How far a learnt posterior may be from the true one, judged from the runs alone."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.learning import Learnt
from fastslow.emulation.regression.quadratic import summed
from fastslow.emulation.regression.update import Update, updated

DRAWS = 32


class Gauge:
    """Measures a change in the posterior as a user would: over the cells of a field, and in the worst group."""

    def __init__(self, features: Features, update: Update) -> None:
        self.features, self.update = features, update
        self._normals = np.random.default_rng(0).standard_normal((DRAWS, len(features.centre)))
        self._along = self._normals @ features.rows.T
        self.sd = self._sd(update)

    def shift(self, step: Array) -> float:
        """In deviations."""
        return self._worst(self._coloured(step[None])[0] / self.sd)

    def gaps(self, other: Update) -> Array:
        """In the mean, and in the logarithm of the deviations."""
        step = (other.mean - self.update.mean) @ self.features.rows
        return np.array([self.shift(step), self._worst(np.log(self._sd(other) / self.sd))])

    def _sd(self, update: Update) -> Array:
        narrowed = self._along @ update.directions * (1 - (1 + update.strengths**2) ** -0.5)
        draws = self._coloured(self._normals - narrowed @ update.directions.T @ self.features.rows)
        return np.sqrt(np.mean(draws**2, axis=0)) + 1e-300

    def _coloured(self, rows: Array) -> Array:
        rows = rows.copy()
        for columns, colour, _ in self.features.groups:
            if colour:
                rows[:, columns] = colour(rows[:, columns])
        return rows

    def _worst(self, values: Array) -> float:
        return max(float(np.sqrt(np.mean(values[group.columns] ** 2))) for group in self.features.groups)


def signs(learnt: Learnt) -> dict:
    features, update, model = learnt.features, learnt.update, learnt.residuals
    gauge, halves, errors = Gauge(features, update), [], []
    for which in 0, 1:
        parts = []
        for layer, values in zip(learnt.layers, learnt.values, strict=True):
            half, kept = layer.half(which)
            parts.append(half.fit(features, values[kept] @ learnt.scaling))
        halves.append(gauge.gaps(updated(features, part := summed(parts))))
        errors.append(np.sum(part.errors**2))
    slopes = np.sqrt(np.sum(model.linear * (features.products @ model.linear), axis=0))
    e = np.linalg.norm(model.errors, axis=0)
    sv = np.linalg.svd(model.errors, compute_uv=False)
    out = dict(zip(["hm", "hs"], np.sqrt(np.mean(np.square(halves), axis=0)), strict=False))
    out["q"] = np.sum(model.errors**2) / np.mean(errors)
    out |= dict(zip(["cm", "cs"], gauge.gaps(updated(features, model, 3)), strict=False))
    out |= dict(zip(["bm", "bs"], gauge.gaps(updated(features, model, 1 / 3)), strict=False))
    out["skew"] = gauge.shift(update.skew @ features.rows)
    out["step"] = gauge.shift(update.mean @ features.rows - features.centre)
    out["e"] = np.sqrt(np.mean(e**2))
    out["rel"] = np.sqrt(np.mean(e**2 / (1 + e**2 + slopes**2)))
    out["lost"] = np.sum(sv**2 / (1 + sv**2))
    out["inf"] = update.removed.sum()
    return out


class Accuracy(NamedTuple):
    """Root mean squares: of the error in the means, in deviations, and of that in the deviations, as a share."""

    mean: float = np.inf
    sd: float = np.inf

    def is_within(self, limits: "Accuracy") -> bool:
        return self.mean <= limits.mean and self.sd <= limits.sd

    @property
    def is_ample(self) -> bool:
        return self.is_within(AMPLE)


ALLOWED, AMPLE = Accuracy(0.25, 0.12), Accuracy(0.04, 0.02)


def accuracy(learnt: Learnt) -> Accuracy:
    return Accuracy(0.2, 0.1)
