"""The problems and methods that a visitor can choose from, and one page's choice among the problems."""

import functools
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.problem_file import problem_in, run_file
from fastslow.methods import METHODS, Multiscale
from fastslow.methods.base import Method
from fastslow.methods.files import methods_in
from fastslow.methods.multiscale import IMPLICIT_DT
from fastslow.methods.slow_particle import SlowParticle
from fastslow.problems import PROBLEMS, usual_settings
from fastslow.problems.base import BuiltIn
from fastslow.problems.editable import Numbers
from fastslow.studies.entrants import ENTRANTS, Entrant, own_entrant, suited
from fastslow.studies.snapshots.chart import leaves_the_map
from fastslow.studies.stability import first_preconditioned_dt
from fastslow_dashboard.components import Action, Field, Note, Setting
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.methods import is_implicit
from fastslow_dashboard.pages.state import State

MAPPED = "-mapped"  # ends the key of the cheap copy of a visitor's problem
MADE = ("formula", "hills")  # what a visitor makes of these goes with them from page to page
OFF_THE_MAP = (
    "With these readings the posterior reaches the edge of the map, and is cut off there. Undo the edits, or "
    "put the new data in your file and map it again."
)
LINK_KEYS = {
    *(
        "page",
        "view",
        "problem",
        "method",
        "seed",
        "seeds",
        "speed",
        "mode",
        "burn_in",
        "stop_at",
        "at",
        "start",
    ),
    *(
        "changes",
        "chains",
        "show",
        "across",
        "up",
        "zoom",
        "exact",
        "truth",
        "drag",
        "morph",
        "budget",
        "measure",
    ),
    *("tolerance", "duration", "replicas", "stage", "theme"),
}
CAUTIOUS_DT = 1e-5  # without K nothing is known of the stiffness


@dataclass(frozen=True)
class OwnProblem:
    """A visitor's problem. Nothing is known about it, and its model calls may be dear."""

    title: str
    problem: Problem
    summary: str = "Your own problem. Its model is called only when you ask."
    file: Path | None = None
    editor: type[BuiltIn] | None = None  # of a mapped problem's readings
    source: Callable[[], str] | None = None  # Python that defines it as `problem`, where there is no file


# Kept for as long as the server runs, so that a link to one works for every visitor.
_maps: "weakref.WeakKeyDictionary[Problem, OwnProblem]" = weakref.WeakKeyDictionary()


@functools.cache
def from_file(file: Path) -> tuple[OwnProblem | None, list[type[Method]]]:
    """Its problem and its methods. It is loaded once, and shared by all visitors."""
    module = run_file(file)
    methods = methods_in(module)
    if methods and not hasattr(module, "problem"):
        return None, methods
    return OwnProblem(file.name, problem_in(module, file), file=file), methods


@functools.lru_cache(maxsize=32)
def _built(kind: type[BuiltIn], settings: tuple[tuple[str, Any], ...]) -> Problem:
    """One object for all visitors, so that its truth is computed once."""
    return kind(**dict(settings)).problem()


