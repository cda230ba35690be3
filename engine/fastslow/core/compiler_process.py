"""Compiling in another process, which hands the code over through Numba's disk cache.

Numba holds the GIL for most of the seconds that it compiles, but only for milliseconds when it loads.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future
from typing import Any

import numba
from numba.core import event

ATTEMPTS = 2  # processes that may fail at one kernel before it is compiled here after all
IDLE_SECONDS = 3  # then the process gives its memory back; a page asks for its kernels closer together


class _NotCached(Exception):
    pass


class _Refusal(event.Listener):
    """Stops this thread at the moment when Numba has looked in its cache and is about to compile."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self.thread:
            raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


def _load(kernel: Any, signature: Any) -> Any:
    """The code if it is in the cache, and otherwise None."""
    with contextlib.suppress(_NotCached), event.install_listener("numba:compile", _Refusal()):
        return kernel.compile(signature)
    return None


class Compiler:
    """Compiles while the caller waits, which is quickest where nothing is on show."""

    def __init__(self) -> None:
        self.codes: dict[Any, Future[Any]] = {}  # by kernel and kind of arguments

    def request(self, kernel: Any, signature: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(kernel.compile(signature))
        return future


class BackgroundCompiler(Compiler):
    """One for each process of a server. Several may share a cache: each looks there before it compiles."""

    def __init__(self) -> None:
        super().__init__()
        self._requests: dict[Future[Any], tuple[Any, Any]] = {}
        self._changed = threading.Condition()
        self._process: subprocess.Popen[bytes] | None = None
        self._can_load = False  # the first load sets Numba's types up, which is too slow for a caller
        threading.Thread(target=self._work, daemon=True, name="fastslow-compiler").start()

    def request(self, kernel: Any, signature: Any) -> Future[Any]:
        future: Future[Any] = Future()
        if self._can_load and (code := _load(kernel, signature)):
            future.set_result(code)
        else:
            with self._changed:
                self._requests[future] = kernel, signature
                self._changed.notify_all()
        return future

    def wait(self) -> None:
        """Until all that has been requested is ready."""
        with self._changed:
            self._changed.wait_for(lambda: not self._requests)

    def _work(self) -> None:
        requests, changed = self._requests, self._changed
        while True:
            with changed:
                changed.wait_for(lambda: requests, IDLE_SECONDS if self._process else None)
                future = max(requests, key=lambda each: requests[each][0].seconds_uncompiled, default=None)
            if future is None:
                self._dismiss()
                continue
            try:
                future.set_result(self._obtain(*requests[future]))
            except Exception as error:
                future.set_exception(error)
            with changed:
                del requests[future]
                changed.notify_all()

    def _obtain(self, kernel: Any, signature: Any) -> Any:
        code, self._can_load = _load(kernel, signature), True
        for _ in range(ATTEMPTS if kernel.cached else 0):
            code = code or self._compile_elsewhere(kernel, signature)
        return code or kernel.compile(
            signature
        )  # a page that stutters once is better than one that stays slow

    def _compile_elsewhere(self, kernel: Any, signature: Any) -> Any:
        with contextlib.suppress(OSError):
            self._process = process = self._process or start(__name__, subprocess.PIPE)
            assert process.stdin and process.stdout
            process.stdin.write(pickle.dumps((kernel, signature)))
            process.stdin.flush()
            if process.stdout.read(1):
                return _load(kernel, signature)
        self._dismiss()
        return None

    def _dismiss(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()


def start(module: str, pipes: int = subprocess.DEVNULL) -> "subprocess.Popen[bytes]":
    """Run a module in a process that has this one's copy of fastslow, and its cache."""
    shared = {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    command = [sys.executable, "-P", "-m", module]
    return subprocess.Popen(
        command, stdin=pipes, stdout=pipes, stderr=subprocess.DEVNULL, env=os.environ | shared
    )


def _serve() -> None:
    """Ends with an EOFError when the server does."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        kernel, signature = pickle.load(sys.stdin.buffer)
        kernel.compile(signature)
        answers.write(b".")
        answers.flush()


if __name__ == "__main__":
    _serve()
