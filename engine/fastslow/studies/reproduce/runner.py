"""What an experiment runs its chains with."""

import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

from fastslow.core.arrays import Array, Progress
from fastslow.core.errors import Cancelled
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.base import Method
from fastslow.problems.truth import Truth, truth
from fastslow.studies.tracing import Trace, Tracer

T = TypeVar("T")


class Unstable(RuntimeError):
    """A run that an experiment relies on stopped early."""


def known_truth(problem: Problem) -> Truth:
    answer = truth(problem)
    assert answer is not None
    return answer


class Runner:
    """Gives every run a seed of its own, so that an experiment's runs are independent."""

    def __init__(self, quick: bool, seed: int, stop: threading.Event) -> None:
        self.quick = quick
        self.fraction = 0.0  # of the experiment, where it is long enough to say
        self.stop = stop
        self._next_seed = seed << 24

    def size(self, quick: T, full: T) -> T:
        return quick if self.quick else full

    def seed(self) -> int:
        self._next_seed += 1
        return self._next_seed

    def stage(self, begin: float, end: float) -> Progress:
        """A callback for one stretch of the experiment, which also lets it be cancelled."""

        def report(fraction: float, text: str) -> None:
            self.fraction = begin + fraction * (end - begin)
            if self.stop.is_set():
                raise Cancelled

        return report

    def attempts(
        self,
        problem: Problem,
        method: Method,
        steps: int,
        count: int,
        start: Array | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Trace]:
        evaluator = Evaluator(problem)
        evaluator.stop = self.stop
        tracer = Tracer(evaluator, method, start)
        tell: Callable[[int], None] | None = (lambda done: progress(done / steps, "")) if progress else None
        return (tracer.trace(steps, self.seed(), between_blocks=tell) for _ in range(count))

    def run(
        self,
        problem: Problem,
        method: Method,
        steps: int,
        start: Array | None = None,
        progress: Progress | None = None,
    ) -> Trace:
        """One attempt, which must succeed."""
        return _finished(next(self.attempts(problem, method, steps, 1, start, progress)), method)

    def paths(
        self, problem: Problem, method: Method, steps: int, count: int, start: Array | None = None
    ) -> Iterator[Array]:
        return (_finished(run, method).path for run in self.attempts(problem, method, steps, count, start))


def _finished(run: Trace, method: Method) -> Trace:
    if run.status != "done":
        raise Unstable(f"A run of {method.title} {run.status} after {run.spent:,} model calls.")
    return run
