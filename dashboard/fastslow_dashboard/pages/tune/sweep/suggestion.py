"""Suggested settings: the search for them, their reasons, and the buttons that use them."""

from collections.abc import Callable
from typing import Any

from fastslow.studies.suggesting import Suggestion
from fastslow_dashboard.components import Action, Controls, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.sweep import words
from fastslow_dashboard.pages.tune.sweep.work import Setup
from fastslow_dashboard.runtime.jobs import Job


class SuggestionBox:
    """`use(settings)` takes a suggestion into the sweep's controls."""

    def __init__(self, session: Session, use: Callable[[dict[str, Any]], None]) -> None:
        self.session, self._use = session, use
        self.job: Job | None = None
        self._question: tuple[Setup, str] | None = None
        self.text = Text()
        self._buttons = Controls(
            Action(
                "Apply",
                self.apply,
                primary=True,
                hint="Hold these fixed, and sweep round them",
                hidden=lambda: self.found is None,
            ),
            Action("Open in Explore", self.explore, hidden=lambda: self.found is None),
            Action("Close", self.dismiss, hidden=lambda: self.job is None or self.running),
            layout="bar",
        )
        self.view = stack(self.text, self._buttons, styles={"gap": "4px", "flex": "none"})

    @property
    def running(self) -> bool:
        return self.job is not None and self.job.running

    @property
    def found(self) -> Suggestion | None:
        return self.job.result if self.job is not None else None

    def concern(self, setup: Setup, goal: str) -> None:
        """An answer to another question is dropped."""
        if (setup, goal) != self._question:
            self._question = setup, goal
            self.dismiss()

    def ask(self, start: Callable[[Callable[[Job], Any]], Job]) -> None:
        assert self._question is not None
        setup, goal = self._question
        self.dismiss()
        self.job = start(lambda job: setup.suggest(goal, job))

    def stop(self) -> None:
        if self.running:
            self.dismiss()

    def dismiss(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = None
        self.session.request_draw()

    def apply(self) -> None:
        if self.found is not None:
            self._use(self.found.settings)

    def explore(self) -> None:
        if self.found is not None and self._question is not None:
            self.session.open("explore", self._question[0].explore(self.found.settings))

    def draw(self, own: bool) -> None:
        assert self._question is not None
        job, (setup, goal) = self.job, self._question
        if job is None:
            cost = f"Suggest settings takes about {setup.suggestion_cost:,} model calls, and may need more."
            self.text.html = banner(cost if own else "")
        elif job.result is not None:
            self.text.html = words.advice(job.result, goal)
        else:
            self.text.html = (
                banner(job.error, "error") if job.error else progress_bar(job.label, job.fraction)
            )
        self._buttons.refresh()
