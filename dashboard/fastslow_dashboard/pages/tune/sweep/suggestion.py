"""Suggested settings: the search for them, their reasons, and the buttons that use them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fastslow_dashboard.components import Action, Controls, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.sweep import words
from fastslow_dashboard.pages.tune.sweep.work import Setup
from fastslow_dashboard.runtime.jobs import Task


class SuggestionBox:
    """`use(settings)` takes a suggestion into the sweep's controls."""

    def __init__(self, session: Session, work: Task, use: Callable[[dict[str, Any]], None]) -> None:
        self.work = work
        self._question: Any = None  # a Setup and a goal
        self.text = Text()

        def unanswered() -> bool:
            return work.result is None

        def explore() -> None:
            session.open("explore", self._question[0].explore(work.result.settings))

        hint = "Hold these fixed, and sweep round them"
        self._buttons = Controls(
            Action("Apply", lambda: use(work.result.settings), primary=True, hint=hint, hidden=unanswered),
            Action("Open in Explore", explore, hidden=unanswered),
            Action("Close", work.drop, hidden=lambda: work.job is None or work.running),
            layout="bar",
        )
        self.view = stack(self.text, self._buttons, styles={"gap": "4px", "flex": "none"})

    def concern(self, setup: Setup, goal: str) -> None:
        """An answer to another question is dropped."""
        if (setup, goal) != self._question:
            self._question = setup, goal
            self.work.drop()

    def ask(self, own: bool) -> None:
        setup, goal = self._question
        self.work.start(partial(setup.suggest, goal))

    def draw(self, own: bool) -> None:
        work, (setup, goal) = self.work, self._question
        if work.cancelled:
            work.drop()
        if work.job is None:
            cost = f"Suggest settings takes about {setup.suggestion_cost:,} model calls, and may need more."
            self.text.html = banner(cost if own else "")
        else:
            self.text.html = task_status(work) or words.advice(work.result, goal)
        self._buttons.refresh()
