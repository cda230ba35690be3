"""Running a model on someone else's executor: threads, processes or a cluster.

Tasks carry only a token. A worker that does not know the token says so, and is then sent the model, so
workers may join or be replaced at any time.

With a timeout, and on a cluster, a worker passes each call on to a process of its own. That can be killed, and
it leaves the worker free to answer its scheduler, which would take a long silence for its death.
"""

import itertools
import os
import threading
import uuid
import warnings
import weakref
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

from fastslow.core.arrays import Array
from fastslow.core.errors import Cancelled, FastslowWarning, InputError, ModelError
from fastslow.core.model import Model
from fastslow.evaluation.local import LocalWorkers
from fastslow.evaluation.pickling import pack, unpack
from fastslow.evaluation.serial import (
    KILLED,
    POLL,
    Fault,
    Outcome,
    Settle,
    allowance,
    attempt_quietly,
    timed_out,
)
from fastslow.evaluation.server_queue import CALLER
from fastslow.evaluation.threads import Places
from fastslow.evaluation.umbridge import UMBridgeModel

RETRIES = 3  # Dask's executor reports an error if a worker dies just as its finished answer is being fetched
REMEMBERED = 8  # models a worker keeps
IDLE_SECONDS = 60.0  # after which such a process leaves, since a worker is not told that the work is over
_HERE: "weakref.WeakValueDictionary[str, PooledWorkers]" = (
    weakref.WeakValueDictionary()
)  # threads need no copy
_RECEIVED: dict[str, Callable[[Array, "Terms"], Outcome]] = {}
_RECEIVING = threading.Lock()
_TICKETS = itertools.count()  # Dask would take two equal tasks for one, and reuse the answer


class Terms(NamedTuple):
    timeout: float | None
    among: int  # calls that can run at once
    apart: bool  # from the executor's worker, unless that is a thread


class PooledWorkers:
    """The executor stays its owner's: it is never shut down here."""

    def __init__(self, model: Model, executor: Any, timeout: float | None) -> None:
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise InputError(
                "executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(8), not "
                f"{executor!r}."
            )
        self.model, self.executor, self.timeout = model, executor, timeout
        self.count = _capacity(executor)
        self.payload, self.places = cache(partial(pack, model)), Places.of(executor, self.count)
        self.token, self.process = uuid.uuid4().hex, os.getpid()
        self.given_up = -1  # the last ticket whose answer is no longer wanted
        apart = (timeout is not None or hasattr(executor, "_client")) and not is_served(model)
        self._terms = Terms(timeout, self.count, apart)
        self.substitute: LocalWorkers | None = None
        _HERE[self.token] = self

    def run(self, tasks: Sequence[Array], settle: Settle, stop: threading.Event) -> None:
        unsettled = set(range(len(tasks)))

        def note(number: int, outcome: Outcome) -> None:
            unsettled.discard(number)
            settle(number, outcome)

        if self.substitute is None:
            try:
                lost = self._gather(tasks, range(len(tasks)), note, stop)
                # Other tasks go down with a worker, so each suspect is tried again with nothing beside it.
                for number in sorted(lost):
                    if len(tasks) == 1 or self._gather(tasks, [number], note, stop):
                        note(number, Fault(KILLED, "Every worker that was given this point died."))
                return
            except futures.BrokenExecutor as error:
                self._replace_pool(error)
        assert self.substitute is not None
        rest = sorted(unsettled)
        self.substitute.run([tasks[i] for i in rest], lambda i, outcome: settle(rest[i], outcome), stop)

    def close(self) -> None:
        if self.substitute is not None:
            self.substitute.close()

    def _gather(
        self, tasks: Sequence[Array], numbers: Sequence[int], settle: Settle, stop: threading.Event
    ) -> list[int]:
        """Returns the tasks whose workers died."""
        running: dict[futures.Future[Any], tuple[int, bytes | None]] = {}
        unknown: deque[int] = deque()  # turned away by a worker that lacks the model
        lost, mishaps = [], Counter[int]()

        def submit(number: int, payload: bytes | None = None) -> None:
            arguments = (self.token, payload, tasks[number], self._terms, next(_TICKETS))
            running[self.executor.submit(run_task, *arguments)] = number, payload

        try:
            for number in numbers:
                submit(number)
            deliveries = self.count
            while running:
                if stop.is_set():
                    raise Cancelled
                done = futures.wait(running, POLL, futures.FIRST_COMPLETED).done
                # A future that its executor cancelled, when shutting down, never counts as done.
                for future in done or [future for future in running if future.cancelled()]:
                    number, payload = running.pop(future)
                    try:
                        answer = _answer(future)
                    except ModelError:
                        mishaps[number] += 1
                        if mishaps[number] > RETRIES or not _is_running_cluster(self.executor):
                            raise
                        submit(number, payload)
                        continue
                    if isinstance(answer, str):
                        unknown.append(number)
                    elif answer is None:
                        lost.append(number)
                    else:
                        settle(number, answer)
                        if unknown and not deliveries:  # that worker has the model, and is free
                            submit(unknown.popleft())
                if not running:
                    deliveries = self.count
                while unknown and deliveries:
                    deliveries -= 1
                    submit(unknown.popleft(), self.payload())
        except Cancelled:  # answers that are waiting to be read are still worth having
            for future, (number, _) in running.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    with suppress(Cancelled):
                        if not isinstance(answer := future.result(), str):
                            settle(number, answer)
            raise
        finally:
            self.given_up = next(_TICKETS)
            for future in running:
                future.cancel()
        return lost

    def _replace_pool(self, error: Exception) -> None:
        if not isinstance(error, BrokenProcessPool):
            raise ModelError(f"The executor broke: {error}") from error
        self.substitute = LocalWorkers(self.payload, self.count, self.timeout)
        warnings.warn(
            f"A worker of the executor died, which breaks a process pool for good. The work goes on with "
            f"{self.count} workers of fastslow's own, as with workers={self.count}.",
            FastslowWarning,
            stacklevel=2,
        )


