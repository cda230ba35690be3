"""The frame round the pages: navigation, links, keys and presenter mode."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import panel as pn
import param

from fastslow_dashboard.components import Action, Controls, Setting, Text
from fastslow_dashboard.components.glossary import Glossary
from fastslow_dashboard.pages import PAGES, links
from fastslow_dashboard.pages.lessons.tour import STOPS, Tour
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.views import Switcher, build_page
from fastslow_dashboard.shell.exporting import Exporting
from fastslow_dashboard.shell.welcome import Welcome
from fastslow_dashboard.shell.window import Window

UNSEEN = '<h2 style="position:absolute;clip-path:inset(50%)">{}</h2>'  # the page's name, for a screen reader
FEW_PARAMETERS = ("explore", "anatomy", "compare", "tune")  # the pages that cannot draw a field
NOT_HERE = "A problem with a field, as in {}, is on the Solve page. {} draws only a few parameters."
TOUR_STOP = param.Integer(1, bounds=(1, len(STOPS)))
# On a phone a lesson goes below the page.
UPRIGHT = (
    ":host { min-height: 0; } @media (max-width: 599px) { :host { flex-direction: column !important; } }"
)
BELOW = "@media (max-width: 599px) { :host { flex: 0 0 auto !important; width: 100% !important; min-height: 0; } }"
PAGE_ON_A_PHONE = "@media (max-width: 599px) { :host { flex: 1 1 0 !important; width: auto !important; } }"


class Shell:
    """Follows the session. Its companion has a `view`, a `link`, a `draw`, and a `command` that may use a key."""

    def __init__(self, session: Session, query: Mapping[str, str], greet: bool = False) -> None:
        self.session, connection = session, session.connection
        self.pages = pages = Switcher(session, partial(build_page, session))
        session.opened_pages, self.exporting = pages.pages, Exporting(session, self.link)
        self._link: links.Query = {}
        session.on_draw, session.on_open, connection.on_key = self.draw, self.open, self._command

        pages.sidebar.margin, pages.main.margin = (10, 12), (8, 12, 6, 12)
        pages.main.styles = {"container": "main / inline-size", "overflow": "hidden auto", "min-width": "0"}
        pages.main.stylesheets = [PAGE_ON_A_PHONE]
        self._beside = pn.Column(sizing_mode="stretch_height", margin=0, visible=False, stylesheets=[BELOW])
        main = pn.Row(pages.main, self._beside, sizing_mode="stretch_both", margin=0, stylesheets=[UPRIGHT])
        self.glossary, self.welcome = (
            Glossary(self._choose),
            Welcome(session, self._choose) if greet else None,
        )
        self._heading = Text(height=0)
        reader = links.Reader(query)
        session.dark = reader.take("theme", _is_dark, False)
        self._header = Controls(
            Action(
                "Sidebar", partial(_flip, session, "sidebar_open"), "menu", hint="Show or hide the settings"
            ),
            Setting(session, "page", kind="tabs"),
            Setting(session, "page", kind="menu"),  # in its place on a narrow screen
            Action("Help", self._help, "help", hint="The tour, the lessons and the glossary"),
            Action("Link", lambda: connection.tell(link=True), "link", hint="A link that reproduces this"),
            self.exporting.button,
            Action(
                lambda: "Leave" if session.presenting else "Present",
                lambda: self._command("present"),
                "present",
                hint="Presenter mode (P). Keys: space plays, S steps, R resets, N goes to the next",
            ),
            Action("Theme", partial(_flip, session, "dark"), "theme", hint="Light or dark"),
            layout="header",
        )
        session.param.watch(self._present, "presenting")
        session.param.watch(lambda event: session.fit_sidebar(), "staged")
        session.param.watch(self._restyle, ["presenting", "dark"])
        session.param.watch(self._accompany, "companion")
        self._told_of_fields: set[str] = set()
        with_fields = session.catalogue.with_fields
        if query.get("problem", next(iter(session.catalogue.own), "")) in with_fields and "tour" not in query:
            session.page = "solve"
        reader.fill(session, ["presenting", "page"])
        if "lesson" in reader:
            lessons: Any = pages.page("lessons")
            lessons.resume(reader)
        stop = reader.value("tour", TOUR_STOP)
        if session.current is None:
            described = "problem" in reader
            self._open(session.page, reader)
            if stop:
                self._tour(stop - 1, set_page=not described)
        session.param.watch(lambda event: self.open(event.new), "page")
        header = self._header, self.glossary, connection, connection.inbox
        above = [self._heading, *([self.welcome.view] if self.welcome else [])]
        self.window = Window(session, header, pages.sidebar, [*above, main])

    def open(self, key: str, query: Mapping[str, Any] | None = None) -> None:
        self._open(key, None if query is None else links.Reader(query))

    def link(self) -> links.Query:
        session = self.session
        query = {"page": session.page, **session.current.link()}
        query |= session.companion.link() if session.companion else {}
        query |= {"presenting": "1"} if session.presenting else {}
        return query | ({"theme": "dark"} if session.dark else {})

    def draw(self) -> None:
        self.session.current.draw()
        if self.session.companion:
            self.session.companion.draw()
        self.exporting.follow(self._header)
        if (link := self.link()) != self._link:
            self._link = link
            if self.welcome:
                self.welcome.follow(link)
            self.session.connection.outbox.append({"query": links.encode(link)})

    def _open(self, key: str, reader: links.Reader | None) -> None:
        self.pages.open(key, reader)
        self.session.current, self.session.page = self.pages.current, key
        self._heading.html = UNSEEN.format(key.capitalize())
        self.glossary.symbols = key not in ("fit", "solve")
        self.session.complain(reader.complaints() if reader else [])
        with_fields = self.session.catalogue.with_fields
        if (
            with_fields
            and key in FEW_PARAMETERS
            and not (key in self._told_of_fields or self.session.companion)
        ):
            self._told_of_fields.add(key)
            self.session.notify(NOT_HERE.format(", ".join(with_fields), key.capitalize()))

    def _help(self) -> None:
        self.glossary.opened += 1

    def _choose(self, choice: str) -> None:
        if self.welcome:
            self.welcome.dismiss()
        if choice == "tour":
            self._tour(0)
        elif choice == "lessons":
            self.open("lessons")

    def _tour(self, place: int, set_page: bool = True) -> None:
        tour = Tour(self.session)
        tour.turn_to(place, set_page)
        self.session.companion = tour

    def _command(self, name: str) -> None:
        session = self.session
        if name in ("present", "leave"):
            session.presenting = name == "present" and not session.presenting
        elif name == "phone":
            session.on_phone, session.sidebar_open = True, False
        elif name.startswith("return to "):  # the browser's Back or Forward
            if (key := name.removeprefix("return to ")) in PAGES.values():
                self._link = {}
                self.open(key)
        elif name == "fold":  # the browser's answer when a lesson asks whether the screen is narrow
            session.sidebar_open = False
        elif not (session.companion and session.companion.command(name)):
            session.current.command(name)

    def _accompany(self, event: Any) -> None:
        self._beside.param.update(objects=[event.new.view] if event.new else [], visible=bool(event.new))
        self.session.request_draw()

    def _present(self, event: Any) -> None:
        self.session.connection.presenting = event.new
        self.session.fit_sidebar()
        self._header.refresh()

    def _restyle(self, _: Any) -> None:
        self.session.restyle(self.pages.main)
        self.session.request_draw()


def _flip(session: Session, name: str) -> None:
    setattr(session, name, not getattr(session, name))


def _is_dark(text: str) -> bool:
    if text not in ("dark", "light", "default"):
        raise ValueError("it is neither dark nor light.")
    return text == "dark"
