"""Ctrl-C that lands only where a run can be resumed."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """While `held`, Ctrl-C takes effect only inside `with interrupts:` or at `check`."""

    def __init__(self) -> None:
        self._open = False
        self._pending = False

    @contextmanager
    def held(self) -> Iterator[None]:
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, self._receive)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        self.check()

    def check(self) -> None:
        if self._pending:
            self._pending = False
            raise KeyboardInterrupt

    def _receive(self, *_: object) -> None:
        self._pending = True
        if self._open:
            self._open = False
            self.check()

    def __enter__(self) -> None:
        self.check()
        self._open = True

    def __exit__(self, *_: object) -> None:
        self._open = False
