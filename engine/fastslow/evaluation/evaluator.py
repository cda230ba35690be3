"""From points to whitened residuals, with every call counted."""

import math
import numbers
import threading
import time
import warnings
from concurrent.futures import Executor
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastslow.core.arrays import Array, whole_number
from fastslow.core.errors import Cancelled, FastslowWarning, InputError, ModelError
from fastslow.core.model import Answer, WrongOutput
from fastslow.evaluation.failures import ACCIDENTS, MOST_VALUES, Failure, Failures
from fastslow.evaluation.journal import Journal
from fastslow.evaluation.serial import KILLED, NOT_FINITE, TIMED_OUT, WRONG_OUTPUT, Fault, Outcome, attempt

if TYPE_CHECKING:  # workers import this package, and should not wait for Numba
    from fastslow.core.problem import Problem
    from fastslow.evaluation.local import LocalWorkers
    from fastslow.evaluation.pooled import PooledWorkers

MOST_WORKERS = 1024
HOPELESS = 10  # hangs and crashes, each of them slow, before giving up on a model that has never answered
SLOW_BATCH = 0.5  # seconds
DIRECTIONS = 4  # in which the outermost calls are kept, for a saved file to know its model by
_IMPOSSIBLE = Fault(
    "impossible", "Its output could not have given the data: counts and log-normal data need one above zero."
)


