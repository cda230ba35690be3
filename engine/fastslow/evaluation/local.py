"""Worker processes on this machine.

Each has a pipe of its own and answers point by point. A pool with one shared queue could not say which point
hung or crashed, and would lose all its workers with that one.
"""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.util import Finalize
from typing import Any

from fastslow.core.arrays import Array
from fastslow.core.errors import Cancelled, InputError, ModelError
from fastslow.evaluation import guard
from fastslow.evaluation.pickling import unpack
from fastslow.evaluation.serial import KILLED, POLL, Fault, Settle, allowance, attempt_quietly, timed_out
from fastslow.evaluation.server_queue import CALLER

THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
STARTED, READY = "started", "ready"
_STARTING = threading.Lock()
_LIFELINES: "weakref.WeakSet[Any]" = weakref.WeakSet()  # the pipes to this process's guards
if hasattr(os, "register_at_fork"):  # a copy that stayed open would hide this process's end
    os.register_at_fork(after_in_child=lambda: [line.close() for line in _LIFELINES])


class LocalWorkers:
    """Workers start when they are first needed, and again after a crash, a timeout or `close`.

    `payload()` is the packed model. `among` counts them together with any others that call the same model.
    """

    def __init__(
        self, payload: Callable[[], bytes], count: int, timeout: float | None, among: int = 0
    ) -> None:
        self.count, self.timeout, self._payload = count, timeout, payload
        self._among = among or count
        self.workers: list[_Worker] = []
        self._guard, self._begun = _Guard(), False
        Finalize(
            self, _dismiss, (self.workers, self._guard), exitpriority=10
        )  # when collected, or as Python exits

    def run(self, tasks: Sequence[Array], settle: Settle, stop: threading.Event) -> None:
        waiting = deque(range(len(tasks)))
        suspects: set[int] = set()
        try:
            while waiting or any(worker.tasks for worker in self.workers):
                if stop.is_set():
                    raise Cancelled
                self._hand_out(tasks, waiting)
                soonest = min(worker.deadline for worker in self.workers) - time.monotonic()
                heard = wait([worker.pipe for worker in self.workers], max(0, min(POLL, soonest)))
                for worker in list(self.workers):
                    fault = self._attend(worker, worker.pipe in heard, tasks, settle, quiet=not heard)
                    if fault is None:
                        continue
                    self.workers.remove(worker)
                    worker.kill()
                    if worker.tasks:
                        # A worker can also be killed from outside, so a point is blamed only the second time.
                        if fault.kind == KILLED and worker.tasks[0] not in suspects:
                            suspects.add(worker.tasks[0])
                        else:
                            settle(worker.tasks.popleft(), fault)
                        waiting.extendleft(reversed(worker.tasks))
        except Cancelled:
            self._collect_finished(settle)
            raise
        finally:
            for worker in [worker for worker in self.workers if worker.tasks]:
                self.workers.remove(worker)
                worker.kill()

    def close(self) -> None:
        _dismiss(self.workers, self._guard)
        self._begun = False

    def _collect_finished(self, settle: Settle) -> None:
        """On a stop, answers that are waiting to be read are still worth having."""
        for worker in self.workers:
            with suppress(EOFError, OSError):
                while worker.tasks and worker.pipe.poll():
                    message = worker.pipe.recv()
                    with suppress(Cancelled):
                        settle(worker.tasks.popleft(), message)

    def _hand_out(self, tasks: Sequence[Array], waiting: deque[int]) -> None:
        if not waiting:
            return
        while len(self.workers) < min(self.count, len(tasks)):
            self._payload()  # a model that cannot be packed should start no process
            self.workers.append(_Worker(self.count, self._among))
            self._guard.watch(self.workers[-1])
        # Workers that are still starting take the processor from the first calls, which might then time out.
        self._begun = self._begun or all(worker.ready for worker in self.workers)
        for worker in self.workers if self._begun else ():
            if waiting and worker.ready and not worker.tasks:
                # Shares shrink as the batch runs out, so that all workers finish together.
                share = max(1, len(waiting) // (2 * self.count)) if self.count > 1 else len(waiting)
                worker.tasks.extend(waiting.popleft() for _ in range(share))
                worker.send([tasks[number] for number in worker.tasks])
                self._start_clock(worker, tasks)

    def _start_clock(self, worker: "_Worker", tasks: Sequence[Array]) -> None:
        worker.deadline = math.inf
        if self.timeout and worker.tasks:
            worker.deadline = time.monotonic() + allowance(tasks[worker.tasks[0]], self.timeout)

    def _attend(
        self, worker: "_Worker", spoke: bool, tasks: Sequence[Array], settle: Settle, quiet: bool
    ) -> Fault | None:
        """Take the worker's message, if it has one. A fault means that the worker is lost."""
        if not spoke:
            if self.timeout and time.monotonic() >= worker.deadline and not worker.pipe.poll():
                return timed_out(self.timeout)
            # A child of the model can hold the pipe open after the worker itself has died.
            return self._died(worker) if quiet and not worker.process.is_alive() else None
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            return self._died(worker)
        if worker.ready:
            settle(worker.tasks.popleft(), message)
            self._start_clock(worker, tasks)
        elif isinstance(message, InputError):
            self.close()
            raise message
        elif message == READY:
            worker.ready = True
        else:
            worker.send(self._payload())
        return None

    def _died(self, worker: "_Worker") -> Fault:
        worker.process.join(1)
        code = worker.process.exitcode
        how = f"signal {-code} ({signal.strsignal(-code)})" if code and code < 0 else f"exit code {code}"
        if not worker.ready:
            self.close()
            raise ModelError(
                f"A worker ended with {how} before it could run the model. See its output above."
            )
        return Fault(KILLED, f"The worker process ended with {how}.")


class _Worker:
    def __init__(self, count: int, among: int) -> None:
        from loky import cpu_count
        from loky.backend import get_context

        context = get_context("loky")
        threads = str(max(1, cpu_count() // count))
        limits = {name: threads for name in THREAD_SETTINGS if count > 1 and name not in os.environ}
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, among), env=limits, daemon=False)
        # A daemon, as Dask's workers are, may have no children, lest they be orphaned. The guard sees to that.
        with _STARTING:
            here = multiprocessing.current_process()
            was_daemon, here.daemon = here.daemon, False
            try:
                self.process.start()
            finally:
                here.daemon = was_daemon
        far_end.close()
        self._identity = guard.identified(self.process.pid)
        self.ready = False
        self.tasks: deque[int] = deque()
        self.deadline = math.inf

    def send(self, message: object) -> None:
        with suppress(OSError):  # a dead worker is noticed when its pipe is read
            self.pipe.send(message)

    def kill(self) -> None:
        """With any programs that the model has started."""
        guard.end_family(self._identity)
        self.process.join()
        self.pipe.close()


class _Guard:
    """The process that ends the workers if this one is killed."""

    def __init__(self) -> None:
        self._process: Any = None

    def watch(self, worker: _Worker) -> None:
        if self._process is None:
            command = [sys.executable, "-P", guard.__file__]
            self._process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, start_new_session=True)
            _LIFELINES.add(self._process.stdin)
        with suppress(OSError):
            self._process.stdin.write(b"%d\n" % worker.process.pid)

    def close(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            with process:
                process.kill()


def _dismiss(workers: list[_Worker], watcher: _Guard) -> None:
    for worker in workers:
        if worker.ready:
            worker.pipe.close()  # it leaves of its own accord, and the model can tidy up
    patience = time.monotonic() + 1
    while workers:
        worker = workers.pop()
        if worker.ready:
            worker.process.join(max(0, patience - time.monotonic()))
        worker.kill()
    watcher.close()


def _serve(pipe: Any, among: int) -> None:
    CALLER.processes = among
    if hasattr(os, "setsid"):
        os.setsid()  # Ctrl-C is for the parent, which decides what becomes of its workers
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        pipe.send(STARTED)
        model = unpack(pipe.recv())
        pipe.send(model if isinstance(model, InputError) else READY)
        while not isinstance(model, InputError):
            for task in pipe.recv():
                outcome = attempt_quietly(model, task)
                if sys.stdout:
                    sys.stdout.flush()
                pipe.send(outcome)
