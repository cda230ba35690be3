"""What a first visit says of the first screen. It stands above the page, and never over it."""

from collections.abc import Callable

import panel as pn

from fastslow_dashboard.components import Action, Controls, Text
from fastslow_dashboard.pages.session import Session

COOKIE = "fastslow_welcomed"  # unlike local storage, a cookie outlasts a change of port
WORDS = (
    "<b>Two wells show how high the water stands in a hill. Will a tunnel through it flood?</b> "
    '<span class="more">That hangs on two numbers that nobody can measure. Below, the blue dot is a guess at them, '
    "and deeper green fits the wells better. Drag the dot, and let go.</span>"
)
BRIEF = "@media (max-width: 599px) { .more { display: none; } }"
LOOK = {
    "flex-wrap": "wrap",
    "align-items": "center",
    "gap": "6px 16px",
    "padding": "8px 12px",
    "background": "#1a7fc41c",
    "flex": "none",
}


class Welcome:
    """It goes when it is answered, or when the screen is no longer the one that it describes."""

    def __init__(self, session: Session, choose: Callable[[str], None]) -> None:
        self.session = session
        buttons = Controls(
            Action("Take the tour", lambda: choose("tour"), primary=True),
            Action("Open the lessons", lambda: choose("lessons")),
            Action("Dismiss", self.dismiss),
            layout="bar",
            sizing_mode=None,
            styles={"flex": "0 1 auto"},
        )
        words = Text(
            f'<div style="font-size:1.08em">{WORDS}</div>', styles={"flex": "1 1 380px"}, stylesheets=[BRIEF]
        )
        self.view = pn.Row(words, buttons, sizing_mode="stretch_width", margin=0, styles=LOOK)

    def dismiss(self) -> None:
        self.view.visible = False
        self.session.connection.tell(remember=COOKIE)

    def follow(self, link: dict[str, str]) -> None:
        described = [link.get(key) for key in ("page", "problem", "method")] == [
            "explore",
            "elliptic",
            "multiscale",
        ]
        if not described or self.session.companion or self.session.presenting:
            self.view.visible = False
