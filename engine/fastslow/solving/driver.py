"""Takes a solve's steps: calls the model within the budget, reports progress and keeps checkpoints.

The answers of the step under way are kept. A solve that is stopped anywhere takes that step again from them,
so it repeats no call and follows the same path.
"""

import math
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress
from fastslow.core.errors import FastslowWarning, InputError, ModelError
from fastslow.core.interrupts import Interrupts
from fastslow.core.markers import without_markers
from fastslow.core.problem import Problem
from fastslow.core.wording import counted
from fastslow.emulation.limits import USUAL_CALLS, USUAL_REGRESSED, hours_saved, is_large
from fastslow.evaluation import Evaluator
from fastslow.evaluation.journal import Journal, Landed
from fastslow.evaluation.runs import Runs
from fastslow.optimise.asking import answer
from fastslow.optimise.objective import Objective
from fastslow.optimise.starting import failures_explained
from fastslow.results.emulated_record import reopened
from fastslow.results.place import Place
from fastslow.results.record import (
    DESCENT,
    DONE,
    EMULATING,
    SAMPLING,
    SEARCH,
    Record,
    State,
)
from fastslow.solving.checkpoints import Checkpoints
from fastslow.solving.watchdog import Watchdog

Step = Callable[
    [Objective, State], Generator[Array, Any, State]
]  # an emulator is told runs, and the rest rows

WORTH_A_FILE = 10.0  # seconds of work which, if interrupted without a checkpoint, are saved all the same
SILENCE = 30  # failed calls in a row after which the model may be broken for good
STALL_SECONDS = 10.0  # the least wait that is worth a warning
PIECE_SECONDS = 0.05
WORTH_A_LINE = 2e-4  # seconds a call, for each hundred outputs, from which a journal costs only a small part
FIRST_RUNS, FIRST_NUMBERS = 500, 500_000  # that a solve keeps, for an emulator to start from
FEWEST_ROUNDS = 5  # that an emulator's budget must last, however many workers there are
STARTING_SECONDS = 30.0  # a first call may take this long only to compile, or to start its worker
PIECE_BYTES = 32 * 2**20
CACHED_BYTES = (
    2 * 2**20
)  # of a vectorised model's outputs at a time: much more, and each pass over them is slower
MOST_FORECAST = 20_000  # numbers that each draw of a sampler keeps, or as many as there are parameters
ACTIVITIES = {
    DESCENT: "Finding the mode",
    SEARCH: "Looking for other modes",
    SAMPLING: "Sampling",
    EMULATING: "Emulating",
    DONE: "Done",
}


class _OutOfBudget(Exception):
    pass


