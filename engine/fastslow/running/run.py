"""A method running on a problem."""

import os
import threading
import time
import warnings
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import param

from fastslow.core.arrays import Array, Progress, check_progress, whole_number
from fastslow.core.console import Sentence
from fastslow.core.errors import Cancelled, FastslowWarning, InputError, ModelError
from fastslow.core.interrupts import Interrupts
from fastslow.core.problem import Problem
from fastslow.core.settings import same, settings_of
from fastslow.core.thinning import ThinnedRows
from fastslow.diagnostics.estimates import Estimates
from fastslow.evaluation import Evaluator, Failures, journal
from fastslow.methods.base import Method
from fastslow.methods.contract import DIVERGED, STUCK
from fastslow.methods.multiscale import Multiscale
from fastslow.running import saving
from fastslow.running.divergence import explain_divergence, thrown
from fastslow.running.driver import Block, Driver
from fastslow.running.history import History
from fastslow.storage.archive import write_archive
from fastslow.storage.container import File, unused
from fastslow.storage.locks import held
from fastslow.storage.writing import is_taken

PATH_LIMIT = 256 * 2**20
CHUNK_SECONDS = 0.05  # of work between reports of progress
WORTH_A_SYNC = 0.5  # seconds a call, beside which waiting for the disk costs nothing


class Change(NamedTuple):
    """A setting that took a new value for the steps after `step`."""

    step: int
    name: str
    old: Any
    new: Any


def refuse_bounds(problem: Problem, who: str) -> None:
    if np.isfinite(problem.prior.bounds).any():
        raise InputError(
            f"{who} cannot keep to a bound on one side of a flat prior. Give both ends or a distribution, or use "
            "fastslow.solve."
        )


class _Message(param.String):
    def __set__(self, owner: Any, value: str) -> None:
        super().__set__(owner, Sentence(value))


