"""What the Solve page's controls set, and its link."""

from collections.abc import Sequence
from typing import NamedTuple

import param

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.emulation.limits import obstacle_to_emulation
from fastslow.results.series import drawn_series
from fastslow.results.stated import every_parameter
from fastslow_dashboard.components import Action, Field, Fold, Heading, Note, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.results.board import MOST_PAIRED
from fastslow_dashboard.pages.results.parameters import GOALS, MOST_BUDGET, ParameterBoxes, Typed
from fastslow_dashboard.runtime.fairness import CORES, SHARES

FIRST_PROBLEM = "lynx_hare"
MOST_WORKERS = max(CORES, 4)  # a model that waits for a program or a server needs no core of its own
MOST_BOXED = 24  # parameters that get boxes; a link may name any
SERIES_AT_ONCE = 3
SOLVING = ["goal", "emulate", "budget", "workers", "search", "seed"]
SHOWN = ["show", "series", "first", "field", "large", "paused"]
VIEWS = {"Pairs": "pairs", "Traces": "traces"}


class Plan(NamedTuple):
    """What fixes a solve's path. The goal, the budget and the workers may change on the way."""

    problem: Problem
    boxes: Typed
    seed: int
    search: str
    emulate: bool = False
    loaded: tuple[str, ...] = ()  # the tables of runs that an emulator is given


class SolveState(ProblemState):
    goal = param.Selector(objects=GOALS, label="Find")
    emulate = param.Boolean(
        False,
        label="Slow or noisy model: emulate it",
        doc="A posterior from about a hundred calls, or a field's from 400, by sampling a fit to the model's outputs",
    )
    budget = param.Integer(
        None,
        allow_None=True,
        bounds=(1, MOST_BUDGET),
        label="Budget",
        doc="The most model calls in all. Empty leaves it to the solver, which stops once it has converged",
    )
    workers = param.Integer(
        1,
        bounds=(1, MOST_WORKERS),
        label="Workers",
        doc="Calls at once, for a slow model. The answer is the same, unless it is emulated",
    )
    search = param.Selector(
        objects={"As needed": "auto", "Near the start": "local", "The whole prior": "global"},
        label="Search",
        doc="Where to look for modes. The whole prior takes many more calls",
    )
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")
    show = param.Selector(objects=VIEWS, label="Show")
    field = param.Selector(objects=[""], label="Field")
    large = param.Selector(objects=["mean", "sd", "draws", "removed", "worth"], doc="The map that is large")
    paused = param.Boolean(False, doc="The flicker of a field's draws")
    series = param.Selector(objects={"Series": 1}, label="Series")
    first = param.Selector(objects={"Parameters": 1}, label="Parameters")

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue, FIRST_PROBLEM, fields=True)
        self.boxes = ParameterBoxes(self)
        self.when(self, [*SOLVING, *SHOWN])

    @property
    def plan(self) -> Plan:
        return Plan(self.choice.current, self.boxes.typed, self.seed, self.search, self.emulating)

    @property
    def can_emulate(self) -> bool:
        return not obstacle_to_emulation(self.choice.current)

    @property
    def emulating(self) -> bool:
        return self.emulate and self.can_emulate

    @property
    def wanted(self) -> str:
        """The goal. An emulator always finds the posterior."""
        return "posterior" if self.emulating else self.goal

    @property
    def form(self) -> object:
        return self.choice.form, self.parameters

    @property
    def parameters(self) -> list[str]:
        """But for the fields, whose priors no box could hold."""
        problem = self.choice.current
        return [name for name in every_parameter(problem) if name not in problem.prior.fields]

    def fields(self, kept: Sequence[Field] = ()) -> list[Field]:
        names = self.parameters[:MOST_BOXED]
        some = [Note(f"The first {MOST_BOXED} have boxes.")] if len(self.parameters) > MOST_BOXED else []
        return [
            *self.choice.fields(),
            Heading("Solving"),
            Setting(self, "emulate", hidden=lambda: not self.can_emulate),
            Setting(self, "goal", hidden=lambda: self.emulating),
            Setting(self, "budget"),
            Setting(self, "workers", kind="text", hidden=lambda: SHARES.classroom),
            Setting(self, "search"),
            Setting(self, "seed"),
            *kept,
            Heading("Parameters", hidden=not (some or self.choice.current.prior.fields)),
            *(Note(f"{name} is {field!r}.") for name, field in self.choice.current.prior.fields.items()),
            *some,
            self.boxes.beliefs(
                names, "A number fixes the parameter. An empty prior is the problem's own, and flat is none."
            ),
            Fold("Starting values", Note("An empty one is the problem's own."), *self.boxes.starts(names)),
            Action("Use the problem's own", self._clear, "reset", hidden=lambda: not self.boxes.typed),
        ]

    def link(self) -> links.Query:
        changed = [
            name
            for name in ("emulate", "workers", "search", *SHOWN)
            if getattr(self, name) != self._usual.get(name, self.param[name].default)
        ]
        settings = links.write(self, ["goal", "budget", "seed", *changed])
        return self.choice.link() | settings | self.boxes.link(self.parameters)

    def apply(self, reader: links.Reader) -> None:
        self.choice.apply(reader)
        self.take_defaults()
        self.restore([*SOLVING, "show", "large", "paused"])
        self.param.update(self._usual)
        reader.fill(self, [*SOLVING, *SHOWN])
        self.boxes.apply(reader, self._admit)

    def take_defaults(self) -> None:
        super().take_defaults()
        self.boxes.clear()
        self.offer_pages()
        fields = self.choice.current.prior.fields
        self.param.show.objects = ({"Field": "field"} if fields else {}) | VIEWS
        self.param.field.objects = list(fields) or [""]
        self.param.update({"field": "", "show": "pairs" if self.show == "field" else self.show} | self._usual)

    @property
    def _usual(self) -> dict[str, object]:
        """Where a field's defaults differ. Its exact samples take tens of thousands of calls."""
        fields = list(self.choice.current.prior.fields)
        return {"emulate": self.can_emulate, "show": "field", "field": fields[0]} if fields else {}

    def problem_changed(self) -> None:
        super().problem_changed()
        if not set(dict(self.boxes.typed)) <= set(self.parameters):
            self.boxes.clear()
        self.offer_pages()

    def offer_pages(self) -> None:
        """The series and the parameters that do not fit on the page are a menu away."""
        problem = self.choice.current
        columns = len(self.parameters) + len(problem.likelihood.levels)
        self.param.series.objects = _pages(
            "Series", 0 if problem.scalar else len(drawn_series(problem)), SERIES_AT_ONCE
        )
        self.param.first.objects = _pages("Parameters", columns, paired(columns))
        self.series = self.first = 1

    def _clear(self) -> None:
        with self.quietly():
            self.boxes.clear()

    def _admit(self, name: str) -> None:
        if name not in self.parameters:
            raise InputError("the problem has no such parameter.")


def paired(columns: int) -> int:
    """How many parameters are drawn at once: all, if they are not many more than suit the page."""
    return columns if columns <= MOST_PAIRED + 2 else MOST_PAIRED


def _pages(noun: str, count: int, size: int) -> dict[str, int]:
    spans = [(first, min(first + size - 1, count)) for first in range(1, max(count, 1) + 1, size)]
    return {f"{noun} {first}" + f"–{last}" * (last > first): first for first, last in spans}
