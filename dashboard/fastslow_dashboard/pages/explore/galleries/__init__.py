"""Views of one problem in its own terms, such as Darcy's fields. A new one is one file and one line here."""

import importlib
from typing import Any

from fastslow.running.run import Run
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.session import Session

# Problem -> the view's title in the Show menu, and its class. It is imported when it is first shown.
GALLERIES: dict[str, tuple[str, str]] = {
    "darcy": ("Fields and marginals", "darcy:DarcyGallery"),
    "lynx_hare": ("Data and fit", "lynx_hare:LynxHareGallery"),
    "lorenz": ("Attractor and potential", "lorenz:LorenzGallery"),
}
KEY = "model"  # in the Show menu and in links


class Gallery:
    view: Any

    def __init__(self, session: Session) -> None:
        self.session = session

    def apply(self, reader: links.Reader) -> None:
        """Take any keys of its own from a link."""

    def link(self) -> links.Query:
        return {}

    def study(self, run: Run) -> Any:
        """Runs on the worker, a few times a second: compute what `draw` needs, and touch no plot."""

    def draw(self, study: Any) -> None:
        """Runs for every frame, often with the same object as last time."""

    def hide(self) -> None:
        """It is no longer on show: stop any work of its own."""


def load(problem: str, session: Session) -> Gallery:
    module, name = GALLERIES[problem][1].split(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(session)
