"""Everything that the Explore page's controls set, and the orders that follow from it."""

import dataclasses
from collections.abc import Callable
from typing import Any

import param

from fastslow.core.settings import Scale
from fastslow.methods import METHODS, PCN, Multiscale
from fastslow.methods.slow_particle import SlowParticle
from fastslow_dashboard.components import Action, Field, Fold, Heading, Row, Setting
from fastslow_dashboard.components.values import as_text, read_number, visible_settings
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.explore import galleries
from fastslow_dashboard.pages.explore.messages import Frame, Orders, Pin
from fastslow_dashboard.pages.explore.scenes import PAID_GRID
from fastslow_dashboard.pages.links import MOST_STEPS
from fastslow_dashboard.pages.methods import control, is_implicit, reconcile
from fastslow_dashboard.pages.recipes import PRECONDITIONERS, Recipe, Settings

MOST_PINS = 6
MAIN_SETTINGS = 5  # of a method, besides its scheme; the rest are folded away
RECOMPUTED_STEPS = 4000  # unless the visitor has chosen a length
VIEW = ("show", "across", "up", "against", "zoom", "exact")
VIEWS = {
    "All plots": "all",
    "Path and data": "path-data",
    "Path and error": "path-error",
    "Path and density": "path-density",
    "Path": "path",
    "Error": "error",
    "Density": "density",
    "Traces": "traces",
}


