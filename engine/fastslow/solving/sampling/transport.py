"""A triangular map that takes curved, thin or funnel-shaped draws to nearly standard normal ones.

Each coordinate is shifted and scaled by polynomials in those before it, as in Parno and Marzouk, "Transport map
accelerated Markov chain Monte Carlo" (2018).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Array

DEGREE, SCALE_DEGREE = 6, 2
MARGIN = 1.25  # times the draws' own range, past which all but a quadratic's growth is held back
LARGEST_LOG_SCALE = 60


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Over the variables y₀, w₀, y₁, w₁, …: the draws' own coordinates, and the same with correlations taken out."""

    factors: Array  # (terms, degree): columns of the table, in which 0 holds 1
    coefficients: Array

    def __call__(self, table: Array) -> Array:
        return self.terms(table) @ self.coefficients

    def terms(self, table: Array) -> Array:
        return table[:, self.factors].prod(axis=2)


class InBasis:
    """A map that works on z @ basis."""

    basis: Array

    @cached_property
    def _unmixing(self) -> Array:
        return np.linalg.inv(self.basis)

    @cached_property
    def _log_volume(self) -> float:
        return -float(np.linalg.slogdet(self.basis)[1])


@dataclass(frozen=True, eq=False)
class Transport(InBasis):
    """u_k = (y_k − shift_k) / exp(scale_k) − offset_k, with y = (z − origin) @ basis."""

    origin: Array
    basis: Array
    whitener: Array  # w = y @ whitener, which is triangular
    shifts: list[Polynomial]
    scales: list[Polynomial]
    reach: Array  # of each variable
    offsets: list[Polynomial] = field(default_factory=list)  # only a funnel has these

    def forward(self, z: Array) -> tuple[Array, Array]:
        """u, and the logarithm of the volume in z of a unit of u."""
        table = self.table(z)
        centres = np.column_stack([shift(table) for shift in self.shifts])
        log_scales = np.column_stack([bounded(scale(table)) for scale in self.scales])
        offsets = np.column_stack([offset(table) for offset in self.offsets]) if self.offsets else 0
        u = (table[:, 1::4] - centres) * np.exp(-log_scales) - offsets
        return u, self._log_volume + log_scales.sum(axis=1)

    def inverse(self, u: Array) -> tuple[Array, Array]:
        table, log_volume = np.zeros((len(u), 1 + 4 * u.shape[1])), np.full(len(u), self._log_volume)
        table[:, 0], ys = 1, table[:, 1::4]
        for k, (shift, scale) in enumerate(zip(self.shifts, self.scales, strict=True)):
            log_scale = bounded(scale(table))
            ys[:, k] = shift(table) + np.exp(log_scale) * (
                u[:, k] + (self.offsets[k](table) if self.offsets else 0)
            )
            table[:, 3 + 4 * k] = np.einsum("nj,j->n", ys, self.whitener[:, k])
            reach = self.reach[2 * k : 2 * k + 2]
            table[:, 2 + 4 * k : 5 + 4 * k : 2] = np.clip(table[:, 1 + 4 * k : 4 + 4 * k : 2], -reach, reach)
            log_volume += log_scale
        return self.origin + ys @ self._unmixing, log_volume

    def table(self, z: Array) -> Array:
        """A column of ones, and two for each variable: itself, and itself held within its reach."""
        ys, table = (z - self.origin) @ self.basis, np.ones((len(z), 1 + 4 * z.shape[1]))
        table[:, 1::4], table[:, 3::4] = ys, ys @ self.whitener
        table[:, 2::2] = np.clip(table[:, 1::2], -self.reach, self.reach)
        return table

    @property
    def is_linear(self) -> bool:
        bent = any(each.factors[:, 1:].any() for each in self.shifts)
        return not (bent or any(each.factors.any() for each in self.scales))


def bounded(log_scale: Array) -> Array:
    return np.clip(log_scale, -LARGEST_LOG_SCALE, LARGEST_LOG_SCALE)


def begun(z: Array, basis: Array, order: Callable[[Array], Any]) -> Transport:
    """With no polynomials yet. `order` is given the draws in standardised coordinates."""
    origin = np.median(z, axis=0)
    basis = basis / np.std((z - origin) @ basis, axis=0)
    if not np.isfinite(basis).all():
        raise np.linalg.LinAlgError
    basis = basis[:, order((z - origin) @ basis)]
    ys = (z - origin) @ basis
    whitener = np.triu(np.linalg.inv(np.linalg.qr((ys - ys.mean(axis=0)) / len(z) ** 0.5).R))
    return Transport(
        origin, basis, whitener, [], [], MARGIN * np.abs([ys, ys @ whitener]).max(axis=1).T.ravel()
    )


def causes_first(effects: Array) -> list[int]:
    """An order of the coordinates, given how strongly each row's acts on each column's."""
    lead, left, order = np.nan_to_num(effects - effects.T), list(range(len(effects))), []
    while left:
        order.append(left.pop(int(lead[np.ix_(left, left)].max(axis=0).argmin())))
    return order
