"""The frame round the pages: navigation, links, keys and presenter mode."""

import importlib
from collections.abc import Mapping
from typing import Any, Protocol

import panel as pn
import panel_material_ui as pmui
import param

from fastslow_dashboard.components import Action, Controls, Setting
from fastslow_dashboard.components.base import asset
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session

# Title -> key in links, and the class of each key. A page is imported when it is first opened.
TITLES = {
    "Explore": "explore",
    "Anatomy": "anatomy",
    "Compare": "compare",
    "Tune": "tune",
    "Fit": "fit",
    "Lessons": "lessons",
}
CLASSES = {key: f"fastslow_dashboard.pages.{key}.page:{title}Page" for title, key in TITLES.items()}

HEADER = "#14507d"
THEME = {
    "light": {"palette": {"primary": {"main": "#1269a8"}}},
    "dark": {"palette": {"primary": {"main": "#6cb8ee"}}},
}
FRAME = {
    "& .header": {"backgroundColor": HEADER, "backgroundImage": "none", "color": "#fff", "boxShadow": "none"},
    "& .MuiToolbar-root": {"minHeight": "46px"},
    "& .title": {"fontSize": "1.25rem", "marginRight": "14px"},
}


class Companion(Protocol):
    """Stays beside whichever page is open, as a lesson does."""

    view: Any

    def link(self) -> links.Query: ...
    def draw(self) -> None: ...
    def command(self, name: str) -> bool:
        """Whether it used the key, so that the page should not."""


class Frame(pmui.Page):
    def __setattr__(self, name: str, value: Any) -> None:
        # Panel's busy flag belongs to the whole process: following it would redraw every visitor's page.
        if name != "busy":
            super().__setattr__(name, value)


class Shell(param.Parameterized):
    page = param.Selector(objects=TITLES, label="Page")

    def __init__(self, session: Session, query: Mapping[str, str]) -> None:
        super().__init__()
        self.session = session
        self.pages: dict[str, Page] = {}
        self.current: Page | None = None
        self.companion: Companion | None = None
        self._link: links.Query = {}
        session.shell = self
        session.connection.on_seen, session.connection.on_key = session.pacer.acknowledge, self._command

        self._sidebar = stack(margin=(10, 12))
        self._main = stack(
            sizing_mode="stretch_both",
            margin=(8, 12, 6, 12),
            styles={"container": "main / inline-size", "overflow": "hidden auto", "min-width": "0"},
        )
        self._beside = pn.Column(sizing_mode="stretch_height", margin=0, visible=False)
        self._header = Controls(
            Setting(self, "page", kind="tabs"),
            Action(
                "Link", lambda: session.connection.tell(link=True), "link", hint="A link that reproduces this"
            ),
            Action(
                lambda: "Leave" if session.presenting else "Present",
                lambda: self._command("present"),
                "present",
                hint="Presenter mode (P). Keys: space plays, S steps, R resets, N goes to the next",
            ),
            layout="header",
        )
        reader = links.Reader(query)
        dark = reader.take("theme", _is_dark, False)
        self.view = Frame(
            title="fastslow",
            site_url="",
            header=[self._header, session.connection],
            sidebar=[self._sidebar],
            main=[
                pn.Row(
                    self._main, self._beside, sizing_mode="stretch_both", margin=0, styles={"min-height": "0"}
                )
            ],
            sidebar_width=304,
            sidebar_resizable=False,
            busy_indicator=None,
            dark_theme=dark,
            theme_config=THEME,
            sx=FRAME,
            raw_css=[asset("page.css")],
        )
        session.dark = dark
        self.view.param.watch(lambda event: setattr(session, "dark", event.new), "dark_theme")
        session.param.watch(self._present, ["presenting", "dark"])
        reader.fill(session, ["presenting"])
        reader.fill(self, ["page"])
        if "lesson" in reader:
            self._page("lessons").resume(reader)  # type: ignore[attr-defined]
        if self.current is None:
            self._open(self.page, reader)
        self.param.watch(lambda event: self.open(event.new), "page")

    def open(self, key: str, query: Mapping[str, Any] | None = None) -> None:
        """Go to a page, in the state that `query` describes, or as it was left."""
        self._open(key, None if query is None else links.Reader(query))

    def accompany(self, companion: Companion | None) -> None:
        self.companion = companion
        self._beside.param.update(
            objects=[companion.view] if companion else [], visible=companion is not None
        )
        self.session.request_draw()

    def link(self) -> links.Query:
        assert self.current is not None
        query = {
            "page": self.page,
            **self.current.link(),
            **(self.companion.link() if self.companion else {}),
        }
        if self.session.presenting:
            query["presenting"] = "1"
        return query | ({"theme": "dark"} if self.view.dark_theme else {})

    def close(self) -> None:
        self.session.close()
        for page in self.pages.values():
            page.close()

    def _page(self, key: str) -> Page:
        if key not in self.pages:
            module, name = CLASSES[key].split(":")
            self.pages[key] = getattr(importlib.import_module(module), name)(self.session)
        return self.pages[key]

    def _open(self, key: str, reader: links.Reader | None) -> None:
        if reader is None and key not in self.pages:
            reader = links.Reader({})
        page = self._page(key)
        if reader is not None:
            page.apply(reader)
            if complaints := reader.complaints():
                listed = "\n".join(complaints[:8])
                self.session.notify(f"Part of the link was ignored; the rest applies.\n{listed}", "warning")
        if page is not self.current:
            if self.current is not None:
                self.current.hide()
            self.current = page
            self.page = key
            self._sidebar.objects, self._main.objects = [page.sidebar], [page.main]
            page.show()
            self.session.restyle(page.main)
        self.session.request_draw()

    def draw(self) -> None:
        assert self.current is not None
        self.current.draw()
        if self.companion:
            self.companion.draw()
        if (link := self.link()) != self._link:
            self._link, self.session.connection.query = link, links.encode(link)

    def _command(self, name: str) -> None:
        if name in ("present", "leave"):
            self.session.presenting = name == "present" and not self.session.presenting
        elif self.current and not (self.companion and self.companion.command(name)):
            self.current.command(name)

    def _present(self, _: Any) -> None:
        presenting = self.session.presenting
        self.session.connection.presenting, self.view.sidebar_open = presenting, not presenting
        self._header.refresh()
        if self.current:
            self.session.restyle(self.current.main)
        self.session.request_draw()


def _is_dark(text: str) -> bool:
    if text not in ("dark", "light", "default"):
        raise ValueError("it is neither dark nor light.")
    return text == "dark"
