"""A page that hands everything to whichever of its views is chosen, and what such views share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import param

from fastslow_dashboard.components import Controls, Field, Setting
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import ProblemChoice
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session


class Chosen(param.Parameterized):
    view = param.Selector(label="View")


class SwitchedPage(Page):
    """`kinds` maps each value of the link's `view` to a class, which is given the control that switches."""

    def __init__(self, session: Session, kinds: Mapping[str, Callable[[Session, Field], Page]]) -> None:
        super().__init__(session)
        self._kinds, self._first = kinds, next(iter(kinds))
        self.chosen = Chosen()
        self.chosen.param.view.objects = {key.capitalize(): key for key in kinds}
        self.chosen.view = self._first
        self.views: dict[str, Page] = {}  # each is built when it is first chosen
        self.current: Page | None = None
        self.sidebar = stack()
        self.main = stack(sizing_mode="stretch_both", styles={"min-height": "0"})
        self._open = self._applying = False
        self.chosen.param.watch(self._view_chosen, "view")

    def apply(self, reader: links.Reader) -> None:
        self._applying = True
        self.chosen.view = self._first
        reader.fill(self.chosen, ["view"])
        self._applying = False
        self._switch(reader)

    def link(self) -> links.Query:
        return {"view": self.chosen.view, **(self.current.link() if self.current else {})}

    def draw(self) -> None:
        if self.current:
            self.current.draw()

    def show(self) -> None:
        self._open = True
        if self.current:
            self.current.show()

    def hide(self) -> None:
        self._open = False
        if self.current:
            self.current.hide()

    def command(self, name: str) -> None:
        if self.current:
            self.current.command(name)

    def close(self) -> None:
        self.hide()

    def _view_chosen(self, _: object) -> None:
        if not self._applying:
            self._switch(None)

    def _switch(self, reader: links.Reader | None) -> None:
        key = self.chosen.view
        if key not in self.views:
            self.views[key] = self._kinds[key](self.session, Setting(self.chosen, "view", kind="tabs"))
            reader = reader or links.Reader({})
        view = self.views[key]
        if reader is not None:
            view.apply(reader)
        if view is not self.current:
            if self.current:
                self.current.hide()
            self.current = view
            self.sidebar.objects, self.main.objects = [view.sidebar], [view.main]
            self.session.restyle(view.main)
            if self._open:
                view.show()
        self.session.request_draw()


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
