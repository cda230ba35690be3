"""What the sweep view's controls set: their defaults for each problem, their controls, and their link."""

from collections.abc import Callable
from typing import Any

import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.settings import Scale
from fastslow.methods import Multiscale
from fastslow.running.preconditioning import SOURCES
from fastslow.studies.axes import AXES, spaced, usual_range
from fastslow.studies.measures import MEASURES
from fastslow_dashboard.components import Field, Fold, Heading, Row, Setting
from fastslow_dashboard.components.values import limits
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.methods import control, reconcile

MOST_CALLS = 2_000_000
MOST_VALUES = 24
SIDES = ("across", "up")
RANGES = [f"{side}_{part}" for side in SIDES for part in ("from", "to", "count")]
FIXED = [*AXES, "scheme", "variant", "adjusted"]
RUNS = ["budget", "seeds", "seed", "tolerance"]
SETUP = ["preconditioner", "from_fit"]
TITLES = {
    "σ, explorer radius": "sigma",
    "δ, explorer memory": "delta",
    "Δ, time step": "dt",
    "J, explorers": "J",
    "ν, noise": "nu",
}


class SweepState(ProblemState):
    goal = param.Selector(objects={"Find the MAP": "map", "Sample the posterior": "posterior"}, label="Goal")
    measure = param.Selector(objects={each.label: key for key, each in MEASURES.items()}, label="Measure")

    across = param.Selector(default="dt", objects=TITLES, label="Across")
    across_from = Scale(allow_zero=True, label="From")
    across_to = Scale(allow_zero=True, label="to")
    across_count = param.Integer(12, bounds=(2, MOST_VALUES), label="Values")
    up = param.Selector(default="sigma", objects={"Nothing: one curve": "none", **TITLES}, label="Up")
    up_from = Scale(allow_zero=True, label="From")
    up_to = Scale(allow_zero=True, label="to")
    up_count = param.Integer(12, bounds=(2, MOST_VALUES), label="Values")

    budget = param.Integer(18_000, bounds=(20, MOST_CALLS), label="Budget")
    seeds = param.Integer(5, bounds=(1, 20), label="Seeds")
    seed = param.Integer(0, bounds=(0, 2**32 - 20), label="First seed")
    tolerance = Scale(
        None, allow_None=True, label="Tolerance", doc="Left empty, 1% of the posterior's radius"
    )
    preconditioner = param.Selector(
        objects={"None": "none", SOURCES["gauss-newton"]: "gauss-newton"}, label="Preconditioner"
    )
    from_fit = param.Boolean(False, label="Start at the preconditioner's mean")

    def __init__(self, catalogue: Catalogue, notify: Callable[[str], None]) -> None:
        super().__init__(catalogue, "elliptic")
        self.fixed = Multiscale()  # the settings of every cell, apart from those that are swept
        self._notify = notify
        self._swept_before = self.swept
        self.when(self, ["goal"], lambda: self.take_goal(self.goal))
        self.when(self, SIDES, self._axes_changed)
        self.when(self, ["preconditioner"], self.take_step)
        self.when(self, ["measure"], self._measure_changed)
        self.when(self, [*RANGES, *RUNS, "from_fit"])
        self.when(self.fixed, [name for name in FIXED if name != "scheme"], self._reconcile)
        self.when(self.fixed, ["scheme"], self._scheme_changed)

    @property
    def plan(self) -> Any:
        """All four measures are taken of every run, so choosing another starts nothing."""
        return self.choice.current, self.link() | {"measure": ""}

    @property
    def form(self) -> Any:
        return self.choice.form, self.fixed.scheme

    @property
    def samples(self) -> bool:
        return self.fixed.nu > 0 or "nu" in self.swept.values()

    @property
    def swept(self) -> dict[str, str]:
        """The setting on each side that has one."""
        return {side: getattr(self, side) for side in SIDES if getattr(self, side) != "none"}

    def values(self, side: str) -> Array:
        name = getattr(self, side)
        low, high, count = (getattr(self, f"{side}_{part}") for part in ("from", "to", "count"))
        least, most = limits(Multiscale.param[name])  # Explore's, so that every cell can be opened there
        if name in ("J", "nu") and not (least <= low <= most and least <= high <= most):
            raise InputError(
                f"{AXES[name]} can be swept from {least:g} to {most:g}, not {low:g} to {high:g}."
            )
        return spaced(name, low, high, count)

    def take_defaults(self) -> None:
        """A grid that fills in a second or two on a built-in problem, and a modest one on a visitor's own."""
        super().take_defaults()
        built_in, quick = (
            self.choice.built_in,
            self.choice.own is None and self.choice.current.compiled is not None,
        )
        self.param.update(
            across="dt",
            up="sigma" if quick else "none",
            across_count=12 if quick else 6,
            up_count=12 if quick else 4,
            seeds=5 if quick else 2,
            tolerance=None,
            from_fit=built_in is None,
            preconditioner=(built_in.preconditioner or "none") if built_in else "gauss-newton",
        )
        usual = {name: Multiscale.param[name].default for name in FIXED}
        self.fixed.param.update(usual | (built_in.multiscale if built_in else {}))
        self.take_step()
        # A visitor's own runs start at the mode, where only sampling is left to do.
        self.take_goal("map" if built_in else "posterior")

    def take_step(self) -> None:
        """The step that Explore begins with."""
        self.fixed.dt = self.choice.first_dt(self.preconditioner != "none", self.fixed.J, self.fixed.scheme)
        self.centre(*SIDES)

    def take_goal(self, goal: str) -> None:
        sampling = goal == "posterior"
        self.goal, self.measure, self.fixed.nu = goal, "bias" if sampling else "error", float(sampling)
        self.fixed.adjusted = self.fixed.adjusted and sampling
        if self.choice.own or self.choice.current.compiled is None:
            self.budget = 1_800 if self.choice.own or not sampling else 4_500
        else:
            self.budget = 90_000 if sampling else 18_000

    def centre(self, *sides: str) -> None:
        """Give these sides the usual range round the fixed settings."""
        self._swept_before = self.swept
        for side in set(sides) & set(self.swept):
            low, high = (float(f"{end:.2g}") for end in usual_range(getattr(self, side), self.fixed))
            if self.swept[side] not in ("J", "nu"):
                least, most = limits(Multiscale.param.sigma)
                low, high = max(low, least), min(high, most)
            self.param.update({f"{side}_from": low, f"{side}_to": high})

    def link(self) -> links.Query:
        ranges = [name for name in RANGES if name.split("_")[0] in self.swept]
        own = links.write(self, ["measure", *SIDES, *ranges, *RUNS, *SETUP])
        return self.choice.link() | own | links.write(self.fixed, FIXED)

    def apply(self, reader: links.Reader) -> None:
        """In the order in which later defaults depend on earlier values."""
        self.choice.apply(reader)
        self.take_defaults()
        self.seed = 0
        reader.fill(self, SETUP)
        reader.fill(self.fixed, ["scheme"])
        reader.refused += reconcile(self.fixed, self.choice.current)
        self.take_step()
        measured, heated = "measure" in reader, "nu" in reader
        reader.fill(self, ["measure"])
        reader.fill(self.fixed, FIXED)
        measure, nu, adjusted = self.measure, self.fixed.nu, self.fixed.adjusted
        sampling = nu > 0 if heated else MEASURES[measure].needs_samples or adjusted
        self.take_goal("posterior" if sampling else "map")
        self.measure, self.fixed.nu = measure if measured else self.measure, nu if heated else self.fixed.nu
        if adjusted and not sampling:
            reader.refused.append("adjusted: it needs ν > 0.")

        named = "up" in reader
        reader.fill(self, SIDES)
        if self.up == self.across:
            reader.refused += ["up: that setting is already swept across."] if named else []
            self.up = "none"
        self.centre(*SIDES)
        reader.fill(self, [*RANGES, *RUNS])
        for side in self.swept:
            try:
                self.values(side)
            except InputError as error:
                reader.refused.append(f"{side}_from and {side}_to: {error}")
                self.centre(side)
        reader.refused += reconcile(self.fixed, self.choice.current)
        self._reconcile()

    def use(self, suggested: dict[str, Any]) -> None:
        with self.quietly():
            self.fixed.param.update({"variant": "standard", "adjusted": False} | suggested)
            self.centre(*SIDES)
            self._reconcile()

    def next_measure(self, by: int) -> None:
        usable = [key for key, each in MEASURES.items() if self.samples or not each.needs_samples]
        self.step_through("measure", usable, by)

    def _reconcile(self) -> None:
        reconcile(self.fixed, self.choice.current)
        self.goal = "posterior" if self.fixed.nu else "map"

    def _scheme_changed(self) -> None:
        self._reconcile()
        self.take_step()

    def _axes_changed(self) -> None:
        """Choosing the setting that the other side has makes the two change places."""
        before = self._swept_before
        if self.across == self.up:
            if self.across != before["across"]:
                self.up = before["across"]
            else:
                self.across = before.get("up") or ("sigma" if self.up == "dt" else "dt")
        self.centre(*(side for side, name in self.swept.items() if name != before.get(side)))

    def _measure_changed(self) -> None:
        if MEASURES[measure := self.measure].needs_samples and not self.samples:
            budget = self.budget
            self.take_goal("posterior")
            self.param.update(measure=measure, budget=max(budget, self.budget))
            self._notify("That measure needs samples, so the goal is now the posterior, with ν = 1.")

    def fields(self) -> list[Field]:
        problem = self.choice.current

        def swept(name: str) -> Any:
            return lambda: name in self.swept.values()

        def span(side: str) -> list[Field]:
            def unused() -> bool:
                return side not in self.swept

            ends = Row(Setting(self, f"{side}_from"), Setting(self, f"{side}_to"), hidden=unused)
            return [Setting(self, side), ends, Setting(self, f"{side}_count", hidden=unused)]

        return [
            *self.choice.fields()[:-1],  # there is no room for its summary
            Setting(self, "goal", kind="tabs"),
            control(self.fixed, "scheme", problem),
            Heading("Sweep"),
            *span("across"),
            *span("up"),
            Heading("Held fixed"),
            *(control(self.fixed, name, problem, hidden=swept(name)) for name in AXES),
            Heading("Each cell"),
            Setting(self, "budget", hint="Model calls for each seed, the same in every cell"),
            Row(Setting(self, "seeds", kind="text"), Setting(self, "seed")),
            Fold(
                "More",
                Setting(self, "tolerance"),
                Setting(self, "preconditioner"),
                Setting(self, "from_fit", hidden=lambda: self.preconditioner == "none"),
                control(self.fixed, "variant", problem),
                Setting(self.fixed, "adjusted", disabled=lambda: not self.fixed.nu),
            ),
        ]
