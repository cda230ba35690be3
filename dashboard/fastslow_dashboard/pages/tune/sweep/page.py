"""The first view: a sweep of one or two settings, on an equal budget of model calls."""

import math
import threading
from typing import Any

from fastslow.core.errors import InputError
from fastslow.studies.sweeping import Index, Sweep
from fastslow_dashboard.components import Action, Field, Play, Setting, Text
from fastslow_dashboard.components.layout import fade, filling
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.methods import is_implicit, is_quick
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.sweep import words
from fastslow_dashboard.pages.tune.sweep.board import SweepBoard
from fastslow_dashboard.pages.tune.sweep.schedules import schedule_fields
from fastslow_dashboard.pages.tune.sweep.state import SweepState
from fastslow_dashboard.pages.tune.sweep.suggestion import SuggestionBox
from fastslow_dashboard.pages.tune.sweep.work import Plan, Setup

# The most model calls of a built-in problem that a link or a control sets off by itself.
UNASKED_COMPILED, UNASKED = 300_000_000, 100_000


class SweepView(Page):
    def __init__(self, session: Session, switch: Field) -> None:
        state = SweepState(session.catalogue, session.notify)
        super().__init__(session, state)
        self.board, self.work = SweepBoard(self.explore), self.task()
        self.suggestion, self.footnote = SuggestionBox(session, self.task(), state.use), Text()
        self.plan: Plan | None = None  # None while the controls describe no sweep
        self._fits = Fits()
        self._refusal = ""
        self._drawn: Any = None
        self.keys = {"play": self.start_or_stop, "reset": self.restart, **turning(state.next_measure)}
        self.toolbar.show([switch, *self._tools()])
        self.main = filling(
            self.toolbar, self.suggestion.view, self.status, self.board.key, self.board.view, self.footnote
        )

    @property
    def sweep(self) -> Sweep | None:
        return self.plan.sweep if self.plan else None

    study = sweep

    @property
    def own(self) -> bool:
        return self.state.choice.own is not None

    @property
    def running(self) -> bool:
        return self.work.running or self.suggestion.work.running

    @property
    def complete(self) -> bool:
        """Whether every cell has been run, even if the model failed in some."""
        return self.sweep is not None and len(self.sweep.cells) == math.prod(self.sweep.shape)

    def fields(self) -> list[Field]:
        return [*self.state.fields(), *schedule_fields(self.session)]

    def apply(self, reader: links.Reader) -> None:
        super().apply(reader)
        self.suggestion.work.drop()
        if reader.value("suggest", links.FLAG) and not self.own and self.state.method == "multiscale":
            self.suggestion.ask(self.own)

    def link(self) -> links.Query:
        return self.state.link() | ({"suggest": "1"} if self.suggestion.work.job else {})

    def restart(self) -> None:
        state, problem = self.state, self.state.choice.current
        self.work.drop()
        self.setup = Setup(
            problem,
            state.choice.link(),
            self._fits,
            state.preconditioner,
            state.from_fit,
            "implicit" if is_implicit(state.fixed) else "explicit",
            type(state.fixed),
        )
        self.suggestion.concern(self.setup, state.goal)
        self.suggestion.work.lock = self.work.lock if self.own else threading.Lock()
        try:
            self.plan = Plan(self.setup, state)
        except InputError as error:
            self.plan, self._refusal = None, str(error)
            return
        if not self.own and self.plan.sweep.cost <= (
            UNASKED_COMPILED if is_quick(state.fixed, problem) else UNASKED
        ):
            self.work.start(self.plan.run)

    def start_or_stop(self) -> None:
        if self.running:
            self.work.cancel()
            self.suggestion.work.cancel()
        elif self.plan is not None and self.plan.sweep.owed:
            self.work.start(self.plan.run)

    def start(self) -> None:
        if not self.running:
            self.start_or_stop()

    def explore(self, index: Index | None = None) -> None:
        """Open a cell in Explore: the best, unless one is given."""
        sweep, measure = self.sweep, self.state.measure
        # A click may have been aimed at a grid that has since been replaced.
        if sweep is None or (index is not None and (self._drawn is None or self._drawn[0] is not sweep)):
            return
        if (index := index or sweep.best(measure)) is not None:
            self.session.open("explore", self.setup.explore_cell(sweep, index, measure))

    def download(self) -> None:
        if self.sweep is not None:
            self.session.download(f"sweep-{'-'.join(self.sweep.axes)}.csv", self.sweep.to_csv())

    def draw(self) -> None:
        sweeping, sweep, measure = self.work.running, self.sweep, self.state.measure
        found, presenting = self.suggestion.work.result, self.session.presenting
        suggested = found.settings if found else None
        # A cell may still arrive just after Stop.
        drawn = sweep, measure, suggested, presenting, None if sweeping or not sweep else sweep.evaluations
        if drawn != self._drawn or sweeping:
            filling, self._drawn = drawn == self._drawn, drawn
            fade(self.board.view, sweep is None)
            if sweep is not None:
                self.board.draw(sweep, measure, suggested, presenting, filling)
                self.footnote.html = "" if presenting else words.footnote(sweep, measure)
        self.status.html = task_status(self.work) if sweeping or self.work.error else self._status()
        self.suggestion.draw(self.own and self.state.method == "multiscale")
        self.toolbar.refresh()

    def _tools(self) -> list[Field]:
        def idle() -> str:
            return words.next_action(self.sweep) if self.sweep else "Start"

        def spent() -> bool:
            return not self.running and (self.sweep is None or not self.sweep.owed)

        return [
            Play(self.start_or_stop, lambda: self.running, (idle, "Stop"), disabled=spent),
            Setting(self.state, "measure", kind="menu"),
            Action(
                "Suggest settings",
                lambda: self.suggestion.ask(self.own),
                hint="σ, δ, Δ, J and ν for this problem and goal, with reasons",
                hidden=lambda: self.state.method != "multiscale",
                disabled=lambda: self.running if self.own else self.suggestion.work.running,
            ),
            Action(
                "Explore the best",
                self.explore,
                hint="Open the best cell in Explore",
                disabled=lambda: self.sweep is None or self.sweep.best(self.state.measure) is None,
            ),
            Action(
                "CSV",
                self.download,
                "download",
                hint="One row for each run, with all four measures",
                disabled=lambda: self.sweep is None or not self.sweep.cells,
            ),
        ]

    def _status(self) -> str:
        sweep = self.sweep
        if sweep is None:
            return banner(self._refusal, "error")
        if self.complete:
            again = banner(words.cost(sweep, self.setup, True)) if sweep.owed else ""
            return words.verdict(sweep, self.state.measure, self.setup) + again
        if self.work.job is None:
            return banner(words.cost(sweep, self.setup, self.own))
        stopped = f"Stopped after {len(sweep.cells)} of {math.prod(sweep.shape)} cells."
        return banner(f"{stopped} {words.cost(sweep, self.setup, True)}", "warning")