class DaemonThreads(futures.Executor):
    """Unlike a `ThreadPoolExecutor`, it lets Python exit while a call hangs, and needs no shutting down."""

    def __init__(self, count: int) -> None:
        self._max_workers, self._busy = count, 0
        self._waiting: deque[tuple[futures.Future[Any], Callable[[], Any]]] = deque()
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> futures.Future[Any]:
        future: futures.Future[Any] = futures.Future()
        with self._lock:
            self._waiting.append((future, lambda: function(*arguments, **named)))
            if self._busy < self._max_workers:
                self._busy += 1
                threading.Thread(target=self._work, daemon=True).start()
        return future

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._busy -= 1
                    return
                future, call = self._waiting.popleft()
            if future.set_running_or_notify_cancel():
                future.set_result(call())


def is_served(model: Model) -> bool:
    """Whether all its work is done by a server, so that it needs no process and can time its own calls."""
    return type(model.function) is UMBridgeModel


def _capacity(executor: Any) -> int:
    """`Executor` has no public way to ask. A wrong guess costs only a few more copies of the model."""
    if client := getattr(executor, "_client", None):
        return max(1, sum(client.nthreads().values()))
    return getattr(executor, "_max_workers", None) or 8


def _is_running_cluster(executor: Any) -> bool:
    return getattr(getattr(executor, "_client", None), "status", None) == "running"


def _answer(future: futures.Future[Any]) -> Outcome | str | None:
    """None if the task's worker died."""
    try:
        return future.result()
    except (futures.BrokenExecutor, InputError, ModelError):
        raise
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask's, once it has tried a few workers itself
            return None
        raise ModelError(
            f"The executor could not run the model ({type(error).__name__}: {error}). Check that it is still "
            "running, and that its workers have this version of fastslow."
        ) from error


def run_task(token: str, payload: bytes | None, task: Array, terms: Terms, ticket: int) -> Outcome | str:
    """Runs on the executor. Text means that the model has to be sent."""
    owner = _HERE.get(token)
    if owner is not None and owner.process == os.getpid():  # on a thread
        call = partial(_call, owner.model, task, terms._replace(among=1))
        if terms.timeout is None or is_served(owner.model):
            return call()
        outcome = owner.places.run(call, allowance(task, terms.timeout), lambda: ticket > owner.given_up)
        return timed_out(terms.timeout) if outcome is None else outcome
    if owner is not None and not terms.apart:  # in a fork
        return _call(owner.model, task, terms)
    with _RECEIVING:
        if token not in _RECEIVED:
            if payload is None:
                return "unknown"
            if isinstance(model := None if terms.apart else unpack(payload), InputError):
                raise model
            _RECEIVED[token] = _Apart(payload) if model is None else partial(_call, model)
            for old in list(_RECEIVED)[:-REMEMBERED]:
                del _RECEIVED[old]
        run = _RECEIVED[token]
    return run(task, terms)


def _call(model: Model, task: Array, terms: Terms) -> Outcome:
    CALLER.timeout, CALLER.processes = terms.timeout if is_served(model) else None, terms.among
    try:
        return attempt_quietly(model, task)
    finally:
        vars(CALLER).clear()


class _Apart:
    """Runs calls in processes that belong to the executor's worker, one for each of its threads that is at work."""

    def __init__(self, payload: bytes) -> None:
        self._payload, self._free = payload, dict[LocalWorkers, threading.Timer]()

    def __call__(self, task: Array, terms: Terms) -> Outcome:
        try:
            worker, timer = self._free.popitem()
            timer.cancel()
        except KeyError:
            worker = LocalWorkers(partial(bytes, self._payload), 1, terms.timeout, terms.among)
        outcomes: dict[int, Outcome] = {}
        worker.run([task], outcomes.__setitem__, threading.Event())
        timer = self._free[worker] = threading.Timer(IDLE_SECONDS, self._release, [worker])
        timer.daemon = True
        timer.start()
        return outcomes[0]

    def _release(self, worker: LocalWorkers) -> None:
        if self._free.pop(worker, None):
            worker.close()
