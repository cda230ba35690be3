"""The one way to start long work and to cancel it: a page's `Task` runs each `Job` on a thread of its own."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fastslow.core.errors import Cancelled, InputError, ModelError
from fastslow_dashboard.runtime.fairness import AT_ONCE, SHARES
from fastslow_dashboard.runtime.pacing import Pacer, log

REDRAW_SECONDS = 0.2
LONGEST_CHARGE = (
    0.25  # seconds between two reports: a longer gap is usually a model waiting on something else
)
POLL_SECONDS = 0.05  # how soon a job that is waiting for its predecessor notices that it was cancelled

Work = Callable[["Job"], Any]
_queue: list["Job"] = []  # of all visitors, the earliest first


def explain(error: Exception) -> str:
    """What to tell the visitor. Anything unforeseen also goes to the server's log."""
    if isinstance(error, InputError | ModelError):
        return str(error)
    log.error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error}). The server's log has the details."


class Job:
    """What `work(job)` is given. It must not touch any Bokeh model.

    It passes `progress` to the engine, and makes `stop` its Evaluator's, so that cancelling raises Cancelled
    between two model calls. Work that has something to show early puts it in `partial`.
    """

    def __init__(self, pacer: Pacer, paused: bool = False) -> None:
        self.paused = paused  # while its page is out of sight
        self.fraction = 0.0
        self.label = "Starting"
        self.behind = 0  # others, while it is queued
        self.partial: Any = None
        self.result: Any = None
        self.error = ""
        self.stop, self.ended = threading.Event(), threading.Event()
        self.threads = SHARES.threads
        self._pacer = pacer
        # On the wall, a wait for the interpreter would count as work, and a crowd would rest for what it never used.
        self._clock = time.thread_time if self.threads == 1 else time.monotonic
        self._drawn_at, self._mark = 0.0, self._clock()

    @property
    def running(self) -> bool:
        return not (self.ended.is_set() or self.stop.is_set())

    def progress(self, fraction: float, label: str) -> None:
        """Rests if the visitor is over their share or is not looking."""
        self.fraction, self.label = fraction, label
        pacer, now = self._pacer, time.monotonic()
        if now - self._drawn_at > max(REDRAW_SECONDS, SHARES.frame_seconds):
            self._drawn_at = now
            pacer.request()
        self.wait(seconds=SHARES.charge(pacer, min(max(self._clock() - self._mark, 0), LONGEST_CHARGE)))
        self.wait(lambda: pacer.watched)

    @contextmanager
    def queued(self) -> Iterator[None]:
        """For short work that a whole class asks for together: taken in order, it is waited for half as long as
        when shared. One whose visitor is not looking keeps its place, and lets the others pass."""
        _queue.append(self)
        try:
            while (ahead := self._ahead()) >= AT_ONCE:
                self._stand_behind(ahead)
                self.wait(seconds=POLL_SECONDS * ahead)
            self._stand_behind(0)
            yield
        finally:
            _queue.remove(self)

    def _stand_behind(self, others: int) -> None:
        if others != self.behind:
            self.behind = others
            self._pacer.request()

    def _ahead(self) -> int:
        queue = list(_queue)
        return sum(
            job.running and not job.paused and job._pacer.watched for job in queue[: queue.index(self)]
        )

    def wait(self, until: Callable[[], Any] = lambda: False, seconds: float | None = None) -> None:
        """Until the condition holds or the time is up, and while it is paused. Raises Cancelled when told to stop."""
        pacer = self._pacer
        if self.paused or seconds is None or seconds > 0:
            with pacer.changed:
                pacer.changed.wait_for(lambda: self.stop.is_set() or pacer.closed or until(), seconds)
                pacer.changed.wait_for(lambda: self.stop.is_set() or pacer.closed or not self.paused)
        self._mark = self._clock()
        if self.stop.is_set() or pacer.closed:
            raise Cancelled

    def run(self, work: Work, lock: threading.Lock) -> None:
        try:
            while not lock.acquire(timeout=POLL_SECONDS):
                self.wait(seconds=0)
            try:
                self.wait(seconds=0)
                self.result = work(self)
            finally:
                lock.release()
        except Cancelled:
            self.stop.set()
        except Exception as error:
            self.error = explain(error)
        self.ended.set()
        self._pacer.request()


class Task:
    """One kind of a page's work, and its latest job. `inputs` says what that job was started for.

    A job waits for the one before to let go, since neither a run nor a visitor's model need be thread-safe.
    Tasks that share a `lock` also wait for each other.
    """

    def __init__(self, pacer: Pacer) -> None:
        self.job: Job | None = None
        self.inputs: Any = None
        self.lock = threading.Lock()
        self._pacer = pacer
        self._suspended = False

    @property
    def running(self) -> bool:
        return self.job is not None and self.job.running

    @property
    def cancelled(self) -> bool:
        return self.job is not None and self.job.stop.is_set()

    @property
    def result(self) -> Any:
        """None until the job has ended well."""
        return None if self.job is None or self.running or self.cancelled else self.job.result

    @property
    def partial(self) -> Any:
        return self.job and self.job.partial

    @property
    def error(self) -> str:
        return self.job.error if self.job else ""

    def start(self, work: Work, inputs: Any = None) -> None:
        """In place of any earlier job."""
        self.drop()
        self.job, self.inputs = Job(self._pacer, self._suspended), inputs
        thread = threading.Thread(
            target=self.job.run, args=(work, self.lock), daemon=True, name="fastslow-job"
        )
        self._pacer.after_turn(thread.start)

    def follow(self, inputs: Any, work: Work) -> None:
        """Start, unless the present job is for these inputs."""
        if self.job is None or inputs != self.inputs:
            self.start(work, inputs)

    def cancel(self) -> None:
        if self.job is not None and self.job.running:
            with self._pacer.changed:
                self.job.stop.set()
                self._pacer.changed.notify_all()

    def drop(self) -> None:
        """Cancel, and forget the job."""
        self.cancel()
        self.job = self.inputs = None

    def suspend(self, suspended: bool) -> None:
        """While its page is out of sight, a job rests at its next report, and so loses nothing."""
        with self._pacer.changed:
            self._suspended = suspended
            if self.job is not None:
                self.job.paused = suspended
            self._pacer.changed.notify_all()
