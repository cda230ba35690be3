"""What the Anatomy page's controls set, and its link."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import param

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import Scale
from fastslow.methods.multiscale import Multiscale
from fastslow.problems import PROBLEMS
from fastslow.studies.snapshots.anatomy import Placement, opening
from fastslow_dashboard.components import Field, Heading, Note, Setting
from fastslow_dashboard.components.values import as_text, read_number
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import MADE, Catalogue, ProblemState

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
ASIDE = "implicit"  # another way to take the sum. It is shown when picked, and playing passes it by
SETTINGS = ("sigma", "delta", "dt", "J", "nu")
OWN = ("seed", "step", "phase", "playing", "speed", "magnify")
MOST_STEPS, MOST_CHANGES = 5000, 30  # beyond either, the run starts again from the present θ
FURTHEST = 1e6
MOST_PLACED, LONGEST_DIRECTION = 100, 50  # explorers set by hand, and their distance in units of σ

# For each problem, a place and settings at which explorers, pulls and noise are of similar sizes.
OPENINGS: dict[str, tuple[tuple[float, float], dict[str, Any]]] = {
    "banana": ((1.2, -0.8), {"sigma": 0.15, "delta": 0.2, "dt": 0.01}),
    "elliptic": ((-2.0, 104.0), {"sigma": 0.01, "delta": 0.05, "dt": 1e-3}),
    "bimodal": ((1.8, -0.6), {"sigma": 0.15, "delta": 0.2, "dt": 0.01}),
    "rugged": ((-0.6, -0.2), {"sigma": 0.1, "delta": 0.1, "dt": 2e-3}),
    "torus": ((-0.6, 2.0), {"sigma": 0.3, "delta": 0.8, "dt": 0.2}),
}

Schedule = tuple[tuple[int, dict[str, Any]], ...]  # settings, each after the steps taken before they apply


def rank(phase: str) -> int:
    return ORDER.index("sum" if phase == ASIDE else phase)


class StepRecipe(NamedTuple):
    """All that fixes the step on show."""

    problem: Problem
    schedule: Schedule
    start: tuple[float, ...]
    seed: int
    step: int
    placed: tuple[Placement, ...]
    home: tuple[float, ...]  # which the map always shows


class _Planar(Catalogue):
    """Those of the visitor's problems that are cheap, and in two parameters."""

    def __init__(self, whole: Catalogue) -> None:
        super().__init__()
        self.made = whole.made
        whole.param.watch(lambda _: self._take(whole), "own")
        self._take(whole)

    def titles(self) -> dict[str, str]:
        own = {entry.title: key for key, entry in self.own.items()}
        return own | {PROBLEMS[key].title: key for key in (*OPENINGS, *MADE)}

    def _take(self, whole: Catalogue) -> None:
        self.own = {key: entry for key, entry in whole.own.items() if entry.problem.known.box}


