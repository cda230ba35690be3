"""Timing calls to a server without counting the time that they wait in its queue.

A server does not say when it starts on a call, or how many it runs at once. But it takes them in turn, so a
call that is waiting can only start when an earlier one ends. Its clock therefore restarts at each such answer.
Where two answers come together, which call was slow cannot be told, and both are kept.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

REORDERING = 1.0  # seconds: calls sent closer together than this may reach the server in either order
TOGETHER = 0.1  # seconds: answers that come closer together than this may be read in either order
# A call that timed out still occupies the server, and while several are unanswered the slow one is not known.
# Those that may only be held up by it wait this many timeouts, after which the server counts as stuck.
PATIENCE = 10


class NoAnswer(TimeoutError):
    """A call ran on the server for longer than its timeout, or than a proxy would wait."""


class Caller(threading.local):
    """What a worker tells a server's model, which may be hidden inside the user's function."""

    timeout: float | None = None  # the evaluator's, where it leaves the timing to the model
    processes = 1  # that call at once: each sees only its own calls


CALLER = Caller()


@dataclass(eq=False)
class _Call:
    sent: float
    started: float  # at the latest, as far as is known
    overtaken: bool = False  # a later call has been answered, so this one is not waiting
    abandoned: bool = False
    answered: float | None = None

    def in_time(self, limit: float) -> bool:
        return self.answered is not None and self.answered - self.started <= limit


class ServerQueue:
    """This process's unanswered calls to one server."""

    def __init__(self) -> None:
        self._calls: list[_Call] = []
        self._latest: _Call | None = None  # its answer may have overtaken that of a call it waited behind
        self._changed = threading.Condition()

    def ask(self, request: Callable[[], T], timeout: float | None) -> T:
        """A request that times out is left to run, since its answer shows when the server is free again."""
        timeout = min(filter(None, (timeout, CALLER.timeout)), default=None)
        if timeout is None:
            return request()
        limit = timeout * CALLER.processes
        call, answer = _Call(time.monotonic(), time.monotonic()), Future[T]()
        with self._changed:
            self._calls.append(call)
            threading.Thread(target=self._send, args=(call, request, answer), daemon=True).start()
            try:
                while call.answered is None and (left := self._deadline(call, limit) - time.monotonic()) > 0:
                    self._changed.wait(min(left, threading.TIMEOUT_MAX))
            finally:
                call.abandoned = True
            if call.answered is None or not self._changed.wait_for(lambda: call.in_time(limit), TOGETHER):
                raise NoAnswer(f"The server gave no answer within {timeout:g} s of starting the call.")
        return answer.result()

    def _deadline(self, call: _Call, limit: float) -> float:
        if call.overtaken or self._calls == [call]:
            return call.started + limit
        silent_since = min(other.started for other in self._calls if not other.overtaken)
        return max(call.started + limit, silent_since + PATIENCE * limit)

    def _send(self, call: _Call, request: Callable[[], T], answer: Future[T]) -> None:
        try:
            answer.set_result(request())
        except Exception as error:
            answer.set_exception(error)
        with self._changed:
            call.answered = now = time.monotonic()
            others = [other for other in self._calls if other is not call]
            for other in filter(None, [*others, self._latest]):
                if call.sent < other.sent + REORDERING and not other.overtaken:
                    other.started = now
                else:
                    other.overtaken = True
            self._latest = call
            # If the server answers past a call that was given up, that one is not holding the queue.
            self._calls = [other for other in others if not (other.abandoned and other.sent < call.sent)]
            self._changed.notify_all()