class Catalogue(param.Parameterized):
    own = param.Dict({}, doc="The visitor's own problems, by key")
    methods = param.Dict({}, doc="The visitor's own, by key: each a class, or a method with its settings")
    made = param.Dict({}, doc="The latest settings of each problem that they have made")

    def add(self, key: str, entry: OwnProblem) -> None:
        """Offer it in the problem menus. A key that is used again replaces its problem."""
        others = {name: each for name, each in self.own.items() if name != key + MAPPED}
        mapped = _maps.get(entry.problem)
        self.own = others | {key: entry} | ({key + MAPPED: mapped} if mapped else {})

    def add_file(self, file: Path) -> None:
        problem, methods = from_file(file)
        if problem is not None:
            self.add(file.name, problem)
        for kind in methods:
            self.add_method(kind)

    def add_method(self, method: Any) -> None:
        """Before any page is built. A method's settings are where its controls begin."""
        kind = method if isinstance(method, type) else type(method)
        if not issubclass(kind, Method) or not kind.is_complete():
            raise InputError(
                f"A method must be a subclass of fastslow.Method with a step, not {method!r:.60}."
            )
        if not kind.own and kind.key not in METHODS:
            raise InputError(
                f"{kind.title} ends by itself, so it has no page but the race, where it is an entrant."
            )
        if kind.own and kind.key in ENTRANTS:
            raise InputError(
                f"{kind.key!r} names one of fastslow's own entrants. Give {kind.__name__} another name."
            )
        taken = LINK_KEYS.union(*map(visible_settings, PROBLEMS.values())) - set(Multiscale.param)
        for name in sorted(taken.intersection(visible_settings(kind))):
            raise InputError(
                f"In a link, {name!r} is a setting of the page or of a problem. Rename that of {kind.title}."
            )
        self.methods = self.methods | {kind.key: method}

    def kinds(self) -> dict[str, type[Method]]:
        """The visitor's own come first."""
        own = {key: each if isinstance(each, type) else type(each) for key, each in self.methods.items()}
        return own | METHODS

    def first_method(self, reader: links.Reader) -> str:
        """A link that says nothing opens the visitor's own. Any other means the same for everyone."""
        return next(iter(self.kinds())) if not reader.unread else Multiscale.key

    def begun(self, kind: type[Method], problem: Problem) -> Any:
        """A method for the controls to set: as the visitor gave it, or with the settings that suit the problem."""
        if isinstance(given := self.methods.get(kind.key), Method):
            return kind(**{name: getattr(given, name) for name in visible_settings(given)})
        return suited(kind, usual_settings(problem) if issubclass(kind, SlowParticle) else {})

    def entrants(self) -> dict[str, Entrant]:
        return {key: own_entrant(each) for key, each in self.methods.items() if each.own} | ENTRANTS

    def add_map(self, key: str, mapped: OwnProblem) -> None:
        _maps[self.own[key].problem] = mapped
        self.add(key, self.own[key])

    @property
    def with_fields(self) -> list[str]:
        """The keys of the problems that only Solve can draw."""
        return [key for key, entry in self.own.items() if entry.problem.prior.fields]

    def titles(self) -> dict[str, str]:
        own = {entry.title: key for key, entry in self.own.items()}
        return own | {entry.title: key for key, entry in PROBLEMS.items()}


