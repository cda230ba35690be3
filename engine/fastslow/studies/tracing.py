"""The path that a `Run` would take, without its estimates or its diagnosis of a divergence."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import Cancelled
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.interrupts import Interrupts
from fastslow.core.problem import Problem
from fastslow.core.settings import settings_of
from fastslow.evaluation import Evaluator
from fastslow.methods import own_step
from fastslow.methods.base import Method
from fastslow.methods.contract import DIVERGED, STUCK
from fastslow.methods.multiscale import Multiscale
from fastslow.methods.pcn import PCN
from fastslow.methods.slow_particle import SlowParticle
from fastslow.running.driver import Driver

KEPT = 2**22  # numbers: a longer path is thinned evenly


class Trace(NamedTuple):
    particles: Array  # (n, L, d) in the user's units, from the start on
    calls: Array  # (n,): model calls spent to reach each position
    last: Array  # the final position, which thinning may have dropped from the others
    spent: int
    status: str  # "done", "diverged" or "failed"
    doubt: str  # the method's reason to distrust the run, if it has one
    first_sample: int = 0  # the first of `particles` that is past the method's own warm-up
    gaussian: GaussianFit | None = None  # the answer of a method that has no samples

    @property
    def path(self) -> Array:
        return self.particles[:, 0] if self.particles.shape[1] == 1 else self.particles.mean(axis=1)


def varied(method: Any, **changes: Any) -> Any:
    """A copy of a method with some settings changed."""
    return type(method)(**{**settings_of(method), **changes})


def calls_per_step(method: Method, problem: Problem) -> int:
    """Of the dearest step, unless one fails or overshoots. It refuses a problem that the method cannot work on."""
    state = method.begin(problem, problem.prior.to_inner(problem.start), np.random.default_rng(0))
    if isinstance(method, Multiscale):
        dim = problem.dim
        return 2 * int(min(method.J, dim)) + 1 if method.adjusted else int(method.calls_per_step(dim))
    return method.sizes(state).points if method.functions() else own_step.calls_per_step(method, state)


def steps_within(budget: int, method: Method, problem: Problem) -> int:
    """A chain that rejects also evaluates its start, and may pay for its first explorers in advance."""
    dearest = calls_per_step(method, problem)
    if isinstance(method, Multiscale):
        usual = method.calls_per_step(problem.dim)
        return int((budget - method.adjusted - (dearest - usual)) // usual)
    steps = (budget - isinstance(method, PCN)) // dearest
    return method.length if method.length and steps >= method.length - 1 else steps


class Tracer:
    """Runs one method from one start, seed after seed. `evaluator.stop` cancels it.

    The driver is kept between seeds, because setting one up costs as much as ten thousand compiled steps.
    """

    def __init__(self, evaluator: Evaluator, method: Method, start: Array | None = None) -> None:
        self.evaluator, self.method, problem = evaluator, method, evaluator.problem
        self.start = problem.prior.to_inner(problem.start if start is None else start)
        self._driver: Driver | None = None

    def trace(
        self,
        steps: int,
        seed: int,
        budget: int | None = None,
        between_blocks: Callable[[int], None] | None = None,
    ) -> Trace:
        """Stops early if failed calls use up `budget`. `between_blocks` is told the steps done, and often."""
        evaluator, before = self.evaluator, self.evaluator.calls
        driver, interrupts = self.rewound(seed), Interrupts()
        steps = min(steps, self.method.length or steps)
        stride = 1 + steps * driver.state.particles.size // KEPT
        longest = steps if driver.compiled else 16 if between_blocks or budget else 256
        free = bool(self.method.length)  # such a method's last step costs nothing
        positions, calls, done = [], [], 0
        while True:
            affordable = steps if budget is None else (budget - evaluator.calls + before) * steps // budget
            block = driver.advance(min(steps - done, longest, affordable + 1), interrupts)
            if block.error is not None:
                raise block.error
            if evaluator.stop.is_set():
                raise Cancelled
            taken, spent = len(block.calls) - 1, evaluator.calls - before
            status = {DIVERGED: "diverged", STUCK: "failed"}.get(block.verdict, "done")
            finished = (
                status != "done" or done + taken >= steps or (budget is not None and spent >= budget + free)
            )
            # A block's last position may yet be amended, so the next block supplies it.
            kept = slice(-done % stride, None if finished else taken, stride)
            positions.append(block.particles[kept].copy() if stride > 1 else block.particles[kept])
            calls.append(block.calls[kept] - before)
            done += taken
            if finished:
                break
            if between_blocks is not None:
                between_blocks(done)
        if status == "done" and isinstance(self.method, SlowParticle) and self.method.lost(driver.state):
            status = "diverged"
        to_user, doubt = evaluator.problem.prior.to_user, self.method.doubt(driver.state) or ""
        last = to_user(block.particles[-1].mean(axis=0))
        gaussian = self.method.gaussian(driver.state)
        fit = gaussian and GaussianFit.from_inner(evaluator.problem, *gaussian, spent, self.method.key)
        path, first = to_user(np.concatenate(positions)), -(-self.method.warmup // stride)
        return Trace(path, np.concatenate(calls), last, spent, status, doubt, first, fit)

    def rewound(self, seed: int) -> Driver:
        rng = np.random.Generator(np.random.SFC64(seed))
        state = self.method.begin(self.evaluator.problem, self.start, rng)
        if self._driver is None:
            self._driver = Driver(self.method, state, self.evaluator, rng)
        else:
            self._driver.rng = rng
            for held, fresh in zip(self._driver.state, state, strict=True):
                if isinstance(held, np.ndarray):
                    held[...] = fresh
        return self._driver
