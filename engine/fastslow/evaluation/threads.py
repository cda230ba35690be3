"""Calls with a timeout on threads, which share their caller's variables and so cannot be moved to a process.

A thread cannot be killed. A call that has timed out is told to end, and keeps its place until it has.
"""

import ctypes
import subprocess
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress

import psutil

from fastslow.core.errors import Cancelled, ModelError
from fastslow.evaluation.guard import end_family, identified
from fastslow.evaluation.serial import POLL, Outcome

PATIENCE, LEAST_PATIENCE = 10, 10.0  # timeouts, and seconds, for which every place may be held by such calls
IDLE = 0.1  # of a core, under which they are blocked and not computing


class Places:
    """At most `count` calls are under way at once, those that have timed out included."""

    _of: "weakref.WeakKeyDictionary[object, Places]" = weakref.WeakKeyDictionary()

    def __init__(self, count: int) -> None:
        self._count, self._changed = count, threading.Condition()
        self._calls: dict[threading.Thread, float] = {}  # with when each began
        self._overdue: set[threading.Thread] = set()

    @classmethod
    def of(cls, executor: object, count: int) -> "Places":
        return cls._of.setdefault(executor, cls(count))

    def run(self, call: Callable[[], Outcome], seconds: float, wanted: Callable[[], bool]) -> Outcome | None:
        """None if it takes longer than `seconds`. The wait for a place does not count."""
        outcomes: list[Outcome] = []

        def work() -> None:
            try:
                outcomes.append(call())
            finally:
                with self._changed:
                    self._calls.pop(thread, None)
                    self._changed.notify()

        thread = threading.Thread(target=work, daemon=True)
        with self._changed:
            self._wait_for_a_place(max(PATIENCE * seconds, LEAST_PATIENCE), wanted)
            thread.start()
            self._calls[thread] = time.time()
        thread.join(seconds)
        if outcomes:
            return outcomes[0]
        with self._changed:
            self._overdue.add(thread)
            _interrupt(thread)
        return None

    def _wait_for_a_place(self, patience: float, wanted: Callable[[], bool]) -> None:
        since, used = time.monotonic(), time.process_time()
        while wanted():
            self._calls = {thread: began for thread, began in self._calls.items() if thread.is_alive()}
            self._overdue &= self._calls.keys()
            if len(self._calls) < self._count:
                return
            if len(self._overdue) < self._count:
                since, used = time.monotonic(), time.process_time()
            elif time.monotonic() > since + patience:
                self._write_off(busy=time.process_time() - used > IDLE * patience)
            self._changed.wait(POLL)
        raise Cancelled

    def _write_off(self, busy: bool) -> None:
        """A call that is merely blocked does nothing, and ends as soon as it wakes."""
        began = min(self._calls.values()) - 1  # the system's clock for processes is coarse
        with suppress(psutil.NoSuchProcess):
            busy |= any(child.create_time() > began for child in psutil.Process().children())
        if busy:
            raise ModelError(
                "Every thread is held by a call that has timed out and is still running, and a thread cannot be "
                "stopped. Use workers=n in place of the executor, or a pool of processes: those can."
            )
        self._calls.clear()


def _interrupt(thread: threading.Thread) -> None:
    """Ends Python code at once, any program that it is waiting for, and compiled code when that returns."""
    if (frame := sys._current_frames().get(thread.ident or 0)) is None:
        return
    frames = [each for each, _ in traceback.walk_stack(frame) if each.f_globals is vars(subprocess)]
    programs = {
        value for each in frames for value in each.f_locals.values() if isinstance(value, subprocess.Popen)
    }
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
    )
    for program in programs:
        with suppress(psutil.Error):
            if program.pid and program.returncode is None:
                end_family(identified(program.pid))
