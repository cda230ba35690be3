"""What one visitor's pages share. The shell follows it, and no page knows of the shell."""

import base64
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import param

from fastslow.core.errors import Cancelled
from fastslow_dashboard.components import Connection
from fastslow_dashboard.pages import PAGES
from fastslow_dashboard.pages.catalogue import Catalogue
from fastslow_dashboard.plots.style import restyle
from fastslow_dashboard.runtime.jobs import Task, explain

MOST_COMPLAINTS = 8
PANEL_COOKIE = "fastslow_full_panel"


class Session(param.Parameterized):
    """`Session()` with no document serves tests: nothing is drawn until they call a page's `draw`."""

    page = param.Selector(objects=PAGES, label="Page")
    presenting = param.Boolean(False, doc="Large type, thick lines, and only the main plots")
    dark = param.Boolean(False, doc="The theme")
    sidebar_open = param.Boolean(True)
    staged = param.Boolean(
        False, doc="The open page has its controls beside its picture, and needs no sidebar"
    )
    guest = param.Parameter(doc="A picture of the companion's own, which Explore's stage can show")
    companion = param.Parameter(doc="Stays beside whichever page is open, as a lesson does")

    def __init__(self, document: Any = None) -> None:
        super().__init__()
        self.on_draw: Callable[[], None] = lambda: None
        self.on_open: Callable[[str, Mapping[str, Any] | None], None] = lambda page, query: None
        self.current: Any = None  # the open page
        self.opened_pages: dict[str, Any] = {}  # by key
        self.on_phone = False  # where an open sidebar lies over the page
        self.prefers_panel = False  # to the stage, when a link asks for neither
        self.catalogue = Catalogue()
        self.connection = Connection(document, lambda: self.on_draw())
        self.pacer = self.connection.pacer
        self.lesson_folders: list[Path] = []
        self.tasks: list[Task] = []

    def request_draw(self) -> None:
        """Have the open page's `draw` called soon, and the link brought up to date. Safe from any thread."""
        self.pacer.request()

    def open(self, page: str, query: Mapping[str, Any] | None = None) -> None:
        """Go to a page, in the state that the link `query` describes, or as it was left."""
        self.on_open(page, query)

    def part(self) -> None:
        """With the companion. The page stays as it is."""
        self.companion = None
        self.fit_sidebar()

    def fit_sidebar(self) -> None:
        self.sidebar_open = not (self.presenting or self.on_phone or self.staged)

    def prefer_panel(self, preferred: bool) -> None:
        """On later visits too."""
        self.prefers_panel = preferred
        self.connection.tell(remember=PANEL_COOKIE, kept=preferred)

    def task(self) -> Task:
        """One that goes on while its page is out of sight. For any other, see `Page.task`."""
        self.tasks.append(Task(self.pacer))
        return self.tasks[-1]

    def restyle(self, layout: Any) -> None:
        restyle(layout, self.presenting, self.dark)

    def notify(self, text: str, kind: str = "info") -> None:
        """Plain text, over the page. A "warning" stays until it is dismissed. Safe from any thread."""
        self.connection.tell(notice=text, kind=kind)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Whatever goes wrong inside becomes a notice."""
        try:
            yield
        except Cancelled:
            raise
        except Exception as error:
            self.notify(explain(error), "warning")

    def complain(self, complaints: list[str]) -> None:
        if listed := "\n".join(complaints[:MOST_COMPLAINTS]):
            self.notify(f"Part of the link was ignored; the rest applies.\n{listed}", "warning")

    def download(self, filename: str, content: bytes | str) -> None:
        """Safe from any thread."""
        content = content.encode(errors="replace") if isinstance(content, str) else content
        self.connection.tell(filename=filename, content=base64.b64encode(content).decode())

    def close(self) -> None:
        for task in self.tasks:
            task.drop()
        self.pacer.close()
