"""A solve that can be watched, stopped and continued. Looking at it never calls the model."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import Cancelled, ModelError
from fastslow.core.problem import Problem
from fastslow.emulation.conclusion import Conclusion
from fastslow.emulation.limits import hours_saved
from fastslow.evaluation.runs import Runs
from fastslow.results.emulated_record import so_far
from fastslow.results.large import result_of
from fastslow.results.place import Place
from fastslow.results.record import DONE, SAMPLING, Record
from fastslow.results.result import PREDICTION_DRAWS, Result
from fastslow.solving.solve import carry_on, solve

TELLING = 0.03  # the progress after which its rate says when sampling will end
GRACE = 0.5  # seconds


class Pace(NamedTuple):
    """`seconds_left` is an estimate if `expected`, and otherwise the time that the whole budget would take."""

    calls: int
    budget: int
    seconds_per_call: float | None = None
    seconds_left: float | None = None
    expected: bool = False


class Leg(NamedTuple):
    """A stretch with one goal and one batch. A solve that is given this budget stops where it did."""

    goal: str
    budget: int
    batch: int = 1  # of an emulator
    bands: bool = False  # `predict` was called at its end


def band_cost(result: Result) -> int:
    """The calls that `predict` would make. 0 too if it has nothing to predict from."""
    if result.problem.scalar or result.kept_predictions() is not None or not np.isfinite(result.sd).all():
        return 0
    draws = result.samples[..., 0].size
    return 1 + (min(draws, PREDICTION_DRAWS) if draws else 2 * result.problem.dim)


class LiveSolve:
    """`options` are those of `solve`. One thread at a time may `advance` it, and any may read `pace`."""

    def __init__(self, problem: Problem, goal: str, budget: int | None, seed: int, **options: Any) -> None:
        try:  # `solve` checks and sets up everything, and reports its progress before its first call
            begun = solve(problem, goal, budget, seed, progress=_stop, **options)
        except Cancelled as stop:
            begun = vars(stop)["result"]
        self._take_up(begun, ())

    @classmethod
    def after(cls, result: Result, earlier: Sequence[Leg] = ()) -> "LiveSolve":
        """One that goes on from a result, such as a saved one. `earlier` are its legs but the last."""
        live = cls.__new__(cls)
        live._take_up(result, earlier)
        return live

    def _take_up(self, result: Result, earlier: Sequence[Leg]) -> None:
        self.problem, self._earlier = result.problem, list(earlier)
        self.checkpoint: Path | None = None  # where it saves itself as it advances
        self.unsaved = ""  # why it could not, the last time
        self._record: Record = result._record
        self._sampled: Conclusion | None = None
        self._banded = False
        self.pace = Pace(self._record.spent, self._record.budget)

    @property
    def goal(self) -> str:
        return self._record.state.settings.goal

    @property
    def finished(self) -> bool:
        return self._record.state.stage == DONE

    @property
    def exhausted(self) -> bool:
        return self._record.exhausted

    @property
    def legs(self) -> list[Leg]:
        record = self._record
        whole = self.finished or self.exhausted
        budget = record.budget if whole else max(record.spent, 1)
        return [*self._earlier, Leg(self.goal, budget, self.batch, self._banded)]

    def legs_before(self, goal: str, workers: int) -> list[Leg]:
        """Those that are over, if it goes on like this."""
        widens = self._record.state.emulation is not None and self._record.spent and workers > self.batch
        return self.legs if widens or goal not in (self.goal, "map") else self.legs[:-1]

    @property
    def given(self) -> Runs | None:
        """The earlier runs that it began from."""
        emulation = self._record.state.emulation
        return emulation.runs[: emulation.given] if emulation and emulation.given else None

    @property
    def batch(self) -> int:
        """Of an emulated solve."""
        emulation = self._record.state.emulation
        return 1 if emulation is None else emulation.batch

    @property
    def could_use_an_emulator(self) -> bool:
        plain = self._record.state.emulation is None and self.goal == "posterior" and self.pace.calls > 1
        return plain and hours_saved(self.problem, self.pace.seconds_per_call or 0.0) > 0

    def result(self, under_way: bool = False) -> Result:
        """So far. While it advances, ask only from inside the progress callback.

        With `under_way`, an emulated posterior is sampled once a batch, so that the workers are not kept waiting.
        """
        record = self._record
        copy = record.copy()
        if under_way and self._sampled is not None and self._sampled.steps == record.state.steps:
            copy.conclusion = replace(self._sampled, runs=len(so_far(self.problem, record).runs))
        result = result_of(self.problem, copy, carry_on)
        self._sampled = copy.conclusion
        if not under_way:  # so that going on need not sample again
            record.conclusion = copy.conclusion
        return result

    def advance(
        self,
        goal: str,
        budget: int | None,
        workers: int,
        stop: threading.Event,
        progress: Progress,
        executor: Executor | None = None,
    ) -> None:
        """To the end or the budget, or until `stop` is set. Whatever is raised, what was done is kept."""
        self._earlier, self._banded = self.legs_before(goal, workers), False
        if budget is None and not self._record.spent:
            budget = self._record.budget
        place = Place(workers, executor, checkpoint=self.checkpoint, stop=_Lenient(stop))
        earlier = result_of(self.problem, self._record, self._carry_on, place)
        try:
            with suppress(Cancelled):
                earlier.resume(
                    budget and max(budget, self.pace.calls), goal=goal, progress=self._timed(progress, stop)
                )
            self._catch_up()
        finally:
            self.pace = Pace(self._record.spent, self._record.budget, self.pace.seconds_per_call)

    def _catch_up(self) -> None:
        """An emulator that was stopped at the end of a batch learns from it, as one that a budget stops there does."""
        record = self._record
        if (
            record.state.emulation is None
            or record.state.regressed
            or self.finished
            or self.exhausted
            or not record.spent
        ):
            return
        with suppress(ModelError):
            learnt = carry_on(self.problem, replace(record.copy(), budget=record.spent), Place(), None)
            if learnt.converged or learnt._record.state.stage != DONE:
                self._record = replace(learnt._record, budget=record.budget, exhausted=False)

    def add_bands(self, workers: int, stop: threading.Event) -> Result:
        """The result, after the calls that `predict` needs where the solve kept no outputs."""
        result = result_of(self.problem, self._record, carry_on, Place(workers, stop=stop))
        try:
            result.predict()
            self._banded = True
        finally:
            self.pace = self.pace._replace(calls=self._record.spent)
        return result

    def _carry_on(self, problem: Problem, record: Record, place: Place, progress: Progress | None) -> Result:
        self._record, result = record, None
        try:
            return (result := carry_on(problem, record, place, progress))
        except Exception as stop:
            result = getattr(stop, "result", None)
            raise
        finally:
            faults = [each for each in getattr(result, "warnings", ()) if each.code == "checkpoint"]
            self.unsaved = faults[0].finding if faults else ""

    def _timed(self, progress: Progress, stop: threading.Event) -> Progress:
        began, before, sampling = time.monotonic(), self._record.spent, list[tuple[float, float]]()

        def timed(fraction: float, label: str) -> None:
            record, now = self._record, time.monotonic()
            calls, left, expected = record.spent, None, False
            each = (now - began) / (calls - before) if calls > before else self.pace.seconds_per_call
            if record.state.stage == SAMPLING and not sampling:
                sampling.append((now, fraction))
            if each is not None:
                left = each * (record.budget - calls)
                if sampling and (gained := fraction - sampling[0][1]) > TELLING:
                    left, expected = min(left, (now - sampling[0][0]) * (1 - fraction) / gained), True
            self.pace = Pace(calls, record.budget, each, left, expected)
            if stop.is_set():
                raise Cancelled
            progress(fraction, label)

        return timed


class _Lenient(threading.Event):
    """Follows `stop` a moment late. The driver keeps only whole batches, and a quick model can finish its own."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self._stop, self._deadline = stop, time.monotonic() + GRACE

    def is_set(self) -> bool:
        if not self._stop.is_set():
            self._deadline = time.monotonic() + GRACE
        return time.monotonic() > self._deadline


def _stop(fraction: float, label: str) -> None:
    raise Cancelled