class AnatomyState(ProblemState):
    """Read `tuning` afresh: a new problem replaces it."""

    start: tuple[float, ...]
    schedule: Schedule
    placed: tuple[Placement, ...]
    home: tuple[float, ...]  # where the problem opens

    step = param.Integer(1, bounds=(1, MOST_STEPS))
    phase = param.Selector(objects=PHASES | {"Implicit": ASIDE}, label="Phase")
    playing = param.Boolean(True)
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")
    speed = Scale(
        1,
        bounds=(0.05, 20),
        inclusive_bounds=(True, True),
        softbounds=(0.25, 8),
        label="Speed",
        doc="Of the slow motion",
    )
    magnify = param.Boolean(True, label="Magnify what is too small to see")

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(_Planar(catalogue), "banana")
        self.position: Callable[[], Any] = lambda: self.start  # θ before the step on show
        self.take_defaults()
        self.when(self, ["seed"], lambda: self.place(self.start))
        self.when(self, ["phase"], lambda: setattr(self, "playing", False))  # whoever picks one wants to look
        self.when(self, ["step", "playing", "speed", "magnify"])

    @property
    def form(self) -> Any:
        return self.tuning

    @property
    def recipe(self) -> StepRecipe:
        return StepRecipe(
            self.choice.current, self.schedule, self.start, self.seed, self.step, self.placed, self.home
        )

    def fields(self) -> list[Field]:
        return [
            *self.choice.fields(),
            Heading("Settings"),
            *(Setting(self.tuning, name) for name in SETTINGS),
            Note(
                "A slider retakes this step from the same θ. So does dragging an explorer; θ can be dragged too."
            ),
            Heading("View"),
            *(Setting(self, name) for name in ("speed", "magnify", "seed")),
        ]

    def turn(self, by: int) -> None:
        """To the next phase or the one before, across steps."""
        by += self.phase == ASIDE and by < 0
        steps, phase = divmod(max((self.step - 1) * len(ORDER) + rank(self.phase) + by, 0), len(ORDER))
        with self.quietly():
            if steps >= MOST_STEPS:
                self.place(self.position())
                steps = 0
            if steps < self.schedule[-1][0]:  # going back past a change undoes it
                self.schedule = self.schedule[:-1]
                self.tuning.param.update(self.schedule[-1][1])
            self.placed = tuple(each for each in self.placed if each.taken <= steps)
            self.step, self.phase = steps + 1, ORDER[phase]

    def place(self, point: Any) -> None:
        """Begin again from this θ, with the present settings and in the same phase."""
        with self.quietly():
            self.start = _checked([float(value) for value in point])
            self.schedule, self.step, self.placed = ((0, self._settings),), 1, ()

    def place_explorer(self, explorer: int, direction: Any) -> None:
        """The step on show is taken again, with this ξ."""
        x, y = (
            round(min(max(float(value), -LONGEST_DIRECTION), LONGEST_DIRECTION), 3) for value in direction
        )
        with self.quietly():
            if len(self.placed) >= MOST_PLACED:
                self.place(self.position())
            others = (each for each in self.placed if each[:2] != (self.step - 1, explorer))
            self.placed, self.playing = (*others, Placement(self.step - 1, explorer, x, y)), False

    def reset(self) -> None:
        with self.quietly():
            self.place(self.start)
            self.phase = ORDER[0]

    def link(self) -> links.Query:
        query = self.choice.link() | {name: as_text(value) for name, value in self.schedule[0][1].items()}
        changes = [
            (taken, {name: value})
            for (_, old), (taken, new) in itertools.pairwise(self.schedule)
            for name, value in new.items()
            if value != old[name]
        ]
        query |= (
            {"explorers": ",".join(":".join(map(as_text, each)) for each in self.placed)}
            if self.placed
            else {}
        )
        return query | {"start": as_text(self.start)} | links.write_changes(changes) | links.write(self, OWN)

    def apply(self, reader: links.Reader) -> None:
        self.choice.apply(reader)
        self.take_defaults()
        self.restore(OWN)
        reader.fill(self.tuning, SETTINGS)
        reader.fill(self, OWN)
        self.start = reader.take("start", _read_point, self.start)
        self.schedule = ((0, self._settings),)
        self.schedule = reader.take("changes", self._read_changes, self.schedule)
        self.placed = reader.take("explorers", self._read_placed, ())
        self.tuning.param.update(self.schedule[-1][1])

    def take_defaults(self) -> None:
        super().take_defaults()
        self.home, settings = OPENINGS.get(self.choice.problem) or opening(self.choice.current)
        self.start, self.placed = self.home, ()
        self.tuning = Multiscale(**settings)
        self.when(self.tuning, SETTINGS, self._tuning_changed)
        self.schedule = ((0, self._settings),)

    def problem_changed(self) -> None:
        super().problem_changed()
        if self.choice.problem in MADE:  # another formula may be on another scale
            self.take_defaults()
        self.place(self.start)

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self.tuning, name) for name in SETTINGS}

    def _read_changes(self, text: str) -> Schedule:
        schedule = dict(self.schedule)
        for taken, changed in links.read_changes(text, self.tuning, SETTINGS):
            latest = max(schedule)
            if not latest <= taken < self.step or len(schedule) > MOST_CHANGES + (taken == latest):
                raise InputError(f"give up to {MOST_CHANGES} steps, in order and before step {self.step}.")
            schedule[taken] = schedule[latest] | changed
        return tuple(schedule.items())

    def _read_placed(self, text: str) -> tuple[Placement, ...]:
        entries = [[read_number(part) for part in entry.split(":")] for entry in text.split(",")]
        for entry in entries:
            usable = len(entry) == 4 and entry[0] in range(self.step) and entry[1] in range(64)
            if not usable or max(map(abs, entry[2:])) > LONGEST_DIRECTION or len(entries) > MOST_PLACED:
                raise InputError(f"give up to {MOST_PLACED} of step:explorer:x:y, before step {self.step}.")
        return tuple(Placement(int(taken), int(explorer), x, y) for taken, explorer, x, y in entries)

    def _tuning_changed(self) -> None:
        """The step on show is taken again, from the same θ and with the same explorers."""
        earlier = tuple(entry for entry in self.schedule if entry[0] < self.step - 1)
        if len(earlier) > MOST_CHANGES:
            self.place(self.position())
        else:
            self.schedule = (*earlier, (self.step - 1, self._settings))


def _read_point(text: str) -> tuple[float, ...]:
    return _checked([read_number(part) for part in text.split(",")])


def _checked(point: list[float]) -> tuple[float, ...]:
    if len(point) != 2 or not all(abs(value) <= FURTHEST for value in point):
        raise InputError(f"θ must be two numbers, each within ±{FURTHEST:,.0f}.")
    return tuple(point)
