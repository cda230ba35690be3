"""What the sweep view's controls set: their defaults for each problem, their controls, and their link."""

from collections.abc import Callable
from typing import Any

import param

from fastslow.core.settings import Scale
from fastslow.methods import Multiscale
from fastslow.studies.measures import MEASURES, measure_named
from fastslow_dashboard.components import Field, Fold, Heading, Row, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue
from fastslow_dashboard.pages.methods import is_quick, takes_preconditioner
from fastslow_dashboard.pages.tune.grid import SIDES, GridState

MOST_CALLS = 2_000_000
RUNS = ["budget", "seeds", "seed", "tolerance"]


class SweepState(GridState):
    goal = param.Selector(objects={"Find the MAP": "map", "Sample the posterior": "posterior"}, label="Goal")
    measure = param.Selector(objects={each.label: key for key, each in MEASURES.items()}, label="Measure")
    budget = param.Integer(18_000, bounds=(20, MOST_CALLS), label="Budget")
    seeds = param.Integer(5, bounds=(1, 20), label="Seeds")
    tolerance = Scale(
        None, allow_None=True, label="Tolerance", doc="Left empty, 1% of the posterior's radius"
    )
    from_fit = param.Boolean(False, label="Start at the preconditioner's mean")

    def __init__(self, catalogue: Catalogue, notify: Callable[[str], None]) -> None:
        super().__init__(catalogue)
        self._notify = notify
        self.when(self, ["goal"], lambda: self.take_goal(self.goal))
        self.when(self, ["measure"], self._measure_changed)
        self.when(self, ["budget", "seeds", "tolerance", "from_fit"])

    @property
    def plan(self) -> Any:
        """All four measures are taken of every run, so choosing another starts nothing."""
        return self.choice.current, self.link() | {"measure": ""}

    @property
    def samples(self) -> bool:
        return self.fixed.temperature > 0 or "nu" in self.swept.values()

    @property
    def has_two_goals(self) -> bool:
        return "nu" in self.fixed.param

    def take_defaults(self) -> None:
        """A grid that fills in a second or two on a built-in problem, and a modest one on a visitor's own."""
        super().take_defaults()
        built_in, quick = self.choice.built_in, is_quick(self.fixed, self.choice.current)
        self.param.update(
            up="sigma" if quick and isinstance(self.fixed, Multiscale) else "none",
            across_count=12 if quick else 6,
            up_count=12 if quick else 4,
            seeds=5 if quick else 2,
            tolerance=None,
            from_fit=built_in is None,
        )
        self.take_step()
        # A visitor's own runs start at the mode, where only sampling is left to do.
        self.take_goal("map" if built_in else "posterior")

    def take_goal(self, goal: str) -> None:
        if self.has_two_goals:
            self.fixed.nu = float(goal == "posterior")
        sampling = self.fixed.temperature > 0
        self.goal, self.measure = ("posterior", "moments") if sampling else ("map", "error")
        if isinstance(self.fixed, Multiscale):
            self.fixed.adjusted = self.fixed.adjusted and sampling
        if self.choice.own or self.choice.current.compiled is None:
            self.budget = 1_800 if self.choice.own or not sampling else 4_500
        elif is_quick(self.fixed, self.choice.current):
            self.budget = 90_000 if sampling else 18_000
        else:
            self.budget = 8_000

    def link(self) -> links.Query:
        return self.grid_link() | links.write(self, ["measure", *RUNS, "from_fit"])

    def apply(self, reader: links.Reader) -> None:
        measured, heated = "measure" in reader, "nu" in reader
        self.read_method(reader)
        reader.fill(self, ["from_fit"])
        self.measure = reader.take("measure", measure_named, self.measure)
        measure, nu, adjusted = self.measure, self.fixed.temperature, getattr(self.fixed, "adjusted", False)
        sampling = nu > 0 if heated else MEASURES[measure].needs_samples or adjusted
        self.take_goal("posterior" if sampling else "map")
        self.measure = measure if measured else self.measure
        if heated and self.has_two_goals:
            self.fixed.nu = nu
        if adjusted and not sampling:
            reader.refused.append("adjusted: it needs ν > 0.")
        reader.fill(self, RUNS)
        self.read_axes(reader)

    def use(self, suggested: dict[str, Any]) -> None:
        with self.quietly():
            self.fixed.param.update({"variant": "standard", "adjusted": False} | suggested)
            self.centre(*SIDES)
            self.reconcile()

    def next_measure(self, by: int) -> None:
        usable = [key for key, each in MEASURES.items() if self.samples or not each.needs_samples]
        self.step_through("measure", usable, by)

    def reconcile(self) -> None:
        super().reconcile()
        self.goal = "posterior" if self.fixed.temperature else "map"

    def _measure_changed(self) -> None:
        if MEASURES[measure := self.measure].needs_samples and not self.samples and self.has_two_goals:
            budget = self.budget
            self.take_goal("posterior")
            self.param.update(measure=measure, budget=max(budget, self.budget))
            self._notify("That measure needs samples, so the goal is now the posterior, with ν = 1.")

    def fields(self) -> list[Field]:
        return [
            *self.choice.fields()[:-1],  # there is no room for its summary
            Setting(self, "method"),
            Setting(self, "goal", kind="tabs", hidden=not self.has_two_goals),
            *self.scheme_fields(),
            Heading("Sweep"),
            *self.span("across"),
            *self.span("up"),
            Heading("Held fixed"),
            *self.held_fields(),
            Heading("Each cell"),
            Setting(self, "budget", hint="Model calls for each seed, the same in every cell"),
            Row(Setting(self, "seeds", kind="text"), Setting(self, "seed")),
            Fold(
                "More",
                Setting(self, "tolerance"),
                Setting(self, "preconditioner", hidden=not takes_preconditioner(self.fixed)),
                Setting(self, "from_fit", hidden=lambda: self.preconditioner == "none"),
                *self.other_fields(),
            ),
        ]
