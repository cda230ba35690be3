"""Long work on a thread of its own, within the visitor's share."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from fastslow.core.errors import Cancelled, InputError, ModelError
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.pacing import Pacer

log = logging.getLogger("fastslow")
REDRAW_SECONDS = 0.2


def explain(error: Exception) -> str:
    """What to tell the visitor. Anything unforeseen also goes to the server's log."""
    if isinstance(error, InputError | ModelError):
        return str(error)
    log.error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error}). The server's log has the details."


class Job:
    """Runs `work(job)`, which passes `job.progress` to the engine and must not touch any Bokeh model.

    The page's `draw` reads `fraction`, `label`, `partial`, `result` and `error`. Work that has something to
    show early puts it in `partial`.
    """

    def __init__(self, pacer: Pacer, work: Callable[["Job"], Any]) -> None:
        self.fraction = 0.0
        self.label = "Starting (the first time, this includes compiling)"
        self.partial: Any = None
        self.result: Any = None
        self.error: str | None = None
        self.finished = False
        self.cancelled = False
        self.stop = (
            threading.Event()
        )  # set on cancelling: give it to an Evaluator to stop between model calls
        self.threads = SHARES.threads
        self._pacer = pacer
        self._drawn_at = 0.0
        self._mark = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True, name="fastslow-job")
        self._thread.start()

    @property
    def running(self) -> bool:
        return not (self.finished or self.cancelled)

    def progress(self, fraction: float, label: str) -> None:
        """Rests if the visitor is over their share or is not looking. Raises Cancelled when told to stop."""
        self.fraction, self.label = fraction, label
        pacer, now = self._pacer, time.monotonic()
        if now - self._drawn_at > max(REDRAW_SECONDS, pacer.frame_seconds):
            self._drawn_at = now
            pacer.request()
        # A long gap is usually a model waiting on something else, so only its start is charged.
        rest = SHARES.charge(pacer, min(now - self._mark, 0.25))
        if rest or not pacer.watched:
            with pacer.changed:
                pacer.changed.wait_for(lambda: self._stopped, rest)
                pacer.changed.wait_for(lambda: self._stopped or pacer.watched)
        self._mark = time.monotonic()
        if self._stopped:
            raise Cancelled

    def cancel(self) -> None:
        if self.running:
            self.stop.set()
            with self._pacer.changed:
                self.cancelled = True
                self._pacer.changed.notify_all()
            self._pacer.request()

    def wait(self, seconds: float | None = None) -> None:
        self._thread.join(seconds)

    @property
    def _stopped(self) -> bool:
        return self.cancelled or self._pacer.closed

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            self.result = work(self)
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = explain(error)
        self.finished = True
        self._pacer.request()
