"""Everything that the Explore page's controls set, and the orders that follow from it."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import param

from fastslow.core.settings import Scale
from fastslow.methods import METHODS, PCN, Multiscale
from fastslow.methods.slow_particle import SlowParticle
from fastslow.running.preconditioning import SOURCES
from fastslow.studies.stability import first_preconditioned_dt
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemChoice
from fastslow_dashboard.pages.explore.messages import Frame, Orders, Pin
from fastslow_dashboard.pages.recipes import PAPER_SOURCE, Recipe, Settings

MOST_PINS = 6
MOST_STEPS = 10**9
RECOMPUTED_STEPS = 4000  # unless the visitor has chosen a length
PRECONDITIONERS = {
    "None": "none",
    **{title: key for key, title in SOURCES.items()},
    "gfALDI, 512 particles": PAPER_SOURCE,
}
VIEWS = {
    "All plots": "all",
    "Path and error": "path-error",
    "Path and density": "path-density",
    "Path": "path",
    "Error": "error",
    "Density": "density",
    "Traces": "traces",
}


class ExploreState(param.Parameterized):
    """Calls `on_change()` after anything has changed, and `on_rebuild()` when other controls are needed."""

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

    show = param.Selector(objects=VIEWS, label="Show")
    across = param.Selector(objects={"θ1": 1}, label="Across")
    up = param.Selector(objects={"θ1": 1}, label="Up")
    against = param.Selector(objects={"steps": "steps", "model calls": "calls"}, label="Error against")
    zoom = param.Boolean(False, label="Zoom the path in on the posterior")
    exact = param.Boolean(
        False, label="Overlay the exact-gradient path", doc="The limit σ, δ → 0, with this run's noise"
    )

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self.on_change: Callable[[], None] = lambda: None
        self.on_rebuild: Callable[[], None] = lambda: None
        self.latest: Callable[[], Frame] = Frame
        self.choice = ProblemChoice(catalogue, next(iter(catalogue.own), "elliptic"))
        self.tuning: Any = Multiscale()  # the method's settings, as the controls show them
        self.start: tuple[float, ...] | None = None
        self.pins: tuple[Pin, ...] = ()
        self.given: Any = None  # the preconditioner of a reopened run
        self.goal = self.single_steps = self.halts = self.contour_requests = 0
        self.allowed = True
        self._depth = 0
        self._problem_key = ""
        with self.quietly():
            self.take_defaults()
            self.restart()
        self.choice.param.watch(self._when(self._problem_changed), "current")
        self.param.watch(self._when(self._method_changed), "method")
        self.param.watch(self._when(self._preconditioner_changed), "preconditioner")
        self.param.watch(self._when(self.restart), ["seed", "from_fit"])
        self.param.watch(self._when(self._mode_changed), "mode")
        self.param.watch(self._when(self._length_changed), "stop_at")
        self.param.watch(
            self._when(lambda: None), ["burn_in", "speed", "show", "across", "up", "against", "zoom", "exact"]
        )

    @property
    def settings(self) -> Settings:
        return {name: getattr(self.tuning, name) for name in visible_settings(self.tuning)}

    @property
    def takes_preconditioner(self) -> bool:
        return "preconditioner" in self.tuning.param

    @property
    def pair(self) -> tuple[int, int]:
        """Two different coordinates, unless there is only one."""
        first, second = self.across - 1, self.up - 1
        return first, (first + 1) % self.choice.current.dim if second == first else second

    def orders(self, study: Any = None) -> Orders:
        return Orders(
            self.recipe,
            self.settings,
            self.burn_in,
            self.speed,
            self.playing,
            self.goal,
            self.mode == "recompute",
            self.stop_at,
            self.single_steps,
            self.halts,
            self.allowed,
            self.pair,
            self.zoom,
            self.exact,
            self.contour_requests,
            self.pins,
            study,
        )

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Changes inside set off no others, and are announced together at the end."""
        shown = self.tuning
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                if shown is not self.tuning:
                    self.on_rebuild()
                self.on_change()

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
            self.single_steps = 0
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
        """Settings that work on the chosen problem."""
        problem, built_in = self.choice.current, self.choice.built_in
        self._problem_key = self.choice.problem
        self.start, self.pins, self.given, self.stop_at = None, (), None, None
        self.from_fit = built_in is None  # far from the mode, a step that suits K may not be stable
        self.param.across.objects = self.param.up.objects = {
            name: i + 1 for i, name in enumerate(problem.names)
        }
        self.across, self.up = 1, min(2, problem.dim)
        self.allowed = self.playing = built_in is not None
        self.take_method_defaults()

    def take_method_defaults(self) -> None:
        built_in, kind = self.choice.built_in, METHODS[self.method]
        usual = "gauss-newton" if built_in is None or kind is PCN else built_in.preconditioner
        self.param.preconditioner.objects = PRECONDITIONERS
        self.preconditioner = usual or "none"
        settings = built_in.multiscale if built_in and issubclass(kind, SlowParticle) else {}
        self.tuning = kind(**{name: value for name, value in settings.items() if name in kind.param})
        self.tuning.param.watch(self._when(self._tuning_changed), visible_settings(self.tuning))
        self.take_step_defaults()
        if not self.takes_preconditioner:  # one step of an ensemble does the work of hundreds
            self.speed, self.burn_in = 30, 100

    def take_step_defaults(self) -> None:
        """A preconditioner changes the unit of time, and so the step, the speed and the burn-in."""
        built_in, plain = self.choice.built_in, self.preconditioner == "none"
        self.speed, self.burn_in = (
            (1000, 1000) if plain else (1500 if self.choice.current.dim > 10 else 500, 300)
        )
        if isinstance(self.tuning, SlowParticle):
            if built_in and plain == (built_in.preconditioner is None):
                self.tuning.dt = built_in.multiscale["dt"]
            else:
                self.tuning.dt = (
                    1e-5 if plain else first_preconditioned_dt(self.choice.current, self.tuning.J)
                )

    def _when(self, reaction: Callable[[], None]) -> Callable[..., None]:
        def watcher(*_: Any) -> None:
            if not self._depth:
                with self.quietly():
                    reaction()

        return watcher

    def _problem_changed(self) -> None:
        if self.choice.problem != self._problem_key or self.choice.own:
            self.take_defaults()
        self.pins = ()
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
        if getattr(self.tuning, "adjusted", False) and self.tuning.nu == 0:
            self.tuning.adjusted = False  # there is nothing to adjust toward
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
