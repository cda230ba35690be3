"""From points to whitened residuals, with every call counted."""

import threading
import time
from concurrent.futures import Executor
from typing import Self

import numpy as np

from fastslow.arrays import Array
from fastslow.errors import Cancelled
from fastslow.evaluation.failures import Failure, Failures
from fastslow.evaluation.serial import attempt
from fastslow.problem import Problem


class Evaluator:
    """Takes points in the inner coordinates. A call that fails gives a row of NaN, never an exception."""

    def __init__(
        self,
        problem: Problem,
        workers: int = 1,
        executor: Executor | None = None,
        timeout: float | None = None,
    ) -> None:
        self.problem = problem
        self.workers = workers
        self.in_process = workers == 1 and executor is None and timeout is None
        self.calls = 0
        self.seconds = 0.0
        self.failures = Failures()
        self.stop = threading.Event()  # set from any thread to raise Cancelled before the next call

    def residuals(self, points: Array) -> Array:
        """(n, d) -> (n, problem.width). For a problem given as a potential, the one column is Φ_R."""
        points = np.ascontiguousarray(np.atleast_2d(points), dtype=float)
        rows = np.empty((len(points), self.problem.width))
        with np.errstate(all="ignore"):
            self.fill(points, len(points), rows)
        return rows

    def potentials(self, points: Array) -> Array:
        return self.problem.potential_of(self.residuals(points))

    def outputs(self, point: Array) -> Array:
        """The model's own answer at one point in the user's units."""
        return attempt(self.problem.model, point[None])[0][0]

    def fill(self, points: Array, count: int, rows: Array) -> None:
        """`residuals` for the first `count` points, into the driver's buffer."""
        if self.stop.is_set():
            raise Cancelled
        problem = self.problem
        values = problem.prior.to_user(points[:count])
        began = time.perf_counter()
        outputs, faults, calls = attempt(problem.model, values, self.stop)
        self.seconds += time.perf_counter() - began
        self.calls += calls
        rows[:count, : outputs.shape[1]] = outputs
        if problem.whiten(points, count, rows):
            for row in np.flatnonzero(np.isnan(rows[:count, 0])).tolist():
                kind, detail = faults.get(row, ("not finite", ""))
                self.failures.add(Failure(kind, values[row].tolist(), detail))

    def close(self) -> None:
        """Release the workers, if there are any."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
