"""A method running on a problem."""

import warnings
from concurrent.futures import Executor
from typing import Any, NamedTuple, Self

import numpy as np
import param

from fastslow.arrays import Array, whole_number
from fastslow.diagnostics.estimates import Estimates
from fastslow.driver import Block, Driver
from fastslow.errors import FastslowWarning, InputError, ModelError
from fastslow.evaluation import Evaluator, Failures
from fastslow.history import History
from fastslow.interrupts import Interrupts
from fastslow.methods.base import DIVERGED, STUCK, Method
from fastslow.methods.multiscale import Multiscale
from fastslow.problem import Problem
from fastslow.settings import same, settings_of

PATH_LIMIT = 256 * 2**20


class Change(NamedTuple):
    """A setting that took a new value for the steps after `step`."""

    step: int
    name: str
    old: Any
    new: Any


class Run(param.Parameterized):
    """Advances in chunks of any size; the seed alone fixes the path.

    Change a setting of `method` at any time. It takes effect at the next `advance`, is recorded in `changes`,
    and starts the `estimates` afresh. The stored path is thinned once it passes `path_limit` bytes.
    """

    burn_in = param.Integer(
        0, bounds=(0, None), doc="Steps left out of the estimates, again after each change"
    )
    steps = param.Integer(0, doc="Steps taken")
    status = param.Selector(default="ready", objects=["ready", "diverged", "failed"])
    message = param.String("", doc="Why the run stopped, or why it should be doubted")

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
        self.problem = problem
        self.method = method
        self.start = problem.start.copy() if start is None else problem.point(start, "start")
        self.seed = whole_number(seed, "seed")
        self.path_limit = whole_number(path_limit, "path_limit", 1)
        self.changes: list[Change] = []
        self.stable_dt: float | None = None  # after a divergence

        self.active = type(method)(**settings_of(method))  # the settings in force
        self.rng = np.random.Generator(np.random.SFC64(self.seed))
        self.state = self.active.begin(problem, self._inner_start, self.rng)
        self.evaluator = Evaluator(problem, workers, executor, timeout)
        self.history = History(self._positions(self.state.particles[None])[0], self.path_limit)
        self.estimates = self._new_estimates(self._first_sample)
        self._driver: Driver | None = None

    def advance(self, steps: int = 1) -> Self:
        """Take `steps` more steps.

        A divergence stops the run at its last good state with a warning, and it goes on once a setting has
        changed. A model that keeps failing raises `ModelError`. Whatever is raised, the steps done are kept.
        """
        target = self.history.steps + whole_number(steps, "steps")
        interrupts = Interrupts()
        try:
            with interrupts.held():
                self._apply_changes()
                if self._driver is None:
                    self._driver = Driver(self.active, self.state, self.evaluator, self.rng)
                while self.status != "diverged" and self.history.steps < target:
                    self._record(self._driver.advance(target - self.history.steps, interrupts))
                    interrupts.check()
        finally:
            self.steps = self.history.steps
        if self.status == "diverged":
            warnings.warn(self.message, FastslowWarning, stacklevel=2)
        elif (doubt := self.active.doubt(self.state) or "") != self.message:
            self.param.update(status="ready", message=doubt)
            if doubt:
                warnings.warn(doubt, FastslowWarning, stacklevel=2)
        return self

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
        return f"<Run {self.active.title}, {self.steps:,} steps, {self.evaluations:,} model calls, {self.status}>"

    __str__ = __repr__

    @property
    def _inner_start(self) -> Array:
        return self.problem.prior.to_inner(self.start)

    @property
    def _first_sample(self) -> int:
        latest_change = self.changes[-1].step if self.changes else 0
        return max(latest_change + self.burn_in, self.active.warmup)

    def _new_estimates(self, first_step: int) -> Estimates:
        return Estimates(self.problem, first_step, self.path_limit // 4)

    def _positions(self, particles: Array) -> Array:
        return self.problem.prior.to_user(
            particles[:, 0] if particles.shape[1] == 1 else particles.mean(axis=1)
        )

    def _apply_changes(self) -> None:
        old, new = settings_of(self.active), settings_of(self.method)
        changed = [name for name in new if not same(old[name], new[name])]
        if not changed:
            return
        active = type(self.method)(**new)
        self.state = active.retune(self.state, self.problem, self._inner_start, self.rng)
        self.active, self._driver, self.stable_dt = active, None, None
        self.changes += [Change(self.history.steps, name, old[name], new[name]) for name in changed]
        self.estimates = self._new_estimates(self._first_sample)
        self.param.update(status="ready", message="")

    @param.depends("burn_in", watch=True)
    def _recount(self) -> None:
        """Estimates come again from the stored path if it holds every sample, and otherwise from now on."""
        first, history = self._first_sample, self.history
        whole = history.stride == 1 and len(self.state.particles) == 1
        self.estimates = self._new_estimates(first if whole else max(first, history.steps))
        if whole:
            self.estimates.add(history.positions.rows[:, None], 0)

    def _record(self, block: Block) -> None:
        step = self.history.steps
        self.history.extend(self._positions(block.particles), block.calls)
        self.estimates.add(self.problem.prior.to_user(block.particles[:-1]), step)
        if block.error is not None:
            raise block.error
        if block.verdict == DIVERGED:
            self.history.withdraw()
            self.status = "diverged"
            advice, self.stable_dt = self.active.explain_divergence(
                self.state, self.evaluator, self._inner_start
            )
            self.message = f"The run diverged after step {self.history.steps:,} and stopped there. {advice}"
        elif block.verdict == STUCK:
            where = f"after step {self.history.steps:,}" if self.history.steps else "at the start"
            self.param.update(
                status="failed", message=f"The model keeps failing {where}. {self.failures.summary()}"
            )
            raise ModelError(f"The model keeps failing {where}. {self.failures.report()}")