class Run(param.Parameterized):
    """One method on one problem: all of `fastslow.Run` but its figures, which studies/run.py adds."""

    burn_in = param.Integer(
        0, bounds=(0, None), doc="Steps left out of the estimates, again after each change"
    )
    steps = param.Integer(0, doc="Steps taken")
    status = param.Selector(default="ready", objects=["ready", "diverged", "failed"])
    message = _Message("", doc="Why the run stopped, or why it should be doubted")

    def __init__(
        self,
        problem: Problem,
        method: Method | None = None,
        start: Any = None,
        seed: int = 0,
        workers: int = 1,
        *,
        executor: Executor | None = None,
        timeout: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = 30.0,
        burn_in: int = 0,
        path_limit: int = PATH_LIMIT,
    ) -> None:
        super().__init__(burn_in=whole_number(burn_in, "burn_in"))
        method = Multiscale() if method is None else method
        if not isinstance(problem, Problem):
            raise InputError(
                f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}."
            )
        if not isinstance(method, Method):
            raise InputError(
                f"method must be a method with its settings, such as Multiscale(), not {method!r}."
            )
        refuse_bounds(problem, method.title)
        self.problem = problem
        self.method = method
        self.start = problem.start.copy() if start is None else problem.point(start, "start")
        self.seed = whole_number(seed, "seed")
        self.path_limit = whole_number(path_limit, "path_limit", 1)
        self.changes: list[Change] = []
        self.stable_dt: float | None = None  # after a divergence
        self.checkpoint: Path | None = None if checkpoint is None else unused(checkpoint)
        if not isinstance(checkpoint_every, int | float) or not checkpoint_every >= 0:
            raise InputError(f"checkpoint_every must be a number of seconds, but is {checkpoint_every!r}.")
        self.checkpoint_every = checkpoint_every
        self.unsaved = ""  # why the latest checkpoint could not be written
        self.target = 0  # the step that the latest `advance` was heading for
        self.landed: list[journal.Landed] = []  # model runs that are paid for, and that no step has used yet
        # What it takes, with `changes`, to replay the run.
        self.retunings: list[int] = []  # where in `changes` each lot that took effect together begins
        self.stops: dict[int, int] = {}  # number of changes so far -> steps to ask for to meet its divergence

        self.active = type(method)(**settings_of(method))  # the settings in force
        self.rng = np.random.Generator(np.random.SFC64(self.seed))
        self.state = self.active.begin(problem, self._inner_start, self.rng)
        self.evaluator = Evaluator(problem, workers, executor, timeout)
        self.history = History(self._positions(self.state.particles[None])[0], self.path_limit)
        self._begin_estimates()
        self._driver: Driver | None = None
        self._chunk = 1  # steps that take about CHUNK_SECONDS
        self._busy = threading.RLock()  # so that another thread cannot save half a step

    def advance(self, steps: int = 1, progress: Progress | None = None) -> Self:
        """Take `steps` more steps, or as many as are left to a method that ends by itself.

        A divergence stops the run at its last good state with a warning, and it goes on once a setting has
        changed. A model that keeps failing raises `ModelError`. Whatever is raised, the steps done are kept.
        """
        target = self.history.steps + whole_number(steps, "steps")
        check_progress(progress)
        interrupts = Interrupts()
        with self._busy, held(self.checkpoint), interrupts.held():
            self._apply_changes()
            self.target, earlier = min(target, self.active.length or target), self.message
            try:
                self._go(interrupts, progress)
            finally:
                self.steps = self.history.steps
                self._save_checkpoint()
        if self.status == "diverged" or (self.message and self.message != earlier):
            warnings.warn(self.message, FastslowWarning, stacklevel=2)
        return self

    def save(self, path: File, overwrite: bool = False) -> None:
        """Write to a path or a binary file, for `fastslow.load`.

        An earlier save is replaced in one move, and any other file only with `overwrite`.
        """
        with self._busy:
            write_archive(path, "run", self.problem, self._described(), overwrite)

    @property
    def path(self) -> Array:
        """(steps + 1, d) in the user's units, until it is thinned. For an ensemble, the path of its mean."""
        return np.concatenate([self.history.positions.rows, self.history.newest[None]])

    @property
    def path_steps(self) -> Array:
        """The step of each row of `path`."""
        return self.history.select(slice(None))[0]

    @property
    def path_evaluations(self) -> Array:
        """The model calls spent to reach each row of `path`."""
        return self.history.select(slice(None))[1]

    @property
    def position(self) -> Array:
        return self.history.newest.copy()

    @property
    def evaluations(self) -> int:
        return self.evaluator.calls

    @property
    def failures(self) -> Failures:
        return self.evaluator.failures

    def close(self) -> None:
        """Release the workers."""
        self.evaluator.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        work = f"{self.steps:,} steps, {self.evaluations:,} model calls"
        return f"<Run {self.active.title}, {work}, {self.status}>"

    __str__ = __repr__

    @property
    def _inner_start(self) -> Array:
        return self.problem.prior.to_inner(self.start)

    @property
    def _first_sample(self) -> int:
        latest_change = self.changes[-1].step if self.changes else 0
        return max(latest_change + self.burn_in, self.active.warmup)

    def _begin_estimates(self) -> None:
        limit, cloud = self.path_limit // 4, self.state.particles
        self.estimates = Estimates(self.problem, self._first_sample, limit)
        # Every particle from this step on, burn-in included, so that the burn-in can be changed afterwards.
        self.clouds, self.clouds_from = ThinnedRows(cloud.shape, limit // cloud.nbytes), self.history.steps

    def _positions(self, particles: Array) -> Array:
        return self.problem.prior.to_user(
            particles[:, 0] if particles.shape[1] == 1 else particles.mean(axis=1)
        )

    def _go(self, interrupts: Interrupts, progress: Progress | None) -> None:
        if self._driver is None:
            self._driver = Driver(self.active, self.state, self.evaluator, self.rng)
        self.landed = [run for run in self.landed if not run.fault]  # the model may have been mended
        self._driver.journal = journal.Journal(self.landed, len(self.problem.data), self._note)
        if self.checkpoint is not None and not is_taken(self.checkpoint):
            # The journal needs a file to follow. If this fails, a later save will complain.
            with suppress(OSError, InputError):
                journal.path_beside(self.checkpoint).unlink(missing_ok=True)
                self.save(self.checkpoint)
        history, first = self.history, self.history.steps
        paced = progress is not None or self.checkpoint is not None
        due = time.monotonic() + self.checkpoint_every
        while self.status != "diverged" and (left := self.target - history.steps) > 0:
            if self.evaluator.stop.is_set():  # a compiled chunk never asks the evaluator
                raise Cancelled
            began, steps = time.monotonic(), min(left, self._chunk) if paced else left
            self._record(self._driver.advance(steps, interrupts))
            interrupts.check()
            if not paced:
                continue
            now = time.monotonic()
            self._chunk = max(1, min(4 * self._chunk, int(steps * CHUNK_SECONDS / max(now - began, 1e-6))))
            if now >= due:
                self._save_checkpoint()
                # However large the file grows, saving takes at most a tenth of the time.
                due = now + max(self.checkpoint_every, 10 * (time.monotonic() - now))
            if progress is not None:
                done = max(history.steps - first, 0) / (self.target - first)
                progress(done, f"step {history.steps:,}, {self.evaluations:,} model calls")
        if self.status != "diverged" and (doubt := self._doubt()) != self.message:
            self.param.update(status="ready", message=doubt)

    def _doubt(self) -> str:
        doubt = self.active.doubt(self.state)
        if not (doubt or self.changes):
            doubt = thrown(self.active, self.state, self.problem, self.history)
        return doubt or ""

    def _note(self, run: journal.Landed) -> None:
        if self.checkpoint is not None and is_taken(self.checkpoint):
            with suppress(OSError):  # the next checkpoint will complain
                journal.append(self.checkpoint, run, self.evaluator.seconds > WORTH_A_SYNC * self.evaluations)

    def _save_checkpoint(self) -> None:
        """A full disk should not end a run whose work is still safe in memory."""
        if self.checkpoint is not None:
            try:
                self.save(self.checkpoint)
                journal.path_beside(self.checkpoint).unlink(missing_ok=True)
                self.unsaved = ""
            except (OSError, InputError) as error:
                self.unsaved = str(error)
                warnings.warn(f"The checkpoint was not saved: {error}", FastslowWarning, stacklevel=3)

    def _apply_changes(self) -> None:
        old, new = settings_of(self.active), settings_of(self.method)
        changed = [name for name in new if not same(old[name], new[name])]
        if not changed:
            return
        active = type(self.method)(**new)
        self.state = active.retune(self.state, self.problem, self._inner_start, self.rng)
        self.active, self._driver, self.stable_dt = active, None, None
        self._chunk, self.landed = 1, []
        self.retunings.append(len(self.changes))
        self.changes += [Change(self.history.steps, name, old[name], new[name]) for name in changed]
        self._begin_estimates()
        self.param.update(status="ready", message="")

    @param.depends("burn_in", watch=True)
    def _recount(self) -> None:
        """The estimates come again from whichever store holds more of the steps."""
        if self._first_sample == self.estimates.first_step:
            return
        self.estimates = Estimates(self.problem, self._first_sample, self.path_limit // 4)
        path = self.history.positions
        if len(self.state.particles) == 1 and path.stride <= self.clouds.stride:
            self.estimates.recount(path, 0)
        else:
            self.estimates.recount(self.clouds, self.clouds_from)

    def _record(self, block: Block) -> None:
        step = self.history.steps
        self.history.extend(positions := self._positions(block.particles), block.calls)
        alone = block.particles.shape[1] == 1
        clouds = positions[:-1, None] if alone else self.problem.prior.to_user(block.particles[:-1])
        self.clouds.extend(clouds)
        self.estimates.add(clouds, step)
        if isinstance(block.error, ModelError):
            self.param.update(status="failed", message=str(block.error).partition("\n")[0])
        if block.error is not None:
            raise block.error
        if block.verdict == DIVERGED:
            self.stops[len(self.changes)] = self.history.steps + 1
            self.history.withdraw()
            self.status = "diverged"
            advice, self.stable_dt = explain_divergence(
                self.active, self.state, self.evaluator, self._inner_start
            )
            self.message = f"The run diverged after step {self.history.steps:,} and stopped there. {advice}"
        elif block.verdict == STUCK:
            where = f"after step {self.history.steps:,}" if self.history.steps else "at the start"
            self.param.update(
                status="failed", message=f"The model keeps failing {where}. {self.failures.summary()}"
            )
            raise ModelError(f"The model keeps failing {where}. {self.failures.report()}")

    def _described(self) -> dict[str, Any]:
        history, failures = self.history, self.failures
        return {
            "method": self.active.key,
            "own_method": type(self.active).__name__ if self.active.own else None,
            "settings": saving.store_settings(self.active),
            "next_settings": saving.store_settings(self.method),  # changed, but not yet in force
            "changes": [
                {
                    "step": step,
                    "name": name,
                    "old": saving.store_setting(old),
                    "new": saving.store_setting(new),
                }
                for step, name, old, new in self.changes
            ],
            "retunings": self.retunings,
            "stops": [{"changes": changes, "step": step} for changes, step in self.stops.items()],
            "start": self.start,
            "seed": self.seed,
            "burn_in": self.burn_in,
            "path_limit": self.path_limit,
            "target": self.target,
            "status": self.status,
            "message": self.message,
            "stable_dt": self.stable_dt,
            "generator": self.rng.bit_generator.state["state"]["state"],
            "state": saving.store_state(self.state),
            "path": saving.store_rows(history.positions),
            "path_evaluations": saving.store_rows(history.costs),
            "position": history.newest,
            "position_evaluations": history.newest_cost,
            "evaluations": self.evaluations,
            "landed": [{"point": run.point, "outputs": run.outputs} for run in self.landed if not run.fault],
            "model_seconds": self.evaluator.seconds,
            "failures": {"counts": failures.counts, "examples": [vars(each) for each in failures.examples]},
            "estimates": saving.store_estimates(self.estimates),
        }
