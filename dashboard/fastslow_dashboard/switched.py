"""A page that hands everything to whichever of its views is chosen."""

from collections.abc import Callable, Mapping

import param

from fastslow_dashboard import links
from fastslow_dashboard.components import Field, Setting
from fastslow_dashboard.page import Page, stack
from fastslow_dashboard.plots.style import emphasise
from fastslow_dashboard.session import Session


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
            emphasise(view.main, self.session.presenting)
            if self._open:
                view.show()
        self.session.request_draw()