class ExploreState(ProblemState):
    method = param.Selector(objects={kind.title: key for key, kind in METHODS.items()}, label="Method")
    preconditioner = param.Selector(objects=PRECONDITIONERS, label="Preconditioner", doc="")
    from_fit = param.Boolean(False, label="Start at the preconditioner's mean", doc="")
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")
    burn_in = param.Integer(1000, bounds=(0, MOST_STEPS), label="Burn-in")
    stop_at = param.Integer(None, allow_None=True, bounds=(1, MOST_STEPS), label="Stop at step")
    speed = Scale(1000, softbounds=(1, 1e7), label="Speed", doc="Steps a second, at most")
    mode = param.Selector(
        objects={"Steer the live run": "live", "Rerun from the seed": "recompute"}, label="What a slider does"
    )
    playing = param.Boolean(True)
    typed_start = param.String(label="Start", doc="Numbers between commas. Empty leaves it to the problem")

    show = param.Selector(objects=VIEWS, label="Show")
    against = param.Selector(objects={"steps": "steps", "model calls": "calls"}, label="Error against")
    zoom = param.Boolean(False, label="Zoom the path in on the posterior")
    exact = param.Boolean(
        False, label="Overlay the exact-gradient path", doc="The limit σ, δ → 0, with this run's noise"
    )

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue, "elliptic")
        self.latest: Callable[[], Frame] = Frame
        self.tuning: Any = Multiscale()  # the method's settings, as the controls show them
        self.start: tuple[float, ...] | None = None
        self.pins: tuple[Pin, ...] = ()
        self.given: Any = None  # the preconditioner of a reopened run
        self.goal = self.single_steps = self.halts = self.contour_requests = 0
        self.allowed = True
        with self.quietly():
            self.take_defaults()
            self.restart()
        self.when(self, ["method"], self._method_changed)
        self.when(self, ["preconditioner"], self._preconditioner_changed)
        self.when(self, ["seed", "from_fit"], self.restart)
        self.when(self, ["typed_start"], self._start_typed)
        self.when(self, ["mode"], self._mode_changed)
        self.when(self, ["stop_at"], self._length_changed)
        self.when(self, ["burn_in", "speed", *VIEW])

    @property
    def form(self) -> Any:
        return self.tuning, is_implicit(self.tuning)

    @property
    def settings(self) -> Settings:
        return {name: getattr(self.tuning, name) for name in visible_settings(self.tuning)}

    @property
    def with_data(self) -> bool:
        """A visitor's own model is never called for a picture."""
        return self.choice.own is None and self.show in ("all", "path-data")

    @property
    def takes_preconditioner(self) -> bool:
        return "preconditioner" in self.tuning.param

    def fields(self) -> list[Field]:
        problem, method = self.choice.current, self.tuning
        settings = [control(method, name, problem) for name in visible_settings(method)]
        main = MAIN_SETTINGS + ("scheme" in method.param)
        pair = Row(Setting(self, "across"), Setting(self, "up"), hidden=lambda: self.show == galleries.KEY)
        contours = Action(f"Contours, for {PAID_GRID**2} model calls", self.request_contours)
        return [
            *self.choice.fields(),
            Setting(self, "method"),
            *([Setting(self, "preconditioner")] if self.takes_preconditioner else []),
            *([pair] if problem.dim > 2 else []),
            Heading("Settings"),
            *settings[:main],
            Setting(self, "mode", kind="tabs"),
            Heading("Run"),
            Setting(self, "speed"),
            Row(Setting(self, "seed"), Setting(self, "burn_in")),
            Fold(
                "More settings",
                *settings[main:],
                Setting(self, "typed_start"),
                Setting(self, "stop_at", hint="Empty runs on; a rerun then takes 4,000 steps"),
                *([Setting(self, "from_fit")] if self.takes_preconditioner else []),
            ),
            Fold(
                "View",
                Setting(self, "against"),
                Setting(self, "zoom"),
                *([Setting(self, "exact")] if isinstance(method, SlowParticle) else []),
                *([contours] if self.choice.own and problem.dim > 1 else []),
            ),
        ]

    def orders(self, study: Any = None) -> Orders:
        copied = [field.name for field in dataclasses.fields(Orders) if field.name != "study"]
        return Orders(**{name: getattr(self, name) for name in copied}, study=study)

    def restart(self) -> None:
        """From step 0, with the settings as they are now."""
        with self.quietly():
            source = self.preconditioner if self.takes_preconditioner else "none"
            self.recipe = Recipe(
                self.choice.current,
                self.method,
                self.settings,
                source,
                self.from_fit,
                self.seed,
                self.start,
                given=self.given if source == "saved" else None,
            )
            self.single_steps, self.typed_start = 0, as_text(self.start)
            self.goal = (self.stop_at or RECOMPUTED_STEPS) if self.mode == "recompute" else 0
            self.playing = self.playing and self.mode == "live"

    def play_or_pause(self) -> None:
        frame = self.latest()
        if self.playing and not (frame.finished or frame.error):
            self.halt()
            return
        with self.quietly():
            if frame.error:
                self.restart()
            elif frame.finished:
                self.stop_at = None
            self.playing = self.allowed = True

    def halt(self) -> None:
        """Pause, and drop any long work that is under way."""
        with self.quietly():
            frame = self.latest()
            self.playing, self.goal, self.halts = False, 0, self.halts + 1
            self.allowed = frame.scene is not None and frame.recipe is self.recipe
            if frame.busy and frame.scene is not None:
                self.pins = tuple(pin for pin, _ in frame.scene.pins)
                if self.allowed and any(step > frame.steps for step, _ in frame.changes):
                    self.restart()  # half of a link's history would not match the sliders

    def step(self) -> None:
        with self.quietly():
            self.playing, self.allowed, self.single_steps = False, True, self.single_steps + 1

    def reset(self) -> None:
        with self.quietly():
            self.allowed = self.allowed or self.choice.own is None
            self.restart()

    def start_at(self, point: Any) -> None:
        with self.quietly():
            self.start = tuple(self.choice.current.point(point, "The start").tolist())
            self.restart()

    def pin(self) -> None:
        frame = self.latest()
        if frame.scene is not None and frame.recipe is not None:
            with self.quietly():
                recipe = dataclasses.replace(frame.recipe, changes=frame.changes, saved=None)
                self.pins = (*self.pins, Pin(recipe, frame.steps, frame.scene.path))[-MOST_PINS:]

    def unpin(self) -> None:
        with self.quietly():
            self.pins = ()

    def request_contours(self) -> None:
        with self.quietly():
            self.contour_requests += 1

    def take_defaults(self) -> None:
        super().take_defaults()
        built_in = self.choice.built_in
        self.start, self.pins, self.given, self.stop_at = None, (), None, None
        self.from_fit = built_in is None  # far from the mode, a step that suits K may not be stable
        self.offer_coordinates(up=2)
        gallery = galleries.GALLERIES.get(self.choice.problem)
        views = ({gallery[0]: galleries.KEY} if gallery else {}) | VIEWS
        views = {title: view for title, view in views.items() if built_in or view != "path-data"}
        if views != self.param.show.get_range():  # a problem with a view of its own opens on it
            self.param.show.objects = views
            self.show = next(iter(views.values()))
        self.allowed = self.playing = built_in is not None
        self.take_method_defaults()

    def take_method_defaults(self) -> None:
        built_in, kind = self.choice.built_in, METHODS[self.method]
        usual = self.choice.fit_source if built_in is None or kind is PCN else built_in.preconditioner
        self.param.preconditioner.objects = PRECONDITIONERS
        self.preconditioner = usual or "none"
        settings = built_in.multiscale if built_in and issubclass(kind, SlowParticle) else {}
        self.tuning = kind(**{name: value for name, value in settings.items() if name in kind.param})
        self.when(self.tuning, visible_settings(self.tuning), self._tuning_changed)
        self.take_step_defaults()
        if not self.takes_preconditioner:  # one step of an ensemble does the work of hundreds
            self.speed, self.burn_in = 30, 100

    def take_step_defaults(self) -> None:
        """A preconditioner changes the unit of time, and so the step, the speed and the burn-in."""
        plain = self.preconditioner == "none"
        self.speed, self.burn_in = (
            (1000, 1000) if plain else (1500 if self.choice.current.dim > 10 else 500, 300)
        )
        if isinstance(self.tuning, SlowParticle):
            self.tuning.dt = self.choice.first_dt(
                not plain, self.tuning.J, getattr(self.tuning, "scheme", "explicit")
            )

    def problem_changed(self) -> None:
        super().problem_changed()
        self.pins = ()
        self.restart()

    def stabilise(self) -> None:
        if (dt := self.latest().stable_dt) is not None and "dt" in self.tuning.param:
            with self.quietly():
                self.tuning.dt, self.playing = dt, True
                self.restart()

    def _start_typed(self) -> None:
        """What a click on the path does, for the keyboard."""
        if self.typed_start.strip():
            self.start_at([read_number(part) for part in self.typed_start.split(",")])
        else:
            self.start = None
            self.restart()

    def _method_changed(self) -> None:
        self.take_method_defaults()
        self._restart_when_asked()

    def _preconditioner_changed(self) -> None:
        self.take_step_defaults()
        self._restart_when_asked()

    def _restart_when_asked(self) -> None:
        self.allowed = self.playing or self.choice.own is None
        self.restart()

    def _tuning_changed(self) -> None:
        reconcile(self.tuning, self.choice.current)
        frame = self.latest()
        unstarted = (frame.recipe is not self.recipe or not frame.steps) and self.recipe.saved is None
        if self.mode == "recompute" or unstarted:
            self.restart()

    def _mode_changed(self) -> None:
        self.playing = self.mode == "live" and self.allowed
        self.restart()

    def _length_changed(self) -> None:
        if self.mode == "recompute":
            self.restart()
