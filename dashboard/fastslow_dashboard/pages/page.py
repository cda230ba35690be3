"""What every page, and every view within one, is."""

from collections.abc import Callable
from typing import Any

from fastslow_dashboard.components import Controls, Field, Text
from fastslow_dashboard.pages.links import Query, Reader
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.state import State
from fastslow_dashboard.runtime.jobs import Task

UNKNOWN = object()
# On a phone a banner that came and went above the plots would push them off the screen.
AT_THE_FOOT = """@media (max-width: 599px) {
  :host { order: 9; position: sticky !important; bottom: 0; z-index: 3; background: var(--panel-background-color); }
}"""


def turning(turn: Callable[[int], Any]) -> dict[str, Callable[[], Any]]:
    """The keys for going on and going back."""
    return {"next": lambda: turn(1), "back": lambda: turn(-1)}


class Page:
    """Controls change the state, tasks compute from its plan, and only `draw` touches the board.

    A page is built when it is first opened, and is given a link, if only an empty one, before it is shown.
    It lays out `main` from its `toolbar`, its `status` and its board.
    """

    main: Any
    state: Any

    def __init__(self, session: Session, state: State) -> None:
        self.session, self.state = session, state
        self.sidebar: Any = Controls()
        self.toolbar, self.status = Controls(layout="bar"), Text(stylesheets=[AT_THE_FOOT])
        # By command: "play", "step", "reset", "next" or "back".
        self.keys: dict[str, Callable[[], Any]] = {}
        self._tasks: list[Task] = []
        self._plan: Any = UNKNOWN
        self._form: Any = UNKNOWN
        state.on_change = self.changed

    def task(self) -> Task:
        """One that is suspended while the page is out of sight."""
        self._tasks.append(self.session.task())
        return self._tasks[-1]

    def fields(self) -> list[Field]:
        return self.state.fields()

    def restart(self) -> None:
        """The state has a new plan, or has come from a link: drop the old work, and start the new."""

    def start(self) -> None:
        """The visitor has asked for its work, however dear the model. If it is under way or done, nothing changes."""

    def draw(self) -> None:
        """Bring the board up to date. Called in the turn after `session.request_draw()`, while the page is open."""

    def changed(self) -> None:
        self.follow_state()
        self.session.request_draw()

    def follow_state(self) -> None:
        if (form := self.state.form) != self._form:
            self._form = form
            self.sidebar.show(self.fields())
        if (plan := self.state.plan) != self._plan:
            self._plan = plan
            self.restart()
        self.sidebar.refresh()

    def apply(self, reader: Reader) -> None:
        with self.state.quietly():
            self.state.apply(reader)
            self._plan = UNKNOWN

    def link(self) -> Query:
        return self.state.link()

    def command(self, name: str) -> None:
        if name in self.keys:
            self.keys[name]()
            self.session.request_draw()

    def show(self) -> None:
        self.state.revisit()
        for task in self._tasks:
            task.suspend(False)

    def hide(self) -> None:
        for task in self._tasks:
            task.suspend(True)
