"""What the Anatomy page's controls set, and its link."""

from collections.abc import Callable
from typing import Any, NamedTuple

import param

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import Scale
from fastslow.methods.multiscale import Multiscale
from fastslow.problems import PROBLEMS
from fastslow_dashboard.components.values import as_text, quoted, read_number, read_value
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemChoice

PHASES = {
    "Explorers": "explorers",
    "Slopes": "slopes",
    "Pulls": "pulls",
    "Sum": "sum",
    "Noise": "noise",
    "Move": "move",
    "Drift": "drift",
}
ORDER = list(PHASES.values())
SETTINGS = ("sigma", "delta", "dt", "J", "nu")
OWN = ("seed", "step", "phase", "playing", "speed", "magnify")
MOST_STEPS, MOST_CHANGES = 5000, 30  # beyond either, the recipe starts again from the present θ
FURTHEST = 1e6

# For each problem, a place and settings at which explorers, pulls and noise are of similar sizes.
OPENINGS: dict[str, tuple[tuple[float, float], dict[str, Any]]] = {
    "banana": ((1.2, -0.8), {"sigma": 0.15, "delta": 0.2, "dt": 0.01}),
    "elliptic": ((-2.0, 104.0), {"sigma": 0.01, "delta": 0.05, "dt": 1e-3}),
    "bimodal": ((1.8, -0.6), {"sigma": 0.15, "delta": 0.2, "dt": 0.01}),
    "rugged": ((-0.6, -0.2), {"sigma": 0.1, "delta": 0.1, "dt": 2e-3}),
    "torus": ((-0.6, 2.0), {"sigma": 0.3, "delta": 0.8, "dt": 0.2}),
}

Schedule = tuple[tuple[int, dict[str, Any]], ...]  # settings, each after the steps taken before they apply


class StepRecipe(NamedTuple):
    """All that fixes the step on show."""

    problem: Problem
    schedule: Schedule
    start: tuple[float, ...]
    seed: int
    step: int


class _Planar(Catalogue):
    def titles(self) -> dict[str, str]:
        return {PROBLEMS[key].title: key for key in OPENINGS}