class ProblemChoice(State):
    """Watch `current` to hear of another problem, or of other settings for it."""

    problem = param.Selector(label="Problem")
    current = param.ClassSelector(class_=Problem)

    def __init__(self, catalogue: Catalogue, default: str = "elliptic", fields: bool = False) -> None:
        """Problems with `fields` are offered only if asked for."""
        super().__init__()
        self._fields = fields
        self.catalogue, self.default = catalogue, default
        self.built_in: BuiltIn | None = None
        self.editor: BuiltIn | None = None  # holds the `settings`: the built-in problem, or a map's readings
        self.on_change = self._rebuild
        self._offer()
        self.param.watch(self._choose, "problem", onlychanged=False)
        self.problem = default
        self.when(catalogue, ["own"], self._offer)

    @property
    def own(self) -> OwnProblem | None:
        return self.catalogue.own.get(self.problem)

    @property
    def dear(self) -> bool:
        """Whether a call of its model must be asked for."""
        return self.own is not None and self.current.known.box is None

    @property
    def title(self) -> str:
        return (self.built_in or self.catalogue.own[self.problem]).title

    @property
    def summary(self) -> str:
        return self.caveat or (self.built_in or self.catalogue.own[self.problem]).summary

    @property
    def caveat(self) -> str:
        edited = self.own is not None and self.current is not self.own.problem
        return OFF_THE_MAP if edited and leaves_the_map(self.current) else ""

    @property
    def fit_source(self) -> str:
        return (self.built_in or BuiltIn).fit_source

    @property
    def form(self) -> Any:
        return self.built_in or self.own

    @property
    def settings(self) -> list[str]:
        return visible_settings(self.editor) if self.editor else []

    @property
    def edits(self) -> list[str]:
        """The settings that are lists of numbers, which Explore's handles set."""
        return [
            name for name in self.settings if self.editor and isinstance(self.editor.param[name], Numbers)
        ]

    def fields(self) -> list[Field]:
        return [Setting(self, "problem", hint=""), *self.own_fields(), Note(lambda: self.summary)]

    def own_fields(self) -> list[Field]:
        editor = self.editor
        if editor is None:
            return []
        usual = {name: editor.param[name].default for name in self.edits}
        undo = Action(
            "Undo the edits",
            lambda: editor.param.update(usual),
            hint=f"Back to the usual {', '.join(usual)}",
            hidden=lambda: all(getattr(editor, name) == value for name, value in usual.items()),
        )
        return [*(Setting(editor, name) for name in self.settings if name not in usual), undo]

    def link(self) -> links.Query:
        return {"problem": self.problem, **links.write(self.editor, self.settings)}

    def apply(self, reader: links.Reader) -> None:
        with self.quietly():
            self.problem = self.default
            reader.fill(self, ["problem"])
            if self.built_in and self.problem in MADE:
                self.built_in.param.update(
                    {name: self.built_in.param[name].default for name in self.settings}
                )
            reader.fill(self.editor, self.settings)

    def edited(self, settings: dict[str, Any]) -> Problem:
        """The problem that `current` would be with these settings."""
        kind: Any = type(self.editor)
        values = tuple((name, settings.get(name, getattr(self.editor, name))) for name in self.settings)
        return _built(kind, values)

    def recall(self) -> None:
        """Take what the visitor has made of this problem on another page."""
        if self.built_in and (made := self.catalogue.made.get(self.problem)):
            self.built_in.param.update(made)

    def first_dt(self, preconditioned: bool, J: int, scheme: str = "explicit") -> float:
        """A time step to begin with. A preconditioner changes the unit of time."""
        usual = self.built_in.multiscale if self.built_in else {}
        same = usual.get("scheme", "explicit") == scheme
        if self.built_in and same and preconditioned == (self.built_in.preconditioner is not None):
            return usual["dt"]
        if scheme == "implicit":
            return IMPLICIT_DT
        return first_preconditioned_dt(self.current, J) if preconditioned else CAUTIOUS_DT

    def suit_step(self, method: Any, preconditioned: bool) -> None:
        """Unless the visitor's own class or method has chosen its Δ."""
        given = isinstance(self.catalogue.methods.get(method.key), Method) and not preconditioned
        if isinstance(method, SlowParticle) and not (given or method.overrides("dt")):
            method.dt = self.first_dt(
                preconditioned, method.J, "implicit" if is_implicit(method) else "explicit"
            )

    def _offer(self) -> None:
        barred = [] if self._fields else self.catalogue.with_fields
        titles = self.catalogue.titles().items()
        self.param.problem.objects = {title: key for title, key in titles if key not in barred}

    def _choose(self, _: Any) -> None:
        with self.quietly():
            kind = PROBLEMS.get(self.problem)
            self.built_in = kind(**kind.live) if kind else None
            self.editor = self.built_in or (self.own.editor() if self.own and self.own.editor else None)
            self.recall()
            if self.settings:
                self.when(self.editor, self.settings)

    def _rebuild(self) -> None:
        problem = self.own.problem if self.own and not self.editor else self.edited({})
        if self.problem in MADE:
            self.catalogue.made[self.problem] = {name: getattr(self.editor, name) for name in self.settings}
        if problem is not self.current:
            self.current = problem


class ProblemState(State):
    """The state of a page that works on a problem of the visitor's choice, which is their own if they have one."""

    across = param.Selector(objects={"θ1": 1}, label="Across")
    up = param.Selector(objects={"θ1": 1}, label="Up")

    def __init__(self, catalogue: Catalogue, default: str, fields: bool = False) -> None:
        super().__init__()
        own = (key for key in catalogue.own if fields or key not in catalogue.with_fields)
        self.choice = ProblemChoice(catalogue, next(own, default), fields)
        self._defaults_for: Any = None
        self.when(self.choice, ["current"], self.problem_changed)

    @property
    def form(self) -> Any:
        return self.choice.form

    @property
    def pair(self) -> tuple[int, int]:
        """Two different coordinates to draw, unless there is only one."""
        first, second = self.across - 1, self.up - 1
        return first, (first + 1) % self.choice.current.dim if second == first else second

    def revisit(self) -> None:
        self.choice.recall()

    def offer_coordinates(self, up: int) -> None:
        names = self.choice.current.names
        self.param.across.objects = self.param.up.objects = {name: i + 1 for i, name in enumerate(names)}
        self.across, self.up = 1, min(up, len(names))

    def take_defaults(self) -> None:
        """Settings that suit the chosen problem. An override calls this too."""
        self._defaults_for = self.choice.problem, self.choice.own

    def problem_changed(self) -> None:
        """Other settings for the same problem leave the page's own as they are."""
        if (self.choice.problem, self.choice.own) != self._defaults_for:
            self.take_defaults()
