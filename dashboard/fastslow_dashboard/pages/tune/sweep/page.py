"""The first view: a sweep of one or two settings, on an equal budget of model calls."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.studies.measures import MEASURES
from fastslow.studies.sweeping import Index, Sweep
from fastslow_dashboard.components import Action, Controls, Field, Setting, Text
from fastslow_dashboard.components.layout import fade, stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.components.values import read_value
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.sweep import words
from fastslow_dashboard.pages.tune.sweep.board import SweepBoard
from fastslow_dashboard.pages.tune.sweep.schedules import schedule_fields
from fastslow_dashboard.pages.tune.sweep.state import FIXED, RANGES, RUNS, SIDES, SweepState
from fastslow_dashboard.pages.tune.sweep.suggestion import SuggestionBox
from fastslow_dashboard.pages.tune.sweep.work import Setup, Target
from fastslow_dashboard.pages.views import View
from fastslow_dashboard.runtime.jobs import Job

# The most model calls of a built-in problem that a link or a control sets off by itself.
UNASKED_COMPILED, UNASKED = 300_000_000, 100_000


class SweepView(View):
    def __init__(self, session: Session, switch: Field) -> None:
        super().__init__(session, switch, SweepState(), "elliptic")
        self.board, self.suggestion = SweepBoard(self.explore), SuggestionBox(session, self.use)
        self.status, self.footnote = Text(), Text()
        self.setup = Setup(Target(self.choice.current, self.choice.link()), "none", False)
        self.job: Job | None = None
        self._planned: Sweep | None = None  # None while the controls describe no sweep
        self._build: Callable[[], Sweep]
        self._refusal = self._problem_key = ""
        self._due = self._advice_due = False  # to start as soon as the view is drawn
        self._last_job: Job | None = None
        self._swept: dict[str, str] = {}
        self._drawn: Any = None
        self._toolbar = Controls(*self._tools(), layout="bar")
        self.main = stack(
            self._toolbar,
            self.suggestion.view,
            self.status,
            self.board.key,
            self.board.view,
            self.footnote,
            sizing_mode="stretch_both",
            styles={"gap": "3px", "min-height": "0"},
        )
        chosen = self.settings
        self._then_plan(self.choice, ["current"], self._problem_changed)
        self._then_plan(chosen, ["goal"], lambda: chosen.take_goal(chosen.goal, self.choice))
        self._then_plan(chosen, list(SIDES), self._axes_changed)
        self._then_plan(chosen, ["preconditioner"], lambda: chosen.take_step(self.choice))
        self._then_plan(chosen, [*RANGES, *RUNS, "from_fit"], lambda: None)
        self._then_plan(chosen.fixed, FIXED, lambda: None)
        self.when(chosen, ["measure"], self._measure_changed)

    @property
    def sweep(self) -> Sweep | None:
        return (self.job and self.job.partial) or self._planned

    @property
    def sweeping(self) -> bool:
        return self._due or (self.job is not None and self.job.running)

    @property
    def running(self) -> bool:
        return self.sweeping or self.suggestion.running

    @property
    def complete(self) -> bool:
        return self.sweep is not None and len(self.sweep.cells) == math.prod(self.sweep.shape)

    def apply(self, reader: links.Reader) -> None:
        with self.quietly():
            self.choice.apply(reader)
            self.settings.apply(reader, self.choice)
            self._offer()
            self._plan()
            self.suggestion.dismiss()
            wanted = reader.take("suggest", partial(read_value, param.Boolean()), False)
            self._advice_due = wanted and self.choice.own is None

    def link(self) -> links.Query:
        advised = self._advice_due or self.suggestion.job is not None
        return self.choice.link() | self.settings.link() | ({"suggest": "1"} if advised else {})

    def show(self) -> None:
        self.open = True

    def hide(self) -> None:
        """Work that was cut short goes on when the visitor returns, unless the model is theirs."""
        self.open, built_in = False, self.choice.own is None
        resumed = self.sweeping and built_in, (self._advice_due or self.suggestion.running) and built_in
        self.stop()
        self._due, self._advice_due = resumed

    def command(self, name: str) -> None:
        if name == "play":
            self.start_or_stop()
        elif name == "reset":
            with self.quietly():
                self._plan()
        elif name in ("next", "back"):
            keys = [key for key, each in MEASURES.items() if self._samples or not each.needs_samples]
            at = keys.index(self.settings.measure) if self.settings.measure in keys else 0
            self.settings.measure = keys[(at + (1 if name == "next" else -1)) % len(keys)]

    def start_or_stop(self) -> None:
        if self.running:
            self.stop()
        else:
            self._due = self.sweep is not None and not self.complete
        self.session.request_draw()

    def stop(self) -> None:
        self._due = self._advice_due = False
        self.suggestion.stop()
        if self.job is not None:
            self.job.cancel()

    def suggest(self) -> None:
        self.suggestion.ask(self._start_job)

    def use(self, settings: dict[str, Any]) -> None:
        with self.quietly():
            self.settings.fixed.param.update(settings | {"variant": "standard", "adjusted": False})
            self.settings.centre(*SIDES)
            self._plan()

    def explore(self, index: Index | None = None) -> None:
        """Open a cell in Explore: the best, unless one is given."""
        sweep, measure = self.sweep, self.settings.measure
        # A click may have been aimed at a grid that has since been replaced.
        if sweep is None or (index is not None and (self._drawn is None or self._drawn[0] is not sweep)):
            return
        if (index := index or sweep.best(measure)) is not None:
            self.session.open("explore", self.setup.explore_cell(sweep, index, measure))

    def download(self) -> None:
        if self.sweep is not None:
            self.session.download(f"sweep-{'-'.join(self.sweep.axes)}.csv", self.sweep.to_csv())

    def draw(self) -> None:
        if self._advice_due and self.open:
            self._advice_due = False
            self.suggest()
        if self._due and self.open:
            self._start()
        sweeping, sweep, measure = self.sweeping, self.sweep, self.settings.measure
        found, presenting = self.suggestion.found, self.session.presenting
        suggested = found.settings if found else None
        # A cell may still arrive just after Stop.
        drawn = sweep, measure, suggested, presenting, None if sweeping or not sweep else len(sweep.cells)
        if drawn != self._drawn or sweeping:
            filling, self._drawn = drawn == self._drawn, drawn
            fade(self.board.view, sweep is None)
            if sweep is not None:
                self.board.draw(sweep, measure, suggested, presenting, filling)
                self.footnote.html = "" if presenting else words.footnote(sweep, measure)
        self.status.html = self._status(sweeping)
        self.suggestion.draw(self.choice.own is not None)
        self._toolbar.refresh()

    @property
    def _samples(self) -> bool:
        return self.settings.fixed.nu > 0 or "nu" in self.settings.swept.values()

    def _tools(self) -> list[Field]:
        def label() -> str:
            idle = "Done" if self.complete else "Continue" if self.sweep and self.sweep.cells else "Start"
            return "Stop" if self.running else idle

        return [
            self.switch,
            Action(
                label,
                self.start_or_stop,
                lambda: "stop" if self.running else "" if self.complete else "play",
                True,
                hint="Space",
                disabled=lambda: not self.running and (self.sweep is None or self.complete),
            ),
            Setting(self.settings, "measure", kind="menu"),
            Action(
                "Suggest settings",
                self.suggest,
                hint="σ, δ, Δ, J and ν for this problem and goal, with reasons",
                disabled=lambda: self.running if self.choice.own else self.suggestion.running,
            ),
            Action(
                "Explore the best",
                self.explore,
                hint="Open the best cell in Explore",
                disabled=lambda: self.sweep is None or self.sweep.best(self.settings.measure) is None,
            ),
            Action(
                "CSV",
                self.download,
                "download",
                hint="One row for each run, with all four measures",
                disabled=lambda: self.sweep is None or not self.sweep.cells,
            ),
        ]

    def _status(self, sweeping: bool) -> str:
        job, sweep = self.job, self.sweep
        if sweep is None:
            return banner(self._refusal, "error")
        if sweeping:
            return progress_bar(job.label, job.fraction) if job else progress_bar("Starting")
        if job is not None and job.error:
            return banner(job.error, "error")
        if self.complete:
            return words.verdict(sweep, self.settings.measure, self.setup)
        if job is None:
            return banner(words.cost(sweep, self.setup, self.choice.own is not None))
        stopped = f"Stopped after {len(sweep.cells)} of {math.prod(sweep.shape)} cells."
        return banner(f"{stopped} {words.cost(sweep, self.setup, True)}", "warning")

    def _start_job(self, work: Callable[[Job], Any]) -> Job:
        """A visitor's model need not be thread-safe, so a job on it waits for the last one to let go."""
        if self.choice.own is None:
            return self.session.start_job(work)
        before = self._last_job

        def in_turn(job: Job) -> Any:
            if before is not None:
                before.wait()
            job.progress(0.0, job.label)
            return work(job)

        self._last_job = self.session.start_job(in_turn)
        return self._last_job

    def _start(self) -> None:
        self._planned = self.sweep
        setup, build = self.setup, self._build
        begun = self._planned if self._planned and self._planned.cells else None
        quick = self.choice.own is None and setup.target.problem.compiled is not None

        def work(job: Job) -> None:
            setup.pay_for_fit(True, job)
            job.partial = begun or build()
            job.partial.run(job.progress, threads=job.threads if quick else 1)

        self._due, self.job = False, self._start_job(work)

    def _then_plan(self, owner: Any, names: list[str], reaction: Callable[[], None]) -> None:
        def both() -> None:
            reaction()
            self._plan()

        self.when(owner, names, both)

    def _plan(self) -> None:
        """Drop the sweep, and lay out the one that the controls now describe."""
        chosen, problem, target = self.settings, self.choice.current, self.setup.target
        if self.job is not None:
            self.job.cancel()
        if target.problem is not problem or target.link != self.choice.link():
            target = Target(problem, self.choice.link())
        self.setup, self._swept = Setup(target, chosen.preconditioner, chosen.from_fit), chosen.swept
        chosen.fixed.adjusted = chosen.fixed.adjusted and chosen.fixed.nu > 0
        chosen.goal = "posterior" if chosen.fixed.nu else "map"
        self.suggestion.concern(self.setup, chosen.goal)
        self.job, self._planned, self._due = None, None, False
        try:
            self._build = partial(
                self.setup.sweep,
                {name: chosen.values(side) for side, name in chosen.swept.items()},
                {name: getattr(chosen.fixed, name) for name in FIXED},
                {name: getattr(chosen, name) for name in RUNS},
            )
            self._planned = self._build()
            unasked = UNASKED if problem.compiled is None else UNASKED_COMPILED
            self._due = self.choice.own is None and self._planned.cost <= unasked
        except InputError as error:
            self._refusal = str(error)
        self.sidebar.refresh()
        self.session.request_draw()

    def _problem_changed(self) -> None:
        if self.choice.problem != self._problem_key or self.choice.own:
            self.settings.take_defaults(self.choice)
            self._offer()

    def _axes_changed(self) -> None:
        """Choosing the setting that the other side has makes the two change places."""
        chosen, before = self.settings, self._swept
        if chosen.across == chosen.up:
            if chosen.across != before["across"]:
                chosen.up = before["across"]
            else:
                chosen.across = before.get("up") or ("sigma" if chosen.up == "dt" else "dt")
        chosen.centre(*(side for side, name in chosen.swept.items() if name != before.get(side)))

    def _measure_changed(self) -> None:
        chosen = self.settings
        if MEASURES[measure := chosen.measure].needs_samples and not self._samples:
            budget = chosen.budget
            chosen.take_goal("posterior", self.choice)
            chosen.param.update(measure=measure, budget=max(budget, chosen.budget))
            self.session.notify("That measure needs samples, so the goal is now the posterior, with ν = 1.")
            self._plan()

    def _offer(self) -> None:
        self._problem_key = self.choice.problem
        self.sidebar.show([*self.choice.fields(), *self.settings.fields(), *schedule_fields(self.session)])
