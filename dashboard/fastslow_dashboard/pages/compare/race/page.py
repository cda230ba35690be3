"""The second view: chosen methods on an equal budget of model calls, over several seeds."""

from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.problems.truth import approximate_truth, has_truth
from fastslow.running.preconditioning import expected_cost, precondition
from fastslow.studies.race import ENTRANTS, PRESETS, Lap, race, standings
from fastslow_dashboard.components import Action, Controls, Field, Heading, Note, Row, Setting, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.components.values import read_value
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.compare.race import words
from fastslow_dashboard.pages.compare.race.board import COLOURS, RaceBoard
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.views import View
from fastslow_dashboard.runtime.jobs import Job

MOST_CALLS = 2_000_000
MOST_NUMBERS = 8_000_000  # budget × parameters: a chain is kept whole, and this holds it to 64 MB
PLANNED = ["entrants", "budget", "seeds", "seed"]
FIRST_PRESET = "banana"
USUAL_ENTRANTS = ["preconditioned", "adjusted", "aldi", "pcn"]


class Entrants(param.ListSelector):
    def _validate(self, value: Any) -> None:
        super()._validate(value)
        if len(value) > len(COLOURS):
            raise InputError(f"At most {len(COLOURS)} methods can race at once. Take one out first.")


class RaceState(param.Parameterized):
    preset = param.Selector(
        objects={"Presets…": "", **{preset.title: key for key, preset in PRESETS.items()}}, label="Preset"
    )
    entrants = Entrants(
        [], objects={entrant.title: key for key, entrant in ENTRANTS.items()}, label="Methods"
    )
    budget = param.Integer(
        100_000,
        bounds=(100, MOST_CALLS),
        label="Budget",
        doc="Model calls for each method and seed, set-up included",
    )
    seeds = param.Integer(
        3, bounds=(1, 10), label="Seeds", doc="The bands run from the best seed to the worst"
    )
    seed = param.Integer(0, bounds=(0, 2**32), label="First seed")
    show = param.Selector(
        objects={"All plots": "all", "Curves": "curves", "Densities": "densities"}, label="Show"
    )


