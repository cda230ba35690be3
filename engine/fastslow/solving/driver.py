"""Takes a solve's steps: calls the model within the budget, reports progress and keeps checkpoints.

The answers of the step under way are kept. A solve that is stopped anywhere takes that step again from them,
so it repeats no call and follows the same path.
"""

import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress
from fastslow.core.errors import FastslowWarning, InputError, ModelError
from fastslow.core.interrupts import Interrupts
from fastslow.evaluation import Evaluator
from fastslow.optimise.asking import answer
from fastslow.solving import stages
from fastslow.solving.record import Record, to_content
from fastslow.solving.stages import DESCENT, DONE, SAMPLING, SEARCH, WARM_UP
from fastslow.storage.archive import write_archive

CHECKPOINT_SECONDS = 30.0
SILENCE = 30  # failed calls in a row after which the model may be broken for good
STALL_SECONDS = 10.0  # the least wait that is worth a warning
PIECE_SECONDS = 0.05
PIECE_BYTES = 32 * 2**20
ACTIVITIES = {
    DESCENT: "Finding the mode",
    SEARCH: "Looking for other modes",
    WARM_UP: "Warming up the chains",
    SAMPLING: "Sampling",
    DONE: "Done",
}


class _OutOfBudget(Exception):
    pass


class Driver:
    def __init__(
        self, record: Record, evaluator: Evaluator, checkpoint: Path | None, progress: Progress | None
    ) -> None:
        check_progress(progress)
        self.record, self.evaluator, self.checkpoint, self.progress = record, evaluator, checkpoint, progress
        self.problem = evaluator.problem
        evaluator.calls, evaluator.failures = record.evaluations, record.failures
        self.unsaved: str | None = None  # why the latest checkpoint failed
        self._calls_before = record.evaluations
        self._interrupts = Interrupts()
        self._replay: deque[list[Array]] = deque()
        self._save_at = time.monotonic() + CHECKPOINT_SECONDS / 10
        self._fraction = 0.0
        self._silence = 0

    def run(self) -> None:
        """To the end or to the budget. However it ends, the record is whole and the checkpoint holds it."""
        record = self.record
        record.exhausted = False
        with self._interrupts.held():
            try:
                while record.state.stage != DONE:
                    self._step()
            except _OutOfBudget:
                record.exhausted = True
                if record.failures and not (record.state.steps or self._answered()):
                    raise ModelError(f"The model has not answered once. {record.failures.report()}") from None
            finally:
                if record.state.steps or self._answered():
                    self._save()
        if self.progress is not None:
            self.progress(1.0, f"Done: {record.evaluations:,} model calls")

    def _step(self) -> None:
        record = self.record
        self._replay, self._silence = deque(record.answers), 0
        try:
            state = answer(stages.step(self.problem, record.state, record.failures), self._watched_rows)
            if record.answers and not self._answered():
                self._check_alive()
        except ModelError:
            record.answers = []  # so that the step is tried afresh once the model is mended
            raise
        record.state, record.answers = state, []

    def _answered(self) -> bool:
        """In the step under way."""
        return any(np.isfinite(rows[:, 0]).any() for _, rows in self.record.answers)

    def _watched_rows(self, points: Array) -> Array:
        rows = self._rows(points)
        self._silence = 0 if np.isfinite(rows[:, 0]).any() else self._silence + len(rows)
        if self._silence >= SILENCE:
            self._check_alive()
        return rows

    def _check_alive(self) -> None:
        """After nothing but failures, ask again where the model is known to have worked."""
        self._silence = 0
        for _ in range(10):
            if np.isfinite(self._rows(self.record.state.point[None])[0, 0]):
                return
        report = self.record.failures.report()
        raise ModelError(f"The model has stopped answering, even where it worked. {report}")

    def _rows(self, points: Array) -> Array:
        record, pieces, done = self.record, [], 0
        while done < len(points):
            if self._replay and not np.array_equal(
                self._replay[0][0], points[done : done + len(self._replay[0][0])]
            ):
                del record.answers[-len(self._replay) :]  # another machine or version rounds differently
                self._replay.clear()
            pieces.append(self._replay.popleft()[1] if self._replay else self._evaluate(points[done:]))
            done += len(pieces[-1])
        return np.concatenate(pieces)

    def _evaluate(self, points: Array) -> Array:
        """The rows of as many of the first points as make one piece."""
        record, evaluator, state = self.record, self.evaluator, self.record.state
        left = record.budget - record.evaluations
        if len(points) > left:
            raise _OutOfBudget
        if time.monotonic() > self._save_at:
            self._save()
        points, before = points[: self._piece(left)].copy(), evaluator.calls
        try:
            with self._stall_warning(len(points)), self._interrupts:
                self._report()
                rows = evaluator.residuals(points)
        finally:
            record.calls[state.stage] = record.calls.get(state.stage, 0) + evaluator.calls - before
        if state.wants_potentials:
            rows = self.problem.potential_of(rows)[:, None]
        record.answers.append([points, rows])
        return rows

    @contextmanager
    def _stall_warning(self, count: int) -> Iterator[None]:
        """The search goes where the user never did, and a model that hangs there would do so in silence."""
        evaluator = self.evaluator
        calls = evaluator.calls - self._calls_before
        if self.record.state.stage != SEARCH or evaluator.timeout or self.problem.recipe or not calls:
            yield
            return
        usual = evaluator.workers * evaluator.seconds / calls
        wait = max(STALL_SECONDS, (100 + 2 * count) * usual)
        message = (
            f"The model has not answered for {wait:.0f} s, though a call usually takes {usual:.2g} s. The "
            "search for other modes tries values far from the start, negative ones too. If it stays stuck, "
            "press Ctrl-C, and then set a timeout, or give the parameters priors with bounds."
        )
        timer = threading.Timer(wait, warnings.warn, (message, FastslowWarning))
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _piece(self, left: int) -> int:
        problem, evaluator = self.problem, self.evaluator
        size = max(PIECE_BYTES // (8 * problem.width), 16)
        if problem.model.vectorized:  # a batch that raises is called again, point by point
            return min(size, max(left // 2, 1))
        if problem.scaling is None:  # BLAS rounds by the number of rows, which so may not depend on the clock
            return min(size, 128)
        pace = (
            evaluator.seconds / (evaluator.calls - self._calls_before) if evaluator.seconds else PIECE_SECONDS
        )
        least = 1 if evaluator.workers == 1 else 16 * evaluator.workers
        return max(min(size, int(PIECE_SECONDS / pace)), least)

    def _report(self) -> None:
        if self.progress is None:
            return
        record, state = self.record, self.record.state
        calls = record.evaluations
        fraction = calls / (calls + 50 * (self.problem.dim + 1))
        if state.goal == "posterior":
            fraction *= 0.1
        if chains := state.chains:
            fraction = 0.3 + 0.69 * min(chains.share, 1) if chains.warm else 0.3 - 0.2 / (1 + chains.rounds)
        self._fraction = max(self._fraction, fraction, calls / record.budget)
        self.progress(self._fraction, f"{ACTIVITIES[state.stage]}: {calls:,} model calls")

    def _save(self) -> None:
        began = time.monotonic()
        if self.checkpoint is not None:
            try:
                write_archive(self.checkpoint, "solve", self.problem, to_content(self.record))
                self.unsaved = None
            except (OSError, InputError) as error:  # a full disk must not cost the work that is in memory
                self.unsaved = f"The checkpoint could not be written ({error}). Save the result elsewhere."
                warnings.warn(self.unsaved, FastslowWarning, stacklevel=2)
        self._save_at = began + max(CHECKPOINT_SECONDS, 20 * (time.monotonic() - began))
