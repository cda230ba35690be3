"""Running a study's jobs on threads, which overlap because the compiled driver releases the GIL."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import TypeVar

from fastslow.core.arrays import whole_number
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator

Job = TypeVar("Job")

REPORT_EVERY = 0.05  # seconds
MOST_THREADS = 8  # beyond this they only queue for the GIL


class WatchedStop(threading.Event):
    """An evaluator's `stop` that calls `visit` whenever it is read: between model calls, or compiled blocks.

    A progress callback that raises there cancels the work as promptly as setting the event does.
    """

    def __init__(self, visit: Callable[[], None]) -> None:
        super().__init__()
        self._visit = visit

    def is_set(self) -> bool:
        self._visit()
        return super().is_set()


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole_number(threads, "threads", 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_THREADS)


@contextmanager
def evaluators_for(
    problem: Problem, threads: int | None, workers: int, executor: Executor | None, timeout: float | None
) -> Iterator[list[Evaluator]]:
    """Unless `threads` says, one a core on a compiled model, and otherwise one: a model need not be thread-safe."""
    compiled = problem.compiled and workers == 1 and executor is None and timeout is None
    with ExitStack() as stack:
        count = thread_count(1 if threads is None and not compiled else threads)
        yield [stack.enter_context(Evaluator(problem, workers, executor, timeout)) for _ in range(count)]


def in_threads(
    work: Callable[[Job], None],
    jobs: Iterable[Job],
    threads: int,
    report: Callable[[], None],
    stop: threading.Event,
) -> None:
    """`report` runs often, on the caller's thread. If it or a job raises, `stop` is set, and the
    other jobs' evaluators, which hold it, raise Cancelled.
    """
    with ThreadPoolExecutor(threads, thread_name_prefix="fastslow-study") as pool:
        try:
            waiting = {pool.submit(work, job) for job in jobs}
            while waiting:
                finished, waiting = wait(waiting, REPORT_EVERY, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                report()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            stop.set()
            raise


def with_evaluators(
    work: Callable[[Job, Evaluator], None],
    jobs: Iterable[Job],
    evaluators: list[Evaluator],
    report: Callable[[], None],
) -> None:
    """One thread for each evaluator, which a job has to itself while it runs.

    The jobs wait for as long as `report` does, so a caller can pause or slow them by resting in it.
    """
    idle: SimpleQueue[Evaluator] = SimpleQueue()
    reporting = threading.Lock()

    def wait_for_report() -> None:
        with reporting:
            pass

    def report_alone() -> None:
        with reporting:
            report()

    stop = WatchedStop(wait_for_report)
    for evaluator in evaluators:
        evaluator.stop = stop
        idle.put(evaluator)

    def borrow(job: Job) -> None:
        evaluator = idle.get()
        try:
            work(job, evaluator)
        finally:
            idle.put(evaluator)

    in_threads(borrow, jobs, len(evaluators), report_alone, stop)
