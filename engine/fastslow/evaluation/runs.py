"""Runs of a model: where each was made and what it gave. They hold for any data, noise and prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.markers import without_markers


@dataclass(frozen=True, eq=False)
class Runs:
    """A row for each run. `points` are in the user's units.

    A failed run's `outputs` are NaN. So are those of a `pending` one, which has been asked for and not answered.
    A forecast is NaN for a run that did not give it, or gave it in another shape than the latest run did.
    """

    points: Array
    outputs: Array
    pending: Array
    forecasts: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, points: Array, outputs: Array, forecasts: Mapping[int, dict[str, Array]] | None = None
    ) -> "Runs":
        """`forecasts` are by row, as an evaluator has them."""
        rows = [
            (slice(row, row + 1), {name: each[None] for name, each in own.items()})
            for row, own in sorted((forecasts or {}).items())
        ]
        return cls(points, outputs, np.zeros(len(points), bool), _stacked(rows, len(points)))

    @classmethod
    def none(cls, dim: int, observations: int) -> "Runs":
        return cls.of(np.empty((0, dim)), np.empty((0, observations)))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> "Runs":
        forecasts = {name: each[rows] for name, each in self.forecasts.items()}
        return Runs(self.points[rows], self.outputs[rows], self.pending[rows], forecasts)

    def __add__(self, other: "Runs") -> "Runs":
        return Runs.joined([self, other])

    @staticmethod
    def joined(parts: list["Runs"]) -> "Runs":
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:  # a copy of a field's runs would be hundreds of megabytes
            return parts[0]
        ends = np.cumsum([len(part) for part in parts]).tolist()
        rows = [(slice(end - len(part), end), part.forecasts) for part, end in zip(parts, ends, strict=True)]
        points, outputs, pending = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("points", "outputs", "pending")
        )
        return Runs(points, outputs, pending, _stacked(rows, ends[-1]))

    def shuffled(self) -> "Runs":
        """In an order that owes nothing to the one in which they came, nor to where they lie."""
        order = np.lexsort(np.column_stack([self.points, self.outputs[:, :4]]).T)
        return self[order[np.random.default_rng(0).permutation(len(self))]]


def _stacked(parts: list[tuple[slice, dict[str, Array]]], count: int) -> dict[str, Array]:
    shapes = {name: each.shape[1:] for _, forecasts in parts for name, each in forecasts.items()}
    stacked = {name: np.full((count, *shapes[name]), np.nan) for name in sorted(shapes)}
    for rows, forecasts in parts:
        for name, each in forecasts.items():
            if each.shape[1:] == shapes[name]:
                stacked[name][rows] = without_markers(each)
    return stacked
