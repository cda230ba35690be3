"""The path that a `Run` would take, without its estimates or its diagnosis of a divergence."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastslow.arrays import Array
from fastslow.driver import Driver
from fastslow.errors import Cancelled
from fastslow.evaluation import Evaluator
from fastslow.interrupts import Interrupts
from fastslow.methods.base import DIVERGED, STUCK, Method
from fastslow.methods.multiscale import Multiscale
from fastslow.settings import settings_of

KEPT = 2**22  # numbers: a longer path is thinned evenly


class Trace(NamedTuple):
    particles: Array  # (n, L, d) in the user's units, from the start on
    calls: Array  # (n,): model calls spent to reach each position
    last: Array  # the final position, which thinning may have dropped from the others
    spent: int
    status: str  # "done", "diverged" or "failed"
    state: Any

    @property
    def path(self) -> Array:
        return self.particles[:, 0] if self.particles.shape[1] == 1 else self.particles.mean(axis=1)


def varied(method: Any, **changes: Any) -> Any:
    """A copy of a method with some settings changed."""
    return type(method)(**{**settings_of(method), **changes})


def calls_per_step(method: Multiscale, dim: int) -> int:
    return 2 * min(method.J, dim) + 1 if method.adjusted else method.J + 1


def trace(
    evaluator: Evaluator,
    method: Method,
    steps: int,
    seed: int,
    start: Array | None = None,
    budget: int | None = None,
    between_blocks: Callable[[int], None] | None = None,
) -> Trace:
    """Takes `steps` steps, or fewer if failed calls use up `budget`. `evaluator.stop` cancels it.

    `between_blocks` is given the steps done, and makes the blocks short on a model written in Python.
    """
    problem, before = evaluator.problem, evaluator.calls
    rng = np.random.Generator(np.random.SFC64(seed))
    state = method.begin(problem, problem.prior.to_inner(problem.start if start is None else start), rng)
    driver, interrupts = Driver(method, state, evaluator, rng), Interrupts()
    stride = 1 + steps * state.particles.size // KEPT
    longest = steps if driver.compiled else 16 if between_blocks or budget else 256
    positions, calls, done, status = [], [], 0, "done"
    while True:
        affordable = steps if budget is None else (budget - evaluator.calls + before) * steps // budget
        block = driver.advance(max(min(steps - done, longest, affordable + 1), 0), interrupts)
        if block.error is not None:
            raise block.error
        if evaluator.stop.is_set():
            raise Cancelled
        taken = len(block.calls) - 1
        if block.verdict in (DIVERGED, STUCK):
            status = "diverged" if block.verdict == DIVERGED else "failed"
        spent = evaluator.calls - before
        finished = status != "done" or done + taken >= steps or (budget is not None and spent >= budget)
        # A block's last position may yet be amended, so the next block supplies it.
        kept = slice(-done % stride, None if finished else taken, stride)
        positions.append(block.particles[kept])
        calls.append(block.calls[kept])
        done += taken
        if finished:
            break
        if between_blocks is not None:
            between_blocks(done)
    to_user = problem.prior.to_user
    last = to_user(block.particles[-1].mean(axis=0))
    return Trace(
        to_user(np.concatenate(positions)), np.concatenate(calls) - before, last, spent, status, state
    )
