"""What the Compare page's two views share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import param

from fastslow_dashboard import links
from fastslow_dashboard.catalogue import ProblemChoice
from fastslow_dashboard.components import Controls, Field
from fastslow_dashboard.page import Page
from fastslow_dashboard.session import Session


class View(Page):
    """A page within the page. `settings` has its parameters, and `switch` chooses the view."""

    def __init__(self, session: Session, switch: Field, settings: Any, problem: str) -> None:
        super().__init__(session)
        self.switch, self.settings = switch, settings
        self.choice = ProblemChoice(session.catalogue, next(iter(session.catalogue.own), problem))
        self.sidebar = Controls()
        self.open = False
        self._quiet = False

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Changes inside set off no reaction."""
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before

    def when(self, owner: param.Parameterized, names: list[str], reaction: Callable[[], None]) -> None:
        def watcher(*_: Any) -> None:
            if not self._quiet:
                with self.quietly():
                    reaction()
                self.session.request_draw()

        owner.param.watch(watcher, names)

    def restore(self, names: list[str]) -> None:
        self.settings.param.update({name: type(self.settings).param[name].default for name in names})

    def written(self, names: list[str]) -> links.Query:
        return self.choice.link() | links.write(self.settings, names)
