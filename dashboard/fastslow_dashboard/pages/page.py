"""What every page is."""

from typing import Any

from fastslow_dashboard.pages.links import Query, Reader
from fastslow_dashboard.pages.session import Session


class Page:
    """Built when it is first opened. `sidebar` holds its controls and `main` its plots.

    Controls change param objects, workers compute, and only `draw` touches the plots.
    """

    sidebar: Any
    main: Any

    def __init__(self, session: Session) -> None:
        self.session = session

    def apply(self, reader: Reader) -> None:
        """Take the state that a link describes; what it leaves out goes back to its default.

        Called before the page is first shown, with an empty link if there was none.
        """

    def link(self) -> Query:
        """What `apply` needs to bring back the present state."""
        return {}

    def draw(self) -> None:
        """Bring the plots up to date. Called after `session.request_draw()`, while this page is open."""

    def show(self) -> None:
        """It has been opened."""

    def hide(self) -> None:
        """Another page has been opened: stop live work."""

    def command(self, name: str) -> None:
        """A key was pressed: "play", "step", "reset" or "next"."""

    def close(self) -> None:
        """The visitor has gone."""
