"""What the race's controls set, and its link."""

from collections.abc import Callable
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.studies.entrants import ENTRANTS, PRESETS, SOLVE
from fastslow_dashboard.components import Field, Heading, Note, Row, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.compare.race.board import LOOKS
from fastslow_dashboard.pages.compare.race.work import Plan

MOST_CALLS = 2_000_000
MOST_NUMBERS = 8_000_000  # budget × parameters: a chain is kept whole, and this holds it to 64 MB
PLANNED = ["entrants", "budget", "seeds", "seed"]
FIRST_PRESET = "banana"
USUAL_ENTRANTS = ["preconditioned", "adjusted", "aldi", "pcn"]
GROUPS = {
    "Multiscale, explicit step": ("multiscale", "preconditioned", "adjusted", "descent"),
    "Multiscale, implicit step": ("implicit", "implicit-adjusted", "implicit-descent"),
    "Multiscale, by its source of K": tuple(key for key in ENTRANTS if key.startswith("k-")),
    "Ensemble and Gaussian methods": ("aldi", "aldi-1000", "eks", "eki", "uki", "uks", "cbs", "esmda"),
    "MCMC": ("pcn", "pcn-paper"),
    "Automatic, as on Solve": tuple(key for key, each in ENTRANTS.items() if each.method == SOLVE),
}


class Group(Setting):
    """Chips for some of the entrants. Each group sets the one list of them all."""

    def __init__(self, state: "RaceState", title: str) -> None:
        super().__init__(state, "entrants", label=title)
        self._options = [[state.offered[key].title, key] for key in state.groups[title]]

    def state(self) -> dict[str, Any]:
        return super().state() | {"options": self._options}


class Entrants(param.ListSelector):
    def _validate(self, value: Any) -> None:
        super()._validate(value)
        if len(value) > len(LOOKS):
            raise InputError(f"At most {len(LOOKS)} methods can race at once. Take one out first.")


class RaceState(ProblemState):
    preset = param.Selector(
        objects={"Presets…": "", **{preset.title: key for key, preset in PRESETS.items()}}, label="Preset"
    )
    entrants: Any = Entrants(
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

    def __init__(self, catalogue: Catalogue, notify: Callable[[str], None]) -> None:
        super().__init__(catalogue, PRESETS[FIRST_PRESET].problem)
        self._notify, self.offered = notify, catalogue.entrants()
        self.param.entrants.objects = {entrant.title: key for key, entrant in self.offered.items()}
        self._own = tuple(key for key in self.offered if key not in ENTRANTS)
        self.groups = ({"Your own": self._own} if self._own else {}) | GROUPS
        self.when(self, PLANNED, self._reconcile)
        self.when(self, ["preset"], self._preset_chosen)
        self.when(self, ["show"])

    @property
    def plan(self) -> Plan:
        return Plan(
            self.choice.current,
            list(self.entrants),
            self.budget,
            range(self.seed, self.seed + self.seeds),
            self.offered,
        )

    def fields(self) -> list[Field]:
        return [
            *self.choice.fields(),
            Heading("Rules"),
            Setting(self, "budget"),
            Setting(self, "seeds"),
            Row(Setting(self, "seed")),
            Heading("Entrants"),
            *(field for title in self.groups for field in (Note(title), Group(self, title))),
            Note("A sampler's error is that of its mean, which on a skewed posterior is not the MAP."),
        ]

    def link(self) -> links.Query:
        return self.choice.link() | links.write(self, [*PLANNED, "show"])

    def apply(self, reader: links.Reader) -> None:
        if preset := reader.value("preset", self.param.preset):
            given = {"problem": PRESETS[preset].problem, **PRESETS[preset].settings}
            if reader.unread.get("problem", given["problem"]) == given["problem"]:
                reader.unread = links.Reader(given).unread | reader.unread
            # If they are not that problem's defaults. Its entrants suit any problem.
            if preset != given["problem"] or self._own:
                rules = {name: getattr(PRESETS[preset], name) for name in ("entrants", "budget", "seeds")}
                reader.unread = links.Reader(rules).unread | reader.unread
        self.choice.apply(reader)
        self.take_defaults()
        self.restore(["seed", "show"])
        reader.fill(self, [*PLANNED, "show"])
        self._reconcile()

    def take_defaults(self) -> None:
        """Those of the preset that is named after the problem, if there is one."""
        super().take_defaults()
        self.restore(["budget", "seeds"])
        self.entrants = list(USUAL_ENTRANTS)
        if self.choice.built_in and (preset := PRESETS.get(self.choice.problem)):
            self.param.update(entrants=list(preset.entrants), budget=preset.budget, seeds=preset.seeds)
        elif self.choice.problem == "lorenz":
            self.param.update(entrants=["implicit", "implicit-adjusted", "multiscale", "aldi"], budget=10_000)
        elif self.choice.own:
            self.param.update(budget=min(10_000, self._most_calls), seeds=2)
        elif self.choice.current.compiled is None:
            self.budget = 30_000
        if self._own:  # they run in Python, and want rivals more than a lesson
            self.param.update(entrants=[*self._own[:4], "multiscale", "pcn"], budget=min(self.budget, 20_000))

    def problem_changed(self) -> None:
        super().problem_changed()
        self._reconcile()

    @property
    def _most_calls(self) -> int:
        return max(min(MOST_CALLS, MOST_NUMBERS // self.choice.current.dim), 100)

    def _reconcile(self) -> None:
        if self.budget > (most := self._most_calls):
            self.budget = most
            self._notify(
                f"With {self.choice.current.dim} parameters the budget can be at most {most:,} calls."
            )
        self.preset = next(filter(self._matches, PRESETS), "")

    def _matches(self, key: str) -> bool:
        preset, built_in = PRESETS[key], self.choice.built_in
        return (
            self.choice.problem == preset.problem
            and all(getattr(built_in, name, None) == value for name, value in preset.settings.items())
            and (set(self.entrants), self.budget) == (set(preset.entrants), preset.budget)
        )

    def _preset_chosen(self) -> None:
        if self.preset:
            self.apply(links.Reader({"preset": self.preset, "show": self.show}))
