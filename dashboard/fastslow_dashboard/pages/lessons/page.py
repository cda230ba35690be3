"""The Lessons page: the list, and the way into a lesson from a click or a link."""

from fastslow_dashboard.components import Action, Field, Heading, Note, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner
from fastslow_dashboard.components.values import quoted
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.lessons.cards import Cards
from fastslow_dashboard.pages.lessons.guide import Guide
from fastslow_dashboard.pages.lessons.lesson import Lesson
from fastslow_dashboard.pages.lessons.library import Library, load_library
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.state import State

INTRODUCTION = (
    "<h2>Lessons</h2><p>Each sets up the real controls, asks for your prediction, runs, and explains what "
    "you saw. They take about five minutes each, and build on one another.</p>"
)


class LessonsPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session, State())
        self.library = Library()
        self._cards = Cards(self._begin_named)
        self.main = stack(Text(INTRODUCTION), self.status, self._cards)
        self.keys = {"next": self._begin_first}

    def fields(self) -> list[Field]:
        return [
            Note("A lesson stays beside the page that it drives, whose controls all keep working."),
            Heading("Keys"),
            Note("N or Page Down goes on, and B or Page Up goes back. P is presenter mode."),
            Heading("Your own lessons"),
            Note("Load a folder of Markdown files with fastslow-dashboard --lessons FOLDER."),
            Action(
                "Read the files again", self.show, "reset", hidden=lambda: not self.session.lesson_folders
            ),
        ]

    def show(self) -> None:
        """The files are looked at each time, so that a lecturer sees an edit without restarting."""
        library = self.library = load_library(self.session.lesson_folders)
        self._cards.show(library)
        self.status.html = "".join(banner(fault, "warning") for fault in library.faults)

    def _begin_named(self, name: str) -> None:
        if lesson := self.library.get(name):
            self.begin(lesson)

    def _begin_first(self) -> None:
        self.begin(next(iter((self.library.own or self.library.built_in).values())))

    def begin(self, lesson: Lesson) -> None:
        self._guide(lesson, links.Reader({})).set_page()

    def resume(self, reader: links.Reader) -> None:
        """A link that describes a page keeps that page's state. Any other gets the lesson's own settings."""
        self.library = load_library(self.session.lesson_folders)
        name = reader.take("lesson", str, "")
        if (lesson := self.library.get(name)) is None:
            reader.refused.append(f"lesson: there is none called {quoted(name)}.")
            for key in ("stage", "guess", "guesses"):
                reader.take(key, str, "")
            if not reader.unread:
                self.session.page = "lessons"
            return
        guide = self._guide(lesson, reader)
        elsewhere = self.session.page not in ("explore", "lessons", guide.experiment.page)
        if "problem" not in reader and not (elsewhere and reader.unread):
            guide.set_page(reader.unread)
            self.session.complain(reader.refused)

    def _guide(self, lesson: Lesson, reader: links.Reader) -> Guide:
        following = self.library.after(lesson.name)

        def onward() -> None:
            if following:
                self.begin(following)
            else:
                guide.leave()
                self.session.open("lessons")

        guide = Guide(self.session, lesson, onward, last=following is None)
        guide.take(reader)
        self.session.companion = guide
        return guide
