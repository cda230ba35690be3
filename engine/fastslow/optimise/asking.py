"""Work that needs the model is a generator: it yields a batch of inner points and is sent their residuals.

So it knows nothing of budgets, workers or interruptions, and several pieces of work can share their batches.
Work that needs less than the residuals says so in further columns of its points: see `potentials` and `drawn`.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.threads import one_blas_thread
from fastslow.optimise.objective import Objective

T = TypeVar("T")
Asking: TypeAlias = Generator[Array, Array, T]


def answer(work: Generator[Array, Any, T], rows_at: Callable[[Array], Any]) -> T:
    """Run `work` to its end."""
    rows: Any = None
    while True:
        try:
            with one_blas_thread(), np.errstate(all="ignore"):  # failed calls flow through as NaN
                points = work.send(rows)
        except StopIteration as end:
            return end.value
        rows = rows_at(points)


def together(works: Sequence[Asking[T]]) -> Asking[list[T]]:
    """Run `works` in lock-step, with one batch for all of them at a time."""
    results: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(works)))
    while True:
        asked = {}
        for i, rows in replies.items():
            try:
                asked[i] = works[i].send(rows)
            except StopIteration as end:
                results[i] = end.value
        if not asked:
            return [results[i] for i in range(len(works))]
        batch = yield np.concatenate(list(asked.values()))
        ends = np.cumsum([len(points) for points in asked.values()])
        replies = dict(zip(asked, np.split(batch, ends[:-1]), strict=True))


def confined(work: Asking[T], objective: Objective) -> Asking[T]:
    """Answers the points that are not allowed with residuals of NaN, as if the model had failed, at no call."""
    try:
        points = next(work)
        while True:
            points = work.send((yield from residuals(objective, points)))
    except StopIteration as end:
        return end.value


def within(limits: Array, work: Asking[T]) -> Asking[T | None]:
    """None as soon as `work` asks for a point beyond the limits."""
    try:
        points = next(work)
        while not np.any(np.abs(points) > limits):
            points = work.send((yield points))
    except StopIteration as end:
        return end.value
    return None


def counting(work: Asking[T]) -> Asking[tuple[T, int]]:
    """Also gives the number of points that were asked for."""
    count = 0
    try:
        points = next(work)
        while True:
            count += len(points)
            points = work.send((yield points))
    except StopIteration as end:
        return end.value, count


def residuals(objective: Objective, points: Array) -> Asking[Array]:
    """Rows of NaN for the points that are not allowed."""
    inside = objective.allows(points)
    if len(points) and inside.all():
        return (yield points)
    rows = np.full((len(points), objective.width), np.nan)
    if inside.any():
        rows[inside] = yield points[inside]
    return rows


def potentials(objective: Objective, points: Array) -> Asking[Array]:
    """Φ_R alone, for an array of any shape that ends in d. It is infinite where there is no answer."""
    flat = points.reshape(-1, objective.dim)
    values, inside = np.full(len(flat), np.inf), objective.allows(flat)
    if inside.any():
        values[inside] = (yield np.column_stack([flat[inside], np.zeros(inside.sum())]))[:, 0]
    return np.where(np.isnan(values), np.inf, values).reshape(points.shape[:-1])


def drawn(objective: Objective, points: Array, rng: np.random.Generator) -> Asking[Array]:
    """The allowed points, each followed by what `Objective.of_draws` gives."""
    points = points[objective.allows(points)]
    normals = rng.standard_normal((len(points), len(objective.likelihood.levels)))
    if not len(points):
        return np.empty((0, objective.dim + 1 + normals.shape[1] + objective.kept_outputs))
    return np.hstack([points, (yield np.column_stack([points, normals, np.ones(len(points))]))])
