"""Work that needs the model is a generator: it yields a batch of inner points and is sent their residuals.

So it knows nothing of budgets, workers or interruptions, and several pieces of work can share their batches.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fastslow.core.arrays import Array

T = TypeVar("T")
Asking: TypeAlias = Generator[Array, Array, T]


def answer(work: Asking[T], residuals: Callable[[Array], Array]) -> T:
    """Run `work` to its end."""
    rows: Any = None
    while True:
        try:
            with np.errstate(all="ignore"):  # failed calls are NaN, and flow through the arithmetic
                points = work.send(rows)
        except StopIteration as end:
            return end.value
        rows = residuals(points)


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


def confined(work: Asking[T], allows: Callable[[Array], Array], width: int) -> Asking[T]:
    """Answers the points that are not allowed with rows of NaN, as if the model had failed, at no call."""
    try:
        points = next(work)
        while True:
            inside = allows(points)
            if inside.all():
                rows = yield points
            else:
                rows = np.full((len(points), width), np.nan)
                if inside.any():
                    rows[inside] = yield points[inside]
            points = work.send(rows)
    except StopIteration as end:
        return end.value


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
