"""Showing one of several pages: the shell's own, or the views within a page."""

import importlib
from collections.abc import Callable, Mapping

import param

from fastslow_dashboard.components import Field, Setting
from fastslow_dashboard.components.layout import filling, stack
from fastslow_dashboard.pages.links import Query, Reader
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.state import State


def build_page(session: Session, key: str) -> Page:
    module = importlib.import_module(f"fastslow_dashboard.pages.{key}.page")
    return getattr(module, f"{key.capitalize()}Page")(session)


class Switcher:
    """`build(key)` makes a page when it is first wanted."""

    current: Page

    def __init__(self, session: Session, build: Callable[[str], Page]) -> None:
        self.session, self._build = session, build
        self.pages: dict[str, Page] = {}
        self.key = ""
        self.sidebar, self.main = stack(), filling()

    def page(self, key: str, reader: Reader | None = None) -> Page:
        """In the state that the link describes, or with none as it was left."""
        if key not in self.pages:
            self.pages[key], reader = self._build(key), reader or Reader({})
        if reader is not None:
            self.pages[key].apply(reader)
        return self.pages[key]

    def open(self, key: str, reader: Reader | None = None) -> None:
        page = self.page(key, reader)
        if key != self.key:
            if self.key:
                self.current.hide()
            self.key, self.current = key, page
            page.show()
            self.session.restyle(page.main)
            self.sidebar.objects, self.main.objects = [page.sidebar], [page.main]
            self.main.scroll_position = 0
        self.session.request_draw()


class ChosenView(State):
    view = param.Selector(label="View")


class SwitchedPage(Page):
    """Hands everything to one of its views. `kinds` maps the link's `view` to a class, which is given the switch.

    Each view's state is a `ProblemState`.
    """

    def __init__(self, session: Session, kinds: Mapping[str, Callable[[Session, Field], Page]]) -> None:
        state = ChosenView()
        super().__init__(session, state)
        state.param.view.objects = {key.capitalize(): key for key in kinds}
        state.when(state, ["view"])
        self._first = next(iter(kinds))
        self.views = Switcher(session, lambda key: kinds[key](session, Setting(state, "view", kind="tabs")))
        self.sidebar, self.main = self.views.sidebar, self.views.main

    @property
    def current(self) -> Page:
        return self.views.current

    def changed(self) -> None:
        """The problem goes with the visitor from one view to the next."""
        views, key = self.views, self.state.view
        if views.key and key != views.key:
            problem = self.current.state.choice.link()
            if key not in views.pages or views.pages[key].state.choice.problem != problem["problem"]:
                views.page(key, Reader(problem))
            elif (choice := views.pages[key].state.choice).link() != problem:
                choice.apply(Reader(problem))
        views.open(key)

    def apply(self, reader: Reader) -> None:
        with self.state.quietly():
            self.state.view = self._first
            reader.fill(self.state, ["view"])
            self.views.open(self.state.view, reader)

    def link(self) -> Query:
        return {"view": self.state.view, **self.current.link()}

    def draw(self) -> None:
        self.current.draw()

    def start(self) -> None:
        self.current.start()

    def command(self, name: str) -> None:
        self.current.command(name)

    def show(self) -> None:
        self.current.show()

    def hide(self) -> None:
        self.current.hide()
