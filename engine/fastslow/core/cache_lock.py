"""Letting several processes write to one Numba cache.

Numba reads a function's index, takes the first free number for the new code, and writes both back. Two processes
that do so at once give two signatures one file, and every later process then loads the wrong code for one of them.
"""

import contextlib
import threading
import weakref
from pathlib import Path
from typing import Any

from numba.core import event

PATIENCE_SECONDS = 10  # saving takes milliseconds, so the holder has been stopped

_dispatchers: "weakref.WeakSet[Any]" = weakref.WeakSet()
_held: dict[int, Any] = {}  # by thread


def shared(dispatcher: Any) -> Any:
    """From now on it saves its code under a lock."""
    _dispatchers.add(dispatcher)
    return dispatcher


class _Ending(event.Listener):
    """Numba saves between the end of compiling and the release of its own lock."""

    def on_start(self, _: Any) -> None:
        pass

    def on_end(self, ended: Any) -> None:
        if lock := _held.pop(threading.get_ident(), None):
            lock.release()
        if ended.kind != "numba:compile":
            return
        dispatcher = ended.data["dispatcher"]
        if dispatcher in _dispatchers and tuple(ended.data["args"]) in dispatcher.overloads:
            from filelock import FileLock

            lock = FileLock(Path(dispatcher.stats.cache_path, "numba.lock"))
            with contextlib.suppress(OSError, NotImplementedError):  # some network drives have no locks
                lock.acquire(timeout=PATIENCE_SECONDS)
                _held[threading.get_ident()] = lock


event.register("numba:compile", _Ending())
event.register("numba:compiler_lock", _Ending())