class Driver:
    def __init__(self, problem: Problem, record: Record, place: Place, progress: Progress | None) -> None:
        check_progress(progress)
        self.problem, self.record, self.progress = problem, record, progress
        self.checkpoints = Checkpoints(problem, record, place.checkpoint)
        self.objective = Objective.of(problem)
        self.evaluator = Evaluator(problem, place.workers, place.executor, place.timeout)
        self.evaluator.calls, self.evaluator.failures = record.evaluations, record.failures
        self.evaluator.stop = place.stop or self.evaluator.stop
        self.coarse = None
        if place.coarse is not None:
            self.coarse = Evaluator(
                problem.with_model(place.coarse), place.workers, place.executor, place.timeout
            )
            self.coarse.stop = self.evaluator.stop
        self._journal = Journal(record.landed, len(problem.data), self._landed)
        self._paces: list[float] = []  # seconds a call, in the first pieces
        self._kept = sum(map(len, record.first_runs))
        self._calls_before = record.evaluations
        self._interrupts, self._watchdog = Interrupts(), Watchdog(STALL_SECONDS / 10)
        self._replay: deque[list[Array]] = deque()
        self._fraction, self._reported = 0.0, 0.0
        self._silence, self._began = 0, time.monotonic()

    def run(self, step: Step) -> None:
        """To the end or to the budget. However it ends, the record is whole and the checkpoint holds it."""
        record = self.record
        record.exhausted, record.outcome = False, {}
        if (emulation := record.state.emulation) is not None and emulation.fills:
            most = max(record.budget, 100) // FEWEST_ROUNDS
            batch = max(emulation.batch, min(self.evaluator.workers, most))
            record.state = replace(record.state, emulation=replace(emulation, batch=batch))
        with self._rescued(), self.evaluator, self.coarse or nullcontext(), self._interrupts.held():
            try:
                self._go(step)
                while (
                    record.state.emulation and not record.state.regressed and reopened(self.problem, record)
                ):
                    self._go(step)
            finally:
                self._watchdog.close()
                if self._has_begun():
                    self.checkpoints.save()
        if self.progress is not None:
            self.progress(1.0, f"Done: {record.evaluations:,} model calls")

    def _go(self, step: Step) -> None:
        record = self.record
        try:
            while record.state.stage != DONE:
                if record.state.regressed and record.evaluations >= record.budget:
                    raise _OutOfBudget
                self.objective = replace(
                    self.objective, forecasts=sum(map(math.prod, record.forecasts.values()))
                )
                self._take(step(self.objective, record.state))
                self._check_emulated_model()
        except _OutOfBudget:
            record.exhausted, emulation = True, record.state.emulation
            if emulation and emulation.regressed and record.returned and emulation.coarse_planned is None:
                # Or the result would join them itself, and a large field's runs be held twice.
                record.state = replace(
                    record.state, emulation=emulation.with_first(Runs.joined(record.returned))
                )
                record.returned = []
            if record.failures and not self._has_begun():
                raise ModelError(f"The model has not answered once. {record.failures.report()}") from None

    def _has_begun(self) -> bool:
        record = self.record
        if record.state.emulation is not None:
            made = [record.state.emulation.runs, *record.returned, *record.landed]
            return any(np.isfinite(each.outputs).any() for each in made)  # type: ignore[attr-defined]
        return bool(record.state.steps or self._answered() or any(not run.fault for run in record.landed))

    @contextmanager
    def _rescued(self) -> Iterator[None]:
        """Ctrl-C says how to go on, and does not cost long work that has no checkpoint."""
        try:
            yield
        except KeyboardInterrupt as stop:
            stop.add_note(
                self._saved() or "The solve so far is this exception's `result`: go on with its resume()."
            )
            raise

    @contextmanager
    def concluding(self) -> Iterator[None]:
        """If the runs come to no result, for lack of memory or by Ctrl-C, long work is saved all the same."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as stop:
            if self._has_begun() and (note := self._saved()):
                stop.add_note(note)
            raise

    def _saved(self) -> str:
        """Says where, if it is."""
        if self.checkpoints.path is None and time.monotonic() - self._began > WORTH_A_FILE:
            self.checkpoints.path = Path(tempfile.mkdtemp(prefix="fastslow-")) / "solve.npz"
            self.checkpoints.save()
        if self.checkpoints.path is None:
            return ""
        return f"It is saved: go on with fastslow.load({str(self.checkpoints.path)!r}, problem).resume()."

    def _take(self, work: Generator[Array, Any, State]) -> None:
        record, emulating = self.record, self.record.state.stage == EMULATING
        self._replay, self._silence = deque(record.answers), 0
        try:
            with failures_explained(record.failures):
                state = answer(work, self._runs if emulating else self._watched_rows)
            if record.answers and not self._answered():
                self._check_alive()
        except ModelError:
            record.answers = []  # so that the step is tried afresh once the model is mended
            record.calls[record.state.stage] = record.calls.get(record.state.stage, 0) + len(record.landed)
            record.landed.clear()
            raise
        record.state, record.answers, record.returned = state, [], []

    def _answered(self) -> bool:
        """In the step under way."""
        return any(np.isfinite(rows[:, 0]).any() for _, rows in self.record.answers)

    def _watched_rows(self, points: Array) -> Array:
        rows = self._rows(points)
        answered = np.flatnonzero(np.isfinite(rows[:, 0]))
        self._silence = len(rows) - 1 - answered[-1] if len(answered) else self._silence + len(rows)
        if (
            self._silence >= SILENCE and self.record.state.steps
        ):  # before that, it is not known to work anywhere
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

    def _check_emulated_model(self) -> None:
        """As `_check_alive`, for one call. An emulator would take a broken model's failures for a wall."""
        record, emulation = self.record, self.record.state.emulation
        patience = min(self.problem.dim, 12 if record.state.regressed else self.problem.dim) + 10
        if (
            emulation is None
            or record.state.chains
            or emulation.failed_in_a_row < max(patience, emulation.batch + 1)
        ):
            return
        worked = np.flatnonzero(np.isfinite(emulation.runs.outputs).any(axis=1))
        if len(worked):
            if record.spent >= record.budget:
                return
            self.evaluator.journal = None
            with self._interrupts:
                outputs = self.evaluator.outputs(emulation.runs.points[worked[-1]])
            record.calls[EMULATING] += 1
            if np.isfinite(outputs).any():
                return
        record.state = replace(record.state, emulation=emulation.before_the_failures(), stage=EMULATING)
        cause = "has stopped answering, even where it worked" if len(worked) else "has not answered once"
        raise ModelError(f"The model {cause}. {record.failures.report()}")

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
        return pieces[0] if len(pieces) == 1 and self.objective.known.long else np.concatenate(pieces)

    def _runs(self, points: Array) -> Runs:
        """For an emulator, whose state holds the points. So those that have returned are the first of them."""
        record, emulation = self.record, self.record.state.emulation
        assert emulation is not None
        while len(rest := points[sum(map(len, record.returned)) :]):
            if emulation.coarse_planned is None:
                outputs = self._call(rest)[1]
                runs = Runs.of(self.evaluator.points, outputs, self.evaluator.forecasts)
            else:
                runs = self._coarse_runs(rest)
            runs.outputs[~np.isfinite(runs.outputs[:, self.problem.likelihood.data.observed]).all(axis=1)] = (
                np.nan
            )
            record.returned.append(runs)
            self._journal.taken_in()
        return Runs.joined(record.returned)

    def _coarse_runs(self, points: Array) -> Runs:
        if self.coarse is None:
            raise InputError(
                "This solve uses a coarse model, which a saved file cannot hold. Give it again as coarse."
            )
        self.checkpoints.save_if_due()
        points, calls = points[: 16 * self.coarse.workers], self.coarse.calls
        try:
            with self._interrupts:
                self._report()
                outputs = self.coarse.call(self.problem.prior.to_inner(points))[0]
        finally:
            self.record.coarse_calls += self.coarse.calls - calls
        return Runs.of(points, outputs, self.coarse.forecasts)

    def _evaluate(self, points: Array) -> Array:
        """The rows of as many of the first points as make one piece."""
        record, (points, outputs, rows) = self.record, self._call(points)
        inner, wishes = np.hsplit(points, [self.problem.dim])  # see `asking.potentials` and `asking.drawn`
        if record.state.emulation is None:
            self._keep_first(inner, outputs)
        if wishes.size:
            if wishes[0, -1]:
                rows = self.objective.of_draws(rows, wishes[:, :-1], outputs, self._forecasts(len(rows)))
            else:
                rows = self.objective.potentials(rows)[:, None]
            rows[self.evaluator.accidents, 0] = np.nan
        if not (self.objective.known.long and self._answered()):
            record.answers.append([points, rows])
        self._journal.taken_in()
        return rows

    def _forecasts(self, count: int) -> Array:
        """Of the latest piece, as rows."""
        rows, first = np.full((count, self.objective.forecasts), np.nan), 0
        for name, shape in self.record.forecasts.items() if rows.size else ():
            columns = slice(first, first := first + math.prod(shape))
            for row, own in self.evaluator.forecasts.items():
                if name in own and own[name].shape == tuple(shape):
                    rows[row, columns] = own[name].ravel()
        return without_markers(rows)

    def _note_forecasts(self) -> None:
        """The first answer shows which there are. It must be settled before a sampler begins."""
        record, room = self.record, max(MOST_FORECAST, 2 * self.problem.dim)
        if record.forecasts or (record.state.steps and record.state.stage != EMULATING):
            return
        own = next(iter(self.evaluator.forecasts.values()), {})
        names = sorted(own, key=lambda name: (own[name].size, name))
        fitting = np.cumsum([own[name].size for name in names]) <= room
        record.forecasts = {
            name: list(own[name].shape) for name, fits in zip(names, fitting, strict=True) if fits
        }

    def _call(self, points: Array) -> tuple[Array, Array, Array]:
        """As many of the first points as make one piece, with their outputs and residuals."""
        record, evaluator, state = self.record, self.evaluator, self.record.state
        left, dim = record.budget - record.spent, self.problem.dim
        if record.landed:  # these are paid for
            fresh = ~self._journal.has(self.problem.prior.to_user(points[:, :dim]))
            left += int(np.sum(~fresh & (np.cumsum(fresh) <= left)))
        if state.stage == EMULATING and left > 0:  # it can use part of a batch
            points = points[:left]
        if len(points) > left:
            raise _OutOfBudget
        self.checkpoints.save_if_due()
        points, calls, seconds = points[: self._piece(left)].copy(), evaluator.calls, evaluator.seconds
        slow = self._pace() > WORTH_A_LINE * (1 + len(self.problem.data) / 100) and not self.problem.recipe
        evaluator.journal = self._journal if slow or record.landed or state.stage == EMULATING else None
        with self._interrupts:
            self._report()
        try:
            with self._stall_warning(len(points)), self._interrupts:
                outputs, rows = evaluator.call(points[:, :dim])
        finally:
            record.calls[state.stage] = record.calls.get(state.stage, 0) + evaluator.calls - calls
            record.seconds += (evaluator.seconds - seconds) * min(evaluator.workers, len(points))
        self._note_pace((evaluator.seconds - seconds) / -(-len(points) // evaluator.workers))
        self._note_forecasts()
        values = self.objective.potentials(rows)
        if state.stage == SAMPLING:
            record.failed_while_sampling += int(np.isnan(rows[:, 0]).sum())
        elif values.min() < record.best_value:
            record.best_value, record.best_outputs = float(values.min()), outputs[values.argmin()].copy()
        return points, outputs, rows

    def _landed(self, run: Landed) -> None:
        self.checkpoints.note(run)
        if self.record.state.stage == EMULATING or time.monotonic() > self._reported + PIECE_SECONDS:
            self._report()

    def _keep_first(self, inner: Array, outputs: Array) -> None:
        room = (
            min(FIRST_RUNS, FIRST_NUMBERS // (len(self.problem.data) + self.objective.forecasts)) - self._kept
        )
        if room > 0 and outputs.shape[1] == len(self.problem.data) and not self.problem.scalar:
            forecasts = {row: own for row, own in self.evaluator.forecasts.items() if row < room}
            self.record.first_runs.append(
                Runs.of(self.problem.prior.to_user(inner[:room]).copy(), outputs[:room].copy(), forecasts)
            )
            self._kept += len(inner[:room])

    def _note_pace(self, seconds: float) -> None:
        """Suggests an emulator as soon as the first calls show that a posterior would take hours without one."""
        record, problem = self.record, self.problem
        if (
            len(self._paces) >= 2
            or (record.state.emulation is not None and not record.state.settings.refined)
            or record.state.settings.goal != "posterior"
        ):
            return
        self._paces += [seconds] * (2 if seconds > STARTING_SECONDS else 1)
        pace = min(self._paces)
        if len(self._paces) >= 2 and (hours := hours_saved(problem, pace / self.evaluator.workers)):
            runs = USUAL_REGRESSED if is_large(problem) else "a hundred"
            warnings.warn(
                f"A model call takes {pace:.3g} s, and a posterior needs {USUAL_CALLS:,} calls or more: at least "
                f"{hours:,.1f} hours. emulate=True (--emulate) needs about {runs}. "
                "To switch, stop this solve, and give its result or its saved file as runs (--runs).",
                FastslowWarning,
                stacklevel=2,
            )

    def _pace(self) -> float:
        """Seconds a call, as the clock on the wall has it."""
        evaluator = self.evaluator
        return (
            evaluator.seconds / (evaluator.calls - self._calls_before) if evaluator.seconds else PIECE_SECONDS
        )

    def _stall_warning(self, count: int) -> AbstractContextManager[None]:
        """The search goes where the user never did, and a model that hangs there would do so in silence."""
        record = self.record
        usual = record.seconds / max(record.evaluations, 1)  # kept in the record, so known on resuming too
        if record.state.stage != SEARCH or self.evaluator.timeout or self.problem.recipe or not usual:
            return nullcontext()
        wait = max(STALL_SECONDS, (100 + 2 * count) * usual)
        return self._watchdog.expecting(
            wait,
            f"The model has not answered for {wait:.0f} s, though a call usually takes {usual:.2g} s. The "
            "search for other modes tries values far from the start, negative ones too. If it stays stuck, "
            "press Ctrl-C, and then set a timeout, or give the parameters priors with bounds.",
        )

    def _piece(self, left: int) -> int:
        problem, evaluator = self.problem, self.evaluator
        size = max(PIECE_BYTES // (8 * problem.width), 16)
        if problem.model.vectorized:  # a batch that raises is called again, point by point
            return min(size, max(CACHED_BYTES // (8 * len(problem.data)), 2), max(left // 2, 1))
        if problem.rounds_by_batch:  # BLAS rounds by the number of rows, which so may not depend on the clock
            return min(size, 128)
        least = 1 if evaluator.workers == 1 else 16 * evaluator.workers
        return max(min(size, int(PIECE_SECONDS / self._pace())), least)

    def _report(self) -> None:
        if self.progress is None:
            return
        record, state = self.record, self.record.state
        calls = record.spent
        fraction = calls / (calls + 50 * (self.problem.dim + 1))
        if state.settings.goal == "posterior":
            fraction *= 0.1
        if sampler := state.sampler:
            fraction = 0.1 + 0.89 * min(sampler.share, 1)
        if state.emulation is not None:
            fraction = 0
        self._fraction = max(self._fraction, fraction, calls / max(record.budget, 1))
        done = counted(calls, "model call") if calls else "waiting for the first model call"
        self.progress(self._fraction, f"{ACTIVITIES[state.stage]}: {done}")
        self._reported = time.monotonic()
