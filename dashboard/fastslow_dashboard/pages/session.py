"""What one visitor's pages share."""

import base64
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import param

from fastslow_dashboard.components import Connection
from fastslow_dashboard.pages.catalogue import Catalogue
from fastslow_dashboard.plots.style import restyle
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.runtime.pacing import Pacer

if TYPE_CHECKING:
    from fastslow_dashboard.shell.shell import Shell


class Session(param.Parameterized):
    """`Session()` with no document serves tests: nothing is drawn until they call a page's `draw`."""

    presenting = param.Boolean(False, doc="Large type, thick lines, and only the main plots")
    dark = param.Boolean(False, doc="The theme")

    def __init__(self, document: Any = None) -> None:
        super().__init__()
        self.catalogue = Catalogue()
        self.connection = Connection()
        self.pacer = Pacer(document, self._draw)
        self.lesson_folders: list[Path] = []
        self.shell: Shell | None = None
        self._jobs: weakref.WeakSet[Job] = weakref.WeakSet()

    def request_draw(self) -> None:
        """Have the open page's `draw` called soon, and the link brought up to date. Safe from any thread."""
        self.pacer.request()

    def open(self, page: str, query: Mapping[str, Any] | None = None) -> None:
        """Go to a page, in the state that the link `query` describes, or as it was left."""
        if self.shell:
            self.shell.open(page, query)

    def restyle(self, layout: Any) -> None:
        restyle(layout, self.presenting, self.dark)

    def start_job(self, work: Callable[[Job], Any]) -> Job:
        job = Job(self.pacer, work)
        self._jobs.add(job)
        return job

    def notify(self, text: str, kind: str = "info") -> None:
        """Plain text, over the page. A "warning" stays until it is dismissed."""
        self.connection.tell(notice=text, kind=kind)

    def show_text(self, title: str, text: str) -> None:
        """In a dialog, with a button that copies it."""
        self.connection.tell(title=title, text=text)

    def download(self, filename: str, content: bytes | str) -> None:
        content = content.encode() if isinstance(content, str) else content
        self.connection.tell(filename=filename, content=base64.b64encode(content).decode())

    def close(self) -> None:
        for job in list(self._jobs):
            job.cancel()
        self.pacer.close()

    def _draw(self) -> None:
        if self.shell:
            self.shell.draw()
