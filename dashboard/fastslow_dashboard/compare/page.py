"""The Compare page, which hands everything to whichever of its views is chosen."""

from typing import Any

import param

from fastslow_dashboard import links
from fastslow_dashboard.compare.preconditioning import PreconditioningView
from fastslow_dashboard.compare.race import RaceView
from fastslow_dashboard.compare.view import View
from fastslow_dashboard.components import Setting
from fastslow_dashboard.page import Page, stack
from fastslow_dashboard.plots.style import emphasise
from fastslow_dashboard.session import Session

VIEWS: dict[str, Any] = {"preconditioning": PreconditioningView, "race": RaceView}


class Chosen(param.Parameterized):
    view = param.Selector(objects={"Preconditioning": "preconditioning", "Race": "race"}, label="View")


class ComparePage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.chosen = Chosen()
        self.views: dict[str, View] = {}  # each is built when it is first chosen
        self.current: View | None = None
        self.sidebar = stack()
        self.main = stack(sizing_mode="stretch_both", styles={"min-height": "0"})
        self._open = self._applying = False
        self.chosen.param.watch(lambda _: None if self._applying else self._switch(None), "view")

    def apply(self, reader: links.Reader) -> None:
        self._applying = True
        self.chosen.view = "preconditioning"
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

    def _switch(self, reader: links.Reader | None) -> None:
        key = self.chosen.view
        if key not in self.views:
            self.views[key] = VIEWS[key](self.session, Setting(self.chosen, "view", kind="tabs"))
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