class Evaluator:
    """Takes points in the inner coordinates. A call that fails gives a row of NaN, not an exception.

    Only a model that has never answered raises: `WrongOutput` if its output has the wrong shape, and
    `ModelError` if it does nothing but hang or crash. `workers` is how many calls can run at once.
    """

    def __init__(
        self,
        problem: "Problem",
        workers: int = 1,
        executor: Executor | None = None,
        timeout: float | None = None,
    ) -> None:
        self.problem = problem
        self.timeout = _checked_timeout(timeout)
        self._pool = _pool(problem, whole_number(workers, "workers", 1), executor, self.timeout)
        self.workers = 1 if self._pool is None else self._pool.count
        self.in_process = self._pool is None
        self.calls = 0
        self.seconds = 0.0
        self.failures = Failures()
        self.stop = threading.Event()  # set from any thread to raise Cancelled; clear it to go on
        self.journal: Journal | None = None  # told each run as it returns, and asked before the model is
        self.accidents: list[
            int
        ] = []  # the rows of the latest batch at which the model raised, hung or crashed
        self.forecasts: dict[int, dict[str, Array]] = {}  # of those rows of the latest batch that have any
        self.points = np.empty((0, problem.dim))  # of the latest batch, in the user's units
        self._next_witness: float = 0
        self._told_of_batches = False

    def residuals(self, points: Array) -> Array:
        """(n, d) -> (n, problem.width). For a problem given as a potential, the one column is Φ_R."""
        return self.call(points, keep=0)[1]

    def call(self, points: Array, keep: int | None = None) -> tuple[Array, Array]:
        """The model's outputs, or the first `keep` of each point's, and the residuals."""
        points = np.ascontiguousarray(np.atleast_2d(points), dtype=float)
        rows = np.empty((len(points), self.problem.width))
        outputs = rows[:, : len(self.problem.data)][:, :keep].copy()
        if len(points):
            with np.errstate(all="ignore"):
                self._fill(points, len(points), rows, outputs)
        return outputs, rows

    def potentials(self, points: Array) -> Array:
        return self.problem.potential_of(self.residuals(points))

    def outputs(self, point: Array) -> Array:
        """The model's own answer at one point in the user's units; NaN if it fails."""
        outputs = np.empty((1, len(self.problem.data)))
        with np.errstate(all="ignore"):
            faults = self._one_by_one(point[None], outputs)
        self.calls += 1
        if not np.isfinite(outputs).all():
            self._note(point, faults.get(0))
        return outputs[0]

    def fill(self, points: Array, count: int, rows: Array) -> None:
        """For a method: rows for the first `count` points, whose squared length is 2 Φ_R whatever the noise."""
        self._fill(points, count, rows)
        self.problem.likelihood.collapse(rows[:count])

    def _fill(self, points: Array, count: int, rows: Array, kept: Array | None = None) -> None:
        if self.stop.is_set():
            raise Cancelled
        problem = self.problem
        model = problem.model
        values = self.points = problem.prior.to_user(points[:count])
        outputs = rows[:count, : model.observations]
        calls, faults, self.forecasts = count, None, {}
        began = time.perf_counter()
        if not (model.vectorized and count > 1) or (self.journal and self.journal.has(values).any()):
            faults = self._one_by_one(values, outputs)
        elif not self._together(values, outputs):  # one bad point must not fail the rest: find it
            calls, faults = 2 * count, self._one_by_one(values, outputs)
        self.seconds += time.perf_counter() - began
        if self.calls >= self._next_witness:
            self._keep_witness(values, outputs)
        self.calls += calls
        self.accidents = [row for row, fault in (faults or {}).items() if fault.kind in ACCIDENTS]
        if kept is not None:
            kept[:] = outputs[:, : kept.shape[1]]
        forbidden = (
            outputs[:, 0] == -np.inf if problem.gives_likelihood else False
        )  # an answer, not a failure
        answered: Any = None if problem.scaling else self._answered(outputs)
        for row in np.flatnonzero(problem.markers.among(outputs).any(axis=1)).tolist():
            faults = (faults or {}) | {row: Fault("marker", problem.markers.named(outputs[row]))}
        if problem.whiten(points, count, rows):
            for row in np.flatnonzero(np.isnan(rows[:count, 0]) & ~np.asarray(forbidden)).tolist():
                fault = _IMPOSSIBLE if answered is not None and answered[row] else None
                self._note(values[row], (faults.get(row) if faults else None) or fault)

    def close(self) -> None:
        """Release the workers. They start again if they are needed."""
        if self._pool is not None:
            self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _together(self, values: Array, outputs: Array) -> bool:
        pool = self._pool
        outcome = attempt(self.problem.model, values) if pool is None else self._together_on(pool, values)
        if not isinstance(outcome, Fault):
            outputs[:] = outcome.outputs
            for row in range(len(values) if outcome.forecasts else 0):
                self.forecasts[row] = {name: each[row] for name, each in outcome.forecasts.items()}
            if self.journal:
                for row, point in enumerate(values):
                    self.journal.add(point, Answer(outputs[row], self.forecasts.get(row, {})))
            return True
        if outcome.kind == WRONG_OUTPUT:
            raise WrongOutput(outcome.detail)
        return False

    def _together_on(self, pool: "LocalWorkers | PooledWorkers", values: Array) -> Outcome:
        # BLAS's rounding depends on the number of rows, so splitting a user's batch could change the path.
        pieces = min(pool.count, len(values)) if self.problem.recipe else 1
        outcomes: dict[int, Outcome] = {}
        pool.run(np.array_split(values, pieces), outcomes.__setitem__, self.stop)
        slow = self.calls > 100 and self.seconds / self.calls * len(values) > SLOW_BATCH
        if slow and pieces < min(pool.count, len(values)) and not self._told_of_batches:
            self._told_of_batches = True
            warnings.warn(
                "A vectorised model gets each batch whole, so only one worker is busy. To share the points "
                "among the workers, write it for one point and set vectorized=False.",
                FastslowWarning,
                stacklevel=2,
            )
        parts: list[Any] = [outcomes[piece] for piece in range(pieces)]
        return next((part for part in parts if isinstance(part, Fault)), None) or Answer(
            np.concatenate([part.outputs for part in parts]),
            {name: np.concatenate([part.forecasts[name] for part in parts]) for name in parts[0].forecasts},
        )

    def _one_by_one(self, values: Array, outputs: Array) -> dict[int, Fault]:
        faults: dict[int, Fault] = {}
        model, stop, journal = self.problem.model, self.stop, self.journal

        def settle(row: int, outcome: Outcome) -> None:
            if isinstance(outcome, Fault):
                outputs[row], faults[row] = np.nan, outcome
                self._give_up_if_hopeless(values, faults)
            else:
                outputs[row] = outcome.outputs
                if outcome.forecasts:
                    self.forecasts[row] = outcome.forecasts

        def land(row: int, outcome: Outcome) -> None:
            if journal:
                journal.add(values[row], outcome)
            settle(row, outcome)

        rows = list(range(len(values)))
        if journal:
            recalled = {row: outcome for row in rows if (outcome := journal.recall(values[row])) is not None}
            rows = [row for row in rows if row not in recalled]
            for row, outcome in recalled.items():
                settle(row, outcome)
        if self._pool is not None and rows:
            self._pool.run(list(values[rows]), lambda task, outcome: land(rows[task], outcome), stop)
            return faults
        for row in rows:
            if stop.is_set():
                raise Cancelled
            land(row, attempt(model, values[row]))
        return faults

    def _give_up_if_hopeless(self, values: Array, faults: dict[int, Fault]) -> None:
        """Looks only at a batch's first rows, so that the order in which workers answer cannot matter."""
        if self._has_answered or 0 not in faults:
            return
        if faults[0].kind == WRONG_OUTPUT and len(faults) == len(values):
            raise WrongOutput(faults[0].detail)
        earlier = self.failures.counts.get(TIMED_OUT, 0) + self.failures.counts.get(KILLED, 0)
        rows = range(max(1, HOPELESS - earlier))
        if all(row in faults and faults[row].kind in (TIMED_OUT, KILLED) for row in rows):
            self.calls += len(rows)
            for row in rows:
                self._note(values[row], faults[row])
            raise ModelError(f"The model has not answered once. {self.failures.report()}")

    @property
    def _has_answered(self) -> bool:
        """A vectorised model's failed batches are counted twice."""
        return self.calls > len(self.failures) * (2 if self.problem.model.vectorized else 1)

    def _note(self, parameters: Array, fault: Fault | None) -> None:
        kind, detail = fault or (NOT_FINITE, "")
        self.failures.add(Failure(kind, parameters[:MOST_VALUES].tolist(), detail))

    def _answered(self, outputs: Array) -> Array:
        finite = np.isfinite(outputs)
        if self.problem.likelihood.count < outputs.shape[1]:
            finite |= ~self.problem.likelihood.data.observed
        return np.asarray(finite.all(axis=1))

    def _keep_witness(self, values: Array, outputs: Array) -> None:
        """Now and then: a recent call, since at the start many models agree, and then the outermost so far."""
        model = self.problem.model
        if len(rows := np.flatnonzero(self._answered(outputs))[::-1]):
            old_points, old_outputs = (self.calls and model.witness) or (values[:0], outputs[:0])
            points = np.vstack([values[rows], old_points])
            sums = np.transpose([points[:, first::DIRECTIONS].sum(axis=1) for first in range(DIRECTIONS)])
            kept = np.unique([0, *sums.argmin(axis=0), *sums.argmax(axis=0)])
            every = [*(outputs[row] for row in rows), *old_outputs]
            model.witness = points[kept], np.array([every[i] for i in kept])
            self._next_witness = math.inf if self.problem.known.long else self.calls + self.calls // 8


def _checked_timeout(timeout: object) -> float | None:
    if timeout is None or timeout == math.inf:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, numbers.Real) or not float(timeout) > 0:
        raise InputError(f"timeout must be a positive number of seconds, or None, but is {timeout!r}.")
    return min(float(timeout), 1e6)  # waiting much longer overflows the system's clock


def _pool(
    problem: "Problem", workers: int, executor: Executor | None, timeout: float | None
) -> "LocalWorkers | PooledWorkers | None":
    if executor is not None and workers > 1:
        raise InputError("Give workers or an executor, not both: an executor has workers of its own.")
    if workers > MOST_WORKERS:
        raise InputError(
            f"workers is {workers:,}, but the limit is {MOST_WORKERS:,}. Use a cluster for more."
        )
    if executor is None and workers == 1 and timeout is None:
        return None
    from fastslow.evaluation.local import LocalWorkers
    from fastslow.evaluation.pickling import pack
    from fastslow.evaluation.pooled import DaemonThreads, PooledWorkers, is_served

    if executor is None and is_served(problem.model):
        executor = DaemonThreads(workers)
    if executor is not None:
        return PooledWorkers(problem.model, executor, timeout)
    return LocalWorkers(cache(partial(pack, problem.model)), workers, timeout)