class RaceView(View):
    def __init__(self, session: Session, switch: Field) -> None:
        super().__init__(session, switch, RaceState(), PRESETS[FIRST_PRESET].problem)
        self.board = RaceBoard()
        self.status = Text()
        self.job: Job | None = None
        self._due = False  # a race is to start as soon as the view is drawn
        self._problem_key = ""
        self._drawn: Any = ()
        self._toolbar = Controls(
            switch,
            Action(
                lambda: "Stop" if self.running else "Start",
                self.start_or_stop,
                lambda: "stop" if self.running else "play",
                True,
                hint="Space",
                disabled=lambda: not self.settings.entrants,
            ),
            Setting(self.settings, "preset", kind="menu"),
            Setting(self.settings, "show", kind="menu"),
            layout="bar",
        )
        self.main = stack(
            self._toolbar,
            self.status,
            self.board.key,
            self.board.view,
            sizing_mode="stretch_both",
            styles={"gap": "3px", "min-height": "0"},
        )
        self.when(self.choice, ["current"], self._problem_changed)
        self.when(self.settings, PLANNED, self._restart)
        self.when(self.settings, ["preset"], self._preset_chosen)
        self.when(self.settings, ["show"], lambda: None)

    @property
    def running(self) -> bool:
        return self._due or (self.job is not None and self.job.running)

    def apply(self, reader: links.Reader) -> None:
        with self.quietly():
            if preset := reader.take("preset", lambda text: read_value(self.settings.param.preset, text), ""):
                given = {"problem": PRESETS[preset].problem, **PRESETS[preset].settings}
                if reader.unread.get("problem", given["problem"]) == given["problem"]:
                    reader.unread = links.Reader(given).unread | reader.unread
            self.choice.apply(reader)
            self._take_defaults()
            self.restore(["seed", "show"])
            reader.fill(self.settings, [*PLANNED, "show"])
            self._restart()

    def link(self) -> links.Query:
        return self.written([*PLANNED, "show"])

    def show(self) -> None:
        self.open = True

    def hide(self) -> None:
        """A race that was cut short starts again on the visitor's return, unless its model is theirs."""
        self.open = False
        if self.job is not None and self.job.running:
            self.job.cancel()
            self._due = self.choice.own is None

    def command(self, name: str) -> None:
        if name == "play":
            self.start_or_stop()
        elif name == "reset":
            with self.quietly():
                self._restart()
        elif name in ("next", "back"):
            keys, forward = list(PRESETS), name == "next"
            at = keys.index(self.settings.preset) if self.settings.preset else (-1 if forward else 0)
            self.settings.preset = keys[(at + (1 if forward else -1)) % len(keys)]

    def start_or_stop(self) -> None:
        self._due = not self.running and bool(self.settings.entrants)
        if self.job is not None:
            self.job.cancel()
        self.session.request_draw()

    def draw(self) -> None:
        if self._due and self.open:
            self._start()
        job, show = self.job, self.settings.show
        self.board.arrange("densities" if show == "all" and self.session.presenting else show)
        finished = job is not None and job.finished  # read first: the last standings come before it
        table = job and job.partial
        if table is not self._drawn and (self.board.throttle.ready or not (table and self.running)):
            self._drawn = table
            self.board.draw(table or [], self.settings.entrants, self.choice.current.names)
        self.status.html = self._status(table, finished)
        self._toolbar.refresh()

    def _status(self, table: Any, finished: bool) -> str:
        job, chosen = self.job, self.settings
        if not chosen.entrants:
            return banner("Choose at least one method.")
        if job is None:
            own = self.choice.own is not None
            extra = expected_cost(self.choice.current, "gauss-newton") if own else 0
            return banner(words.cost(chosen.budget, len(chosen.entrants), chosen.seeds, extra))
        if job.error:
            return banner(job.error, "error")
        if job.cancelled:
            return banner(
                "Stopped before the end, so the budgets are not equal and there is no winner.", "warning"
            )
        if not finished:
            return progress_bar(job.label, job.fraction) + banner(
                PRESETS[chosen.preset].lesson if chosen.preset else ""
            )
        return banner(words.winners(table), "good")

    def _start(self) -> None:
        chosen, problem = self.settings, self.choice.current
        entrants, budget, seeds = (
            list(chosen.entrants),
            chosen.budget,
            range(chosen.seed, chosen.seed + chosen.seeds),
        )

        def work(job: Job) -> None:
            reference = None
            if not has_truth(problem):
                reference = approximate_truth(problem, precondition(problem, progress=job.progress))
            laps: dict[tuple[str, int], Lap] = {}
            for lap in race(problem, entrants, budget, seeds, truth=reference, progress=job.progress):
                laps[lap.entrant.key, lap.seed] = lap
                job.partial = standings(laps.values())

        self._due, self.job = False, self.session.start_job(work)

    def _restart(self) -> None:
        chosen, problem = self.settings, self.choice.current
        if self.job is not None:
            self.job.cancel()
        if chosen.budget > (most := _most_calls(problem)):
            chosen.budget = most
            self.session.notify(f"With {problem.dim} parameters the budget can be at most {most:,} calls.")
        chosen.preset = next((key for key in PRESETS if self._matches(key)), "")
        self.job, self._due = None, self.choice.own is None and bool(chosen.entrants)
        self.session.request_draw()

    def _matches(self, key: str) -> bool:
        preset, chosen, built_in = PRESETS[key], self.settings, self.choice.built_in
        return (
            self.choice.problem == preset.problem
            and all(getattr(built_in, name, None) == value for name, value in preset.settings.items())
            and (set(chosen.entrants), chosen.budget) == (set(preset.entrants), preset.budget)
        )

    def _preset_chosen(self) -> None:
        if self.settings.preset:
            self.apply(links.Reader({"preset": self.settings.preset, "show": self.settings.show}))

    def _problem_changed(self) -> None:
        if self.choice.problem != self._problem_key or self.choice.own:
            self._take_defaults()
        self._restart()

    def _take_defaults(self) -> None:
        """Those of the problem's preset, if it has one."""
        chosen, self._problem_key = self.settings, self.choice.problem
        self.restore(["budget", "seeds"])
        chosen.entrants = list(USUAL_ENTRANTS)
        if preset := next((each for each in PRESETS.values() if each.problem == self.choice.problem), None):
            chosen.param.update(entrants=list(preset.entrants), budget=preset.budget, seeds=preset.seeds)
        elif self.choice.own:
            chosen.param.update(budget=min(10_000, _most_calls(self.choice.current)), seeds=2)
        elif self.choice.current.compiled is None:
            chosen.budget = 30_000
        self.sidebar.show(
            [
                *self.choice.fields(),
                Note(self.choice.summary),
                Heading("Entrants"),
                Setting(chosen, "entrants"),
                Heading("Rules"),
                Setting(chosen, "budget"),
                Setting(chosen, "seeds"),
                Row(Setting(chosen, "seed")),
                Note("A sampler's error is that of its mean, which on a skewed posterior is not the MAP."),
            ]
        )


def _most_calls(problem: Problem) -> int:
    return max(min(MOST_CALLS, MOST_NUMBERS // problem.dim), 100)
