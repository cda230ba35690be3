"""Where a model's solves run. All the pages that one browser has open on a problem file share one desk."""

import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastslow_dashboard.components.visitor import Visitor
from fastslow_dashboard.pages.catalogue import OwnProblem
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve.shelf import Shelf, folder_for
from fastslow_dashboard.runtime.jobs import Job, Task
from fastslow_dashboard.runtime.pacing import Pacer

GRACE_SECONDS = 30.0  # for which a solve waits for a page to come back, as after a reload
POLL_SECONDS = 0.05

_desks: "weakref.WeakValueDictionary[Path, Desk]" = weakref.WeakValueDictionary()


class Desk:
    """A built-in problem's has no `shelf`. Without a `session` it outlives the page that made it."""

    def __init__(self, shelf: Shelf | None, session: Session | None = None) -> None:
        self.shelf = shelf
        self.visitors: tuple[Visitor, ...] = ()  # the pages that show it
        self.task = session.task() if session else Task(_Relay(self.request_draw))
        self.latest: Any = None  # the attempt that was last worked on
        self.edition = 0  # counts the changes to the shelf
        self.clearings = 0  # and the times that work was set aside

    @property
    def attended(self) -> bool:
        return any(each.present for each in self.visitors)

    def admit(self, visitor: Visitor, present: bool) -> None:
        others = [each for each in self.visitors if each is not visitor and not each.pacer.closed]
        self.visitors = (*others, visitor) if present else tuple(others)

    def withdraw(self, visitor: Visitor, plan: object) -> None:
        """The page has turned from this plan, whose solve stops unless another page shows it."""
        others = any(each.present for each in self.visitors if each is not visitor)
        if self.latest is not None and self.latest.plan == plan and not others:
            self.task.cancel()

    def request_draw(self) -> None:
        for each in self.visitors:
            each.pacer.request()

    def changed(self) -> None:
        if self.shelf is not None:
            self.shelf.look()
        self.edition += 1
        self.request_draw()

    def wait_for_a_page(self, job: Job, hidden_will_do: bool) -> bool:
        """No model is called for a page that has gone. Returns whether someone is looking."""
        deadline = time.monotonic() + GRACE_SECONDS
        while True:
            job.wait(seconds=0)
            watched = any(each.present and each.pacer.watched for each in self.visitors)
            if watched or (hidden_will_do and self.attended):
                return watched
            if self.attended:
                deadline = time.monotonic() + GRACE_SECONDS
            elif time.monotonic() > deadline:
                job.stop.set()
            job.wait(seconds=POLL_SECONDS)


class Deserted(threading.Event):
    """A job's `stop`, for work that makes no reports: it is also set while no page shows the desk."""

    def __init__(self, desk: Desk, job: Job) -> None:
        super().__init__()
        self._desk, self._job = desk, job

    def is_set(self) -> bool:
        return self._job.stop.is_set() or not self._desk.attended


def desk_for(own: OwnProblem, session: Session, visitor: Visitor) -> Desk:
    folder = folder_for(own.file, visitor.key) if own.file and visitor.key else None
    if folder is None:
        return Desk(Shelf(own.problem), session)
    if (desk := _desks.get(folder)) is None:
        desk = _desks[folder] = Desk(Shelf(own.problem, own.file, folder))
    return desk


class _Relay(Pacer):
    """Stands in for a page's pacer, and never closes."""

    def __init__(self, request_draw: Callable[[], None]) -> None:
        super().__init__(None, lambda: None, lambda _: None)
        self._request_draw = request_draw

    def request(self, urgent: bool = False) -> None:
        self._request_draw()

    def after_turn(self, begin: Callable[[], None]) -> None:
        begin()
