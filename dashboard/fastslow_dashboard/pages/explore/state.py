"""Everything that the Explore page's controls set, and the orders that follow from it."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array, round_down
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.settings import Scale
from fastslow.methods import PCN, Multiscale
from fastslow.methods.slow_particle import SlowParticle
from fastslow.problems.truth import find_maps, has_truth
from fastslow.studies.stability import mode_curvatures
from fastslow_dashboard.components.values import as_text, read_number, visible_settings
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.explore import galleries
from fastslow_dashboard.pages.explore.messages import Frame, Orders, Pin, Recording
from fastslow_dashboard.pages.explore.scenes import is_cheap
from fastslow_dashboard.pages.explore.stage import BY_VIEW, PICTURES, WITH_DATA, Stage
from fastslow_dashboard.pages.links import MOST_STEPS
from fastslow_dashboard.pages.methods import is_implicit, reconcile, takes_preconditioner
from fastslow_dashboard.pages.recipes import BY_HAND, GIVEN, PRECONDITIONERS, Recipe, Settings

MOST_PINS = 6
MOST_BY_HAND = 3  # parameters, for a K that a link holds entry by entry
QUICK_CALLS = 3_000_000  # of a cheap model, which a look back repeats without being asked
RECOMPUTED_STEPS = 4000  # unless the visitor has chosen a length
VIEW = ("show", "across", "up", "against", "zoom", "exact", "truth", "drag", "morph")
EDITS = (("Data", "data", "noise"), ("Prior", "prior", "prior"))  # what can be dragged, given this setting
VIEWS = {
    "Overview": "all",
    "Path and data": "path-data",
    "Path and error": "path-error",
    "Path and density": "path-density",
    "Path and σ to scale": "path-cut",
    "Several chains": "chains",
    "Path": "path",
    "Error": "error",
    "Density": "density",
    "Traces": "traces",
}


class ExploreState(ProblemState):
    method = param.Selector(label="Method")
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
    chains = param.Integer(1, bounds=(1, 4), label="Chains", doc="Runs at once, from scattered starts")
    past = param.Number(1.0, bounds=(0, 1), step=0.002, label="Look back along the run", doc="")
    typed_start = param.String(label="Start", doc="Numbers between commas. Empty leaves it to the problem")

    show = param.Selector(objects=VIEWS, label="Show")
    against = param.Selector(objects={"steps": "steps", "model calls": "calls"}, label="Error against")
    zoom = param.Boolean(False, label="Zoom the path in on the posterior")
    exact = param.Boolean(
        False, label="Overlay the exact-gradient path", doc="The limit σ, δ → 0, with this run's noise"
    )
    truth = param.Boolean(True, label="Show the truth", doc="A real problem comes without it")
    drag = param.Selector(objects={"θ": "theta"}, label="What to drag", doc="What has handles on the path")
    morph = param.Number(
        0.0, bounds=(0, 1), step=0.01, label="As K sees it", doc="At 1, a good K makes a round bowl"
    )
    stage = param.ClassSelector(class_=Stage, doc="None is the full panel")
    presenting = param.Boolean(False)

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue, "elliptic")
        self.param.method.objects = {kind.title: key for key, kind in catalogue.kinds().items()}
        self.method = Multiscale.key
        self.latest: Callable[[], Frame] = Frame
        self.tuning: Any = Multiscale()  # the method's settings, as the controls show them
        self.start: tuple[float, ...] | None = None
        self.pins: tuple[Pin, ...] = ()
        self.given: Any = None  # the preconditioner of a reopened run, or one shaped by hand
        self.recording: Recording | None = None
        self.has_guest = False
        self._lowered: tuple[float, float] | None = (
            None  # Δ as it was set, and as an edit of the data left it
        )
        self.held = self.keeps_view = False  # θ is in the visitor's hand; see `Orders`
        self.goal = self.single_steps = self.halts = self.contour_requests = 0
        self.allowed = True
        with self.quietly():
            self.take_defaults()
            self.restart()
        self.when(self, ["method"], self._method_changed)
        self.when(self, ["preconditioner"], self._preconditioner_changed)
        self.when(self, ["seed", "from_fit", "chains"], self.restart)
        self.when(self, ["typed_start"], self._start_typed)
        self.when(self, ["mode"], self._mode_changed)
        self.when(self, ["stop_at"], self._length_changed)
        self.when(self, ["past"], self._looked_back)
        self.when(self, ["drag"], self.drag_changed)
        self.when(self, ["show"], self._view_changed)
        self.when(self, ["burn_in", "speed", "stage", "presenting", *VIEW])

    @property
    def form(self) -> Any:
        return self.tuning, is_implicit(self.tuning)

    @property
    def settings(self) -> Settings:
        return {name: getattr(self.tuning, name) for name in visible_settings(self.tuning)}

    @property
    def staged(self) -> bool:
        return self.stage is not None or self.presenting

    @property
    def in_gallery(self) -> bool:
        return self.show == galleries.KEY and not (self.stage and self.stage.pictures)

    @property
    def areas(self) -> tuple[str, ...]:
        """The pictures of the stage. The full panel has these and may have more."""
        if self.in_gallery:
            return ()
        usual = WITH_DATA if self.staged and self.drag == "data" else BY_VIEW.get(self.show, ())
        names = (self.stage and self.stage.pictures) or usual
        names += ("data",) * (self.show == "all" and not self.staged)
        lone = {"posterior": "marginal"} if self.choice.current.dim == 1 else {}
        # A visitor's own model is never called for a picture, though its map may be.
        absent = {"data": self.choice.editor is None, "guest": not self.has_guest}
        areas = [PICTURES[lone.get(name, name)] for name in names if not absent.get(name)]
        return tuple(dict.fromkeys(areas)) or ("path",)

    @property
    def takes_preconditioner(self) -> bool:
        return takes_preconditioner(self.tuning)

    @property
    def looked_back_to(self) -> int:
        return round(self.past * int(self.recording.path.steps[-1])) if self.recording else 0

    def orders(self, study: Any = None) -> Orders:
        copied = [field.name for field in dataclasses.fields(Orders) if field.name != "study"]
        orders = Orders(**{name: getattr(self, name) for name in copied}, study=study)
        return dataclasses.replace(orders, playing=False, goal=0) if self.held else orders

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
                given=self.given if source in GIVEN else None,
                own=type(self.tuning) if self.tuning.own else None,
            )
            self.single_steps, self.typed_start = 0, as_text(self.start)
            self.goal = (self.stop_at or RECOMPUTED_STEPS) if self.mode == "recompute" else 0
            self.playing = self.playing and self.mode == "live"
            self.held = self.keeps_view = False
            self._stop_looking_back()

    @contextmanager
    def going_on(self) -> Iterator[None]:
        """Whatever is changed inside, a new run takes it up from where the present one stands."""
        frame = self.latest()
        with self.quietly():
            yield
            if frame.scene is not None and frame.steps and not frame.error:
                here = (frame.scene.head or frame.scene.path).positions[-1]
                self.start = tuple(float(f"{value:.7g}") for value in here)
            if self.choice.current is not self.recipe.problem:
                self.pins = ()
                self._keep_stable(frame.K)
            self.restart()
            self.keeps_view = True

    def hold_at(self, place: Any, let_go: bool) -> None:
        """Put θ at a point of the path's plane. The method takes over once it is let go."""
        point = list(self.start or self.choice.current.start)
        first, second = self.pair
        point[second], point[first] = float(f"{place[1]:.6g}"), float(f"{place[0]:.6g}")
        with self.quietly():
            taken_up, self.held = self.held, False
            self.start_at(point)
            self.held, self.keeps_view = not let_go, True
            if let_go and taken_up and self.mode == "live" and not self.choice.dear:
                self.playing = True

    def shape_K(self, block: Array) -> None:
        """Give K this covariance on the pair that is drawn."""
        frame, pair = self.latest(), list(self.pair)
        K = np.eye(self.choice.current.dim) if frame.K is None else frame.K.copy()
        K[pair], K[:, pair] = 0, 0
        K[np.ix_(pair, pair)] = [[float(f"{entry:.8g}") for entry in row] for row in block]
        with self.going_on():
            self.take_K(K)

    def take_K(self, K: Array) -> None:
        problem = self.choice.current
        fit = GaussianFit(find_maps(problem)[0] if has_truth(problem) else problem.start, K)
        fit.inner(problem, "K")
        self.preconditioner, self.given, self.from_fit = BY_HAND, fit, False

    def drag_changed(self) -> None:
        """No K is the identity, which can be taken hold of."""
        if self.drag == "K" and self.preconditioner == "none":
            with self.going_on():
                self.take_K(np.eye(self.choice.current.dim))
        self.morph = 0 if self.drag == "K" else self.morph

    def play_or_pause(self) -> None:
        frame, self.held = self.latest(), False
        if self.recording is not None and self.past < 1:
            with self.quietly():
                self._play_from_the_past()
                self.playing = True
            return
        if self.playing and not (frame.finished or frame.error):
            self.halt()
            return
        with self.quietly():
            if frame.error:
                self.restart()
            elif frame.finished:
                self.stop_at = None
            self.playing = self.allowed = True
            self._stop_looking_back()

    def halt(self) -> None:
        """Pause, and drop any long work that is under way."""
        with self.quietly():
            frame = self.latest()
            self.playing, self.goal, self.halts = False, 0, self.halts + 1
            ready = frame.scene is not None and frame.recipe is self.recipe
            self.allowed = ready or (is_cheap(self.recipe.problem) and self.recipe.quick_to_repeat)
            if frame.busy and frame.scene is not None:
                self.pins = tuple(pin for pin, _ in frame.scene.pins)
                if ready and any(step > frame.steps for step, _ in frame.changes):
                    self.restart()  # half of a link's history would not match the sliders

    def step(self) -> None:
        with self.quietly():
            self.playing, self.allowed = False, True
            if self.recording is None:
                self.single_steps += 1
            else:
                self._play_from_the_past()
                self.goal += 1

    def reset(self) -> None:
        with self.quietly():
            self.allowed = self.allowed or not self.choice.dear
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
        views = {title: view for title, view in views.items() if self.choice.editor or view != "path-data"}
        if views != self.param.show.get_range():  # a problem with a view of its own opens on it
            self.param.show.objects = views
            self.show = next(iter(views.values()))
        self.allowed = self.playing = not self.choice.dear
        self.take_method_defaults()

    def take_method_defaults(self) -> None:
        built_in, kind = self.choice.built_in, self.choice.catalogue.kinds()[self.method]
        usual = self.choice.fit_source if built_in is None or kind is PCN else built_in.preconditioner
        by_hand = takes_preconditioner(kind) and 1 < self.choice.current.dim <= MOST_BY_HAND
        self.param.preconditioner.objects = PRECONDITIONERS | ({"By hand": BY_HAND} if by_hand else {})
        self.preconditioner = usual or "none"
        edits = {title: key for title, key, name in EDITS if name in self.choice.edits}
        self.param.drag.objects = {"θ": "theta"} | edits | ({"K": "K"} if by_hand else {})
        self.drag, self.morph = "theta", 0
        self.tuning = self.choice.catalogue.begun(kind, self.choice.current)
        if built_in and built_in.hottest > 1 and isinstance(self.tuning, SlowParticle):
            self.tuning.param.nu.softbounds = 0, built_in.hottest
        self.when(self.tuning, visible_settings(self.tuning), self._tuning_changed)
        self.take_step_defaults()
        if not self.takes_preconditioner:  # one step of an ensemble does the work of hundreds
            self.speed, self.burn_in = 30, 100

    def take_step_defaults(self) -> None:
        """A preconditioner changes the unit of time, and so the step, the speed and the burn-in."""
        plain = self.preconditioner in ("none", BY_HAND)
        self.speed, self.burn_in = (
            (1000, 1000) if plain else (1500 if self.choice.current.dim > 10 else 500, 300)
        )
        self.choice.suit_step(self.tuning, not plain)

    def problem_changed(self) -> None:
        self._restore_step()
        super().problem_changed()
        self.pins = ()
        self.restart()

    def stabilise(self) -> None:
        if (dt := self.latest().stable_dt) is not None and "dt" in self.tuning.param:
            with self.quietly():
                self.tuning.dt, self.playing = dt, True
                self.restart()

    def _keep_stable(self, K: Array | None) -> None:
        """Other data can make a problem far stiffer, and a run that blew up could not follow them."""
        problem, method = self.choice.current, self.tuning
        if isinstance(method, SlowParticle) and self.preconditioner in ("none", *GIVEN):
            self._restore_step()
            curvatures = mode_curvatures(problem, None, K, problem.start)
            if curvatures is not None and 0 < (limit := method.stability_limit(curvatures)) < 2 * method.dt:
                self._lowered = method.dt, round_down(limit / 3)
                method.dt = self._lowered[1]

    def _restore_step(self) -> None:
        """Unless the visitor has set another since."""
        if self._lowered and getattr(self.tuning, "dt", None) == self._lowered[1]:
            self.tuning.dt = self._lowered[0]
        self._lowered = None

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
        if self.preconditioner == BY_HAND:
            self.take_K(np.eye(self.choice.current.dim))
        self.drag = "K" if self.preconditioner == BY_HAND else "theta"
        self.morph = float(self.staged and self.preconditioner not in ("none", BY_HAND))
        self.take_step_defaults()
        self._restart_when_asked()

    def _restart_when_asked(self) -> None:
        self.allowed = self.playing or not self.choice.dear
        self.restart()

    def _tuning_changed(self) -> None:
        reconcile(self.tuning, self.choice.current)
        if self.recording is not None and self.mode == "live":
            self._play_from_the_past()
            return
        frame = self.latest()
        unstarted = (frame.recipe is not self.recipe or not frame.steps) and self.recipe.saved is None
        if self.mode == "recompute" or unstarted:
            self.restart()

    def _view_changed(self) -> None:
        self.stage = self.stage and Stage(None, self.stage.controls)
        self.drag = "theta" if self.drag == "data" else self.drag
        if self.show == "chains" and self.chains == 1:
            self.chains = self.param.chains.bounds[1]
            self.restart()

    def _looked_back(self) -> None:
        frame = self.latest()
        if self.recording is None:
            if frame.scene is None or frame.recipe is not self.recipe or not frame.steps:
                self.past = 1
                return
            problem = self.recipe.problem
            calls = frame.calls * (1 if problem.compiled else 30)  # a model in Python is that much slower
            whole = dataclasses.replace(self.recipe, changes=frame.changes, saved=None)
            self.recording = Recording(whole, frame.scene.path, is_cheap(problem) and calls < QUICK_CALLS)
        self.playing, self.goal = False, 0
        if self.recording.quick:
            self._rewind()
            self.tuning.param.update(**self.recipe.final_settings)

    def _rewind(self) -> None:
        assert self.recording is not None
        whole, step = self.recording.recipe, self.looked_back_to
        self.recipe = dataclasses.replace(
            whole, changes=tuple(each for each in whole.changes if each[0] <= step)
        )
        self.goal, self.single_steps, self.keeps_view = step, 0, True

    def _play_from_the_past(self) -> None:
        """What came later is dropped, and the sliders apply from here."""
        assert self.recording is not None
        frame, step = self.latest(), self.looked_back_to
        if frame.recipe is not self.recipe or frame.steps != step:
            self._rewind()
            self.recipe = dataclasses.replace(
                self.recipe, changes=(*self.recipe.changes, (step, self.settings))
            )
        self.goal = step
        self._stop_looking_back()

    def _stop_looking_back(self) -> None:
        self.recording, self.past = None, 1

    def _mode_changed(self) -> None:
        self.playing = self.mode == "live" and self.allowed
        self.restart()

    def _length_changed(self) -> None:
        if self.mode == "recompute":
            self.restart()
