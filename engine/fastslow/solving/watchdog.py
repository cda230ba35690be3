"""A warning for a call that is taking far too long, from one thread however many calls there are."""

import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fastslow.core.errors import FastslowWarning


class Watchdog:
    """It looks every `period` seconds, from its first `expecting` until it is closed."""

    def __init__(self, period: float) -> None:
        self._period, self._closed = period, threading.Event()
        self._alarm: tuple[float, str] | None = None
        self._thread = threading.Thread(target=self._watch, name="fastslow-watchdog", daemon=True)

    @contextmanager
    def expecting(self, seconds: float, message: str) -> Iterator[None]:
        """Warns once if the block takes longer."""
        if self._thread.ident is None:
            self._thread.start()
        self._alarm = time.monotonic() + seconds, message
        try:
            yield
        finally:
            self._alarm = None

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()

    def _watch(self) -> None:
        raised = None
        while not self._closed.wait(self._period):
            if (alarm := self._alarm) and alarm is not raised and time.monotonic() > alarm[0]:
                warnings.warn((raised := alarm)[1], FastslowWarning, stacklevel=1)