class AnatomyState(param.Parameterized):
    """Calls `on_change()` after anything has changed. Read `tuning` afresh: a new problem replaces it."""

    start: tuple[float, ...]
    schedule: Schedule

    step = param.Integer(1, bounds=(1, MOST_STEPS))
    phase = param.Selector(objects=PHASES, label="Phase")
    playing = param.Boolean(True)
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")
    speed = Scale(1, bounds=(0.05, 20), softbounds=(0.25, 8), label="Speed", doc="Of the slow motion")
    magnify = param.Boolean(True, label="Magnify what is too small to see")

    def __init__(self) -> None:
        super().__init__()
        self.on_change: Callable[[], None] = lambda: None
        self.position: Callable[[], Any] = lambda: self.start  # θ before the step on show
        self.choice = ProblemChoice(_Planar(), "banana")
        self._quiet = False
        self._take_opening()
        self.choice.param.watch(self._problem_changed, "current")
        self.param.watch(self._seed_changed, "seed")
        self.param.watch(self._phase_chosen, "phase")
        self.param.watch(self._announce, ["step", "phase", "playing", "speed", "magnify"])

    @property
    def recipe(self) -> StepRecipe:
        return StepRecipe(self.choice.current, self.schedule, self.start, self.seed, self.step)

    def turn(self, by: int) -> None:
        """To the next phase or the one before, across steps."""
        steps, phase = divmod(max((self.step - 1) * len(ORDER) + ORDER.index(self.phase) + by, 0), len(ORDER))
        if steps >= MOST_STEPS:
            self.place(self.position())
            steps = 0
        if steps < self.schedule[-1][0]:  # going back past a change undoes it
            self.schedule = self.schedule[:-1]
            self._show_settings()
        self._go_to(steps + 1, ORDER[phase])

    def place(self, point: Any) -> None:
        """Begin again from this θ, with the present settings and in the same phase."""
        self.start = _checked([float(value) for value in point])
        self.schedule = ((0, self._settings),)
        self.step = 1
        self._announce()

    def reset(self) -> None:
        self.place(self.start)
        self._go_to(1, ORDER[0])

    def link(self) -> links.Query:
        query = self.choice.link() | {name: as_text(value) for name, value in self.schedule[0][1].items()}
        query |= {"start": as_text(self.start)}
        if changes := [
            f"{taken}:{name}:{as_text(value)}"
            for (_, old), (taken, new) in zip(self.schedule, self.schedule[1:], strict=False)
            for name, value in new.items()
            if value != old[name]
        ]:
            query["changes"] = ",".join(changes)
        return query | links.write(self, OWN)

    def apply(self, reader: links.Reader) -> None:
        self._quiet = True
        try:
            self.choice.apply(reader)
            self._take_opening()
            self.param.update(**{name: self.param[name].default for name in OWN})
            reader.fill(self.tuning, SETTINGS)
            reader.fill(self, OWN)
            self.start = reader.take("start", _read_point, self.start)
            self.schedule = ((0, self._settings),)
            self.schedule = reader.take("changes", self._read_changes, self.schedule)
            self._show_settings()
        finally:
            self._quiet = False
        self._announce()

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self.tuning, name) for name in SETTINGS}

    def _go_to(self, step: int, phase: str) -> None:
        self._quiet = True
        self.param.update(step=step, phase=phase)
        self._quiet = False
        self._announce()

    def _phase_chosen(self, _: Any) -> None:
        """Whoever picks a phase wants to look at it."""
        if not self._quiet:
            self.playing = False

    def _show_settings(self) -> None:
        quiet, self._quiet = self._quiet, True
        self.tuning.param.update(**self.schedule[-1][1])
        self._quiet = quiet

    def _take_opening(self) -> None:
        self._key = self.choice.problem
        self.start = OPENINGS[self._key][0]
        self.tuning = Multiscale(**OPENINGS[self._key][1])
        self.tuning.param.watch(self._tuning_changed, list(SETTINGS))
        self.schedule = ((0, self._settings),)

    def _read_changes(self, text: str) -> Schedule:
        """3:J:16,5:sigma:0.1, as on the Explore page."""
        schedule = dict(self.schedule)
        for entry in filter(None, text.split(",")):
            when, *parts = entry.split(":")
            if not parts or len(parts) % 2 or not set(parts[::2]) <= set(SETTINGS):
                raise InputError(f"{quoted(entry)} is not step:setting:value.")
            taken, latest = int(read_number(when, whole=True)), max(schedule)
            if not latest <= taken < self.step or len(schedule) > MOST_CHANGES + (taken == latest):
                raise InputError(f"give up to {MOST_CHANGES} steps, in order and before step {self.step}.")
            pairs = zip(parts[::2], parts[1::2], strict=True)
            changed = {name: read_value(self.tuning.param[name], value) for name, value in pairs}
            schedule[taken] = schedule[latest] | changed
        return tuple(schedule.items())

    def _tuning_changed(self, *_: Any) -> None:
        """The step on show is taken again, from the same θ and with the same explorers."""
        if self._quiet:
            return
        earlier = tuple(entry for entry in self.schedule if entry[0] < self.step - 1)
        if len(earlier) > MOST_CHANGES:
            self.place(self.position())
        else:
            self.schedule = (*earlier, (self.step - 1, self._settings))
            self._announce()

    def _problem_changed(self, _: Any) -> None:
        if not self._quiet:
            if self.choice.problem != self._key:
                self._take_opening()
            self.place(self.start)

    def _seed_changed(self, _: Any) -> None:
        if not self._quiet:
            self.place(self.start)

    def _announce(self, *_: Any) -> None:
        if not self._quiet:
            self.on_change()


def _read_point(text: str) -> tuple[float, ...]:
    return _checked([read_number(part) for part in text.split(",")])


def _checked(point: list[float]) -> tuple[float, ...]:
    if len(point) != 2 or not all(abs(value) <= FURTHEST for value in point):
        raise InputError(f"θ must be two numbers, each within ±{FURTHEST:,.0f}.")
    return tuple(point)
