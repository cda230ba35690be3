"""The list of lessons, each a card with its thumbnail."""

from collections.abc import Callable
from html import escape
from typing import Any

from fastslow_dashboard.components import Text
from fastslow_dashboard.components.base import asset, script
from fastslow_dashboard.pages.lessons.lesson import Lesson
from fastslow_dashboard.pages.lessons.library import Library


class Cards(Text):
    """Calls `chosen(name)` for a click on a card."""

    _esm = script(__file__, "cards.js")

    def __init__(self, chosen: Callable[[str], None]) -> None:
        super().__init__(stylesheets=[asset(__file__, "cards.css")])
        self._chosen = chosen

    def show(self, library: Library) -> None:
        parts = []
        for title, lessons in (("Your lessons", library.own), ("Built-in lessons", library.built_in)):
            parts += [f"<h3>{title}</h3>"] if library.own and lessons else []
            parts += [_card(number, lesson) for number, lesson in enumerate(lessons.values(), 1)]
        self.html = f'<div class="cards">{"".join(parts)}</div>'

    def receive(self, message: dict[str, Any]) -> None:
        self._chosen(str(message.get("lesson")))


def _card(number: int, lesson: Lesson) -> str:
    picture = f'<span aria-hidden="true">{number}</span>'
    if lesson.thumbnail:
        picture = f'<img src="{lesson.thumbnail}" alt="">'
    button = f'<button value="{escape(lesson.name)}">{number}. {escape(lesson.title)}</button>'
    return (
        f'<div class="card">{picture}<div>{button}<p class="muted">{escape(lesson.summary)}</p></div></div>'
    )
