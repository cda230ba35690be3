"""The worker behind the Explore page: it makes the run match the latest orders, and publishes frames."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from fastslow.core.compiling import StandIns
from fastslow.core.errors import Cancelled
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.methods.exact_gradient import ExactGradient
from fastslow.methods.slow_particle import SlowParticle
from fastslow.running.run import Run
from fastslow.studies.snapshots.chains import scattered_start
from fastslow.studies.snapshots.paths import ThinnedPath, thin_path
from fastslow_dashboard.pages.explore.messages import Frame, Orders, Pin
from fastslow_dashboard.pages.explore.scenes import SceneBuilder
from fastslow_dashboard.pages.recipes import GIVEN, Fits, Recipe, Replay, Settings
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.jobs import Job, Task, explain
from fastslow_dashboard.runtime.pacing import Pacer

PROVISIONAL = "A preview, until the model has compiled"
SLICE_SECONDS = 0.03
EARLY_SECONDS = 0.02  # a coarse clock, such as that of Windows, can end a wait this early


class Simulation:
    """Only its task's job touches the run. Without a document no job is started, and tests call `cycle`."""

    def __init__(self, pacer: Pacer, task: Task) -> None:
        self._frame = Frame(busy="Getting ready")
        self.main: Replay | None = None
        self._pacer, self._task = pacer, task
        self._orders: Orders | None = None
        self._obeyed: Orders | None = None
        self._errands: deque[Callable[[Run], None]] = deque()
        self._recipe: Recipe | None = None
        self._scenes: SceneBuilder | None = None
        self._limit: Replay | None = None
        self._chains: list[Replay] = []  # besides the main one
        self._before: SceneBuilder | None = None  # of the latest run that was set up
        self._stand_ins = StandIns()
        self._exact: Replay | None = None  # catches up with a main run that began on a stand-in
        self._pins: dict[Pin, ThinnedPath] = {}
        self._fits = Fits()
        self._wanted = 0.0  # the step that playing has reached; a fraction carries over at low speeds
        self._single_steps = self._contour_requests = 0
        self._failure = ""
        self._settings: Settings | None = None  # the latest that the run was given
        self._pace: deque[tuple[float, int]] = deque(maxlen=24)
        self._behind = False  # the last slice ended before its steps were done
        self._pictured_at = 0.0
        self._reporter: Job | None = None

    @property
    def frame(self) -> Frame:
        """The latest, with the progress of any long work that is under way."""
        frame, job, orders = self._frame, self._reporter, self._obeyed
        if job is None or not job.label or orders is None:
            return frame
        known = frame if frame.recipe is orders.recipe else Frame(orders.recipe)
        return dataclasses.replace(known, busy=job.label, fraction=job.fraction)

    def order(self, orders: Orders) -> None:
        with self._pacer.changed:
            old, self._orders = self._orders, orders
            if self._pacer.document is not None and (old is None or _interrupts(old, orders)):
                self._task.start(self._work)
            self._pacer.changed.notify_all()

    def send_for(self, errand: Callable[[Run], None]) -> None:
        """Call `errand(run)` between chunks."""
        with self._pacer.changed:
            self._errands.append(errand)
            self._pacer.changed.notify_all()

    def cycle(self, job: Job, picture: bool = True) -> bool:
        """Do one slice of work, and publish a frame. Whether there is more to do without new orders."""
        orders = self._orders
        assert orders is not None
        with self._stand_ins if orders.recipe.quick_to_repeat else nullcontext():
            return self._obey(orders, job, picture) or bool(self._stand_ins.awaited)

    def _obey(self, orders: Orders, job: Job, picture: bool) -> bool:
        before, self._obeyed, began = self._obeyed, orders, time.monotonic()
        more = self._behind = False
        try:
            if before is None or (orders.recipe, orders.settings) != (before.recipe, before.settings):
                self._failure = ""
            if self._set_up(orders, job):
                if self._stand_ins.superseded:
                    self._repeat_exactly(orders, job)
                while self._errands and self.main and not self._stand_ins.awaited:
                    self._errands.popleft()(self.main.run)
                more = not self._failure and self._advance(orders, job)
        except Cancelled:
            raise
        except Exception as error:
            self._failure = explain(error)
        if self.main is None:
            self._errands.clear()
        if picture or not more or before is not orders:
            # On the beat, so that the delays of a busy server do not add up.
            period = SHARES.frame_seconds
            self._pictured_at = min(max(self._pictured_at + period, began - period / 2), began)
            try:
                with np.errstate(all="ignore"):  # settings may be absurd; what overflows is not drawn
                    self._frame = self._picture(orders, more)
                more = more or (self._scenes is not None and self._scenes.borrowed)
            except Exception as error:
                self._frame, more = Frame(orders.recipe, error=explain(error)), False
            self._pacer.request(urgent=before is not orders)
        return more

    def _work(self, job: Job) -> None:
        """A run that keeps up waits for the browser. One that is behind works on, and skips frames."""
        pacer, more, picture = self._pacer, False, True  # the first frame is made while the page is loading

        def pressing() -> bool:
            errand = self._errands and not self._stand_ins.awaited
            return bool(self._orders is not self._obeyed or errand or (more and self._behind))

        self._pace.clear()
        while True:
            began = time.thread_time()
            more = self.cycle(job, picture)
            frame_at = self._pictured_at + SHARES.frame_seconds
            job.wait(seconds=SHARES.charge(pacer, time.thread_time() - began))
            job.wait(pressing, frame_at - time.monotonic())
            job.wait(lambda: pacer.watched if pressing() else more and pacer.has_room)  # noqa: B023
            picture = pacer.has_room and time.monotonic() >= frame_at - EARLY_SECONDS

    def _set_up(self, orders: Orders, job: Job) -> bool:
        recipe = orders.recipe
        if recipe is not self._recipe:
            before = self._before if orders.mode == "recompute" or orders.keeps_view else None
            self.main = self._limit = self._exact = self._scenes = self._recipe = None
            if self._stand_ins.awaited:
                self._fits = Fits()
                self._stand_ins.awaited.clear()
            if not orders.allowed or self._failure:
                return False
            main = Replay(recipe, self._fit(recipe, job), orders.burn_in)
            at_map = self._fits.at_map(recipe.problem)
            self.main, self._scenes, self._recipe = main, SceneBuilder(main, at_map, before), recipe
            self._before, self._chains = self._scenes, []
            self._wanted, self._single_steps = main.run.steps, 0
            self._pace.clear()
        return True

    def _repeat_exactly(self, orders: Orders, job: Job) -> None:
        """One slice of the run from its seed again. Once level, it takes the place of the preview."""
        assert self.main is not None
        if self._exact is None:
            self._fits = Fits()
            self._exact = Replay(orders.recipe, self._fit(orders.recipe, job), orders.burn_in)
        if self.main.hand_over(self._exact, 2 * SLICE_SECONDS, job.stop):
            self._exact, self._limit, self._pins, self._chains = None, None, {}, []
            self._stand_ins.awaited.clear()

    def _fit(self, recipe: Recipe, job: Job) -> GaussianFit | None:
        if recipe.source in ("none", *GIVEN):
            return recipe.given
        with self._reporting(job):
            return self._fits.find(recipe.problem, job, recipe.source, recipe.seed)

    def _advance(self, orders: Orders, job: Job) -> bool:
        main, now = self.main, time.monotonic()
        assert main is not None and self._scenes is not None
        run = main.run
        if run.burn_in != orders.burn_in:
            run.burn_in = orders.burn_in
        if not main.pending and orders.settings is not self._settings:
            main.change(orders.settings)
            self._settings = orders.settings
        if orders.contour_requests > self._contour_requests:
            self._contour_requests = orders.contour_requests
            with self._reporting(job):
                self._scenes.pay_for_contours(job)
        self._run_pins(orders, job)

        due = max(orders.goal, run.steps + orders.single_steps - self._single_steps)
        self._single_steps = orders.single_steps
        if orders.playing:
            period = SHARES.frame_seconds
            elapsed = min(now - self._pace[-1][0], 4 * period) if self._pace else period
            # Steps that there was no time for are dropped, not owed.
            self._wanted = run.steps + self._wanted % 1 + orders.speed * elapsed
            due = max(due, min(int(self._wanted), orders.stop_at or 2**62))
            self._pace.append((now, run.steps))
        else:
            self._pace.clear()
        # The overlays take their turn first, so that they never fall far behind.
        behind = not self._follow(orders, job)
        arrived = main.reach(run.steps if behind else due, SLICE_SECONDS, job.stop)
        behind = not self._follow(orders, job) or (behind and due > run.steps)
        self._behind = behind or not arrived
        if main.stopped:
            return behind
        at_end = orders.stop_at is not None and run.steps >= orders.stop_at
        return (
            behind
            or (not arrived and (bool(main.pending) or run.steps < orders.goal))
            or (orders.playing and not at_end)
        )

    def _follow(self, orders: Orders, job: Job) -> bool:
        """Bring the other chains and the exact-gradient run level with the main one. Whether they are."""
        main, scenes = self.main, self._scenes
        assert main is not None and scenes is not None
        for number in range(len(self._chains) + 1, orders.chains):
            start = main.run.start
            start = start if scenes.reference is None else scattered_start(scenes.reference, number, start)
            recipe = dataclasses.replace(
                orders.recipe, seed=main.run.seed + number, start=tuple(start), changes=(), saved=None
            )
            self._chains.append(Replay(recipe, getattr(main.run.active, "preconditioner", None)))
        levels = [chain.follow(main, SLICE_SECONDS / len(self._chains), job.stop) for chain in self._chains]
        return self._follow_limit(orders, job) and all(levels)

    def _follow_limit(self, orders: Orders, job: Job) -> bool:
        """Bring the exact-gradient run level with the main one. Whether it is."""
        main = self.main
        assert main is not None
        if not (orders.exact and isinstance(main.run.active, SlowParticle)):
            self._limit = None
            return True
        if self._limit is None:
            recipe = Recipe(
                main.run.problem,
                ExactGradient.key,
                _shared(orders.recipe.settings),
                seed=main.run.seed,
                start=tuple(main.run.start),
            )
            self._limit = Replay(recipe, main.run.active.preconditioner)
        return self._limit.follow(main, SLICE_SECONDS, job.stop)

    def _run_pins(self, orders: Orders, job: Job) -> None:
        assert self._scenes is not None
        self._pins = {pin: self._pins[pin] for pin in orders.pins if pin in self._pins}
        for pin in orders.pins:
            if pin not in self._pins and pin.sketch is None:
                replay = Replay(pin.recipe, self._fit(pin.recipe, job))
                with self._reporting(job):
                    while not replay.reach(pin.steps, SLICE_SECONDS, job.stop):
                        job.progress(replay.run.steps / max(pin.steps, 1), "Running a pinned run")
                self._pins[pin] = thin_path(replay.run, self._scenes.reference, replay.setup_calls)

    @contextmanager
    def _reporting(self, job: Job) -> Iterator[None]:
        """For work that outlasts a frame. The frame shows it from its first report of progress."""
        job.label, self._reporter = "", job
        try:
            yield
        finally:
            self._frame, self._reporter = self.frame, None  # the run before must not come back meanwhile

    def _picture(self, orders: Orders, more: bool) -> Frame:
        main = self.main
        if main is None or self._scenes is None:
            return Frame(orders.recipe, error=self._failure)
        run = main.run
        pins = tuple((pin, drawn) for pin in orders.pins if (drawn := pin.sketch or self._pins.get(pin)))
        scene = self._scenes.scene(orders, self._limit, self._chains, pins, SHARES.crowded, still=not more)
        since, steps_then = self._pace[0] if self._pace else (0.0, run.steps)
        now, steps_now = self._pace[-1] if self._pace else (0.0, run.steps)
        catching_up = more and (bool(main.pending) or run.steps < orders.goal)
        preview = PROVISIONAL if self._stand_ins.awaited else ""
        return Frame(
            recipe=orders.recipe,
            scene=scene,
            steps=run.steps,
            calls=sum(each.run.evaluations for each in (main, *self._chains)) + main.setup_calls,
            setup_calls=main.setup_calls,
            rate=max(steps_now - steps_then, 0) / (now - since) if more and now > since else 0.0,
            changes=(*main.made, *main.pending),
            busy=f"Computing up to step {max(orders.goal, run.steps):,}" if catching_up else preview,
            fraction=run.steps / max(orders.goal, 1) if catching_up else None,
            error=self._failure or (run.message if run.status != "ready" else ""),
            doubt=run.message if run.status == "ready" else "",
            stable_dt=run.stable_dt,
            finished=orders.stop_at is not None and run.steps >= orders.stop_at,
            diverged=run.status == "diverged",
            K=self._scenes.K,
        )


def _interrupts(old: Orders, new: Orders) -> bool:
    """Whether work begun under the old orders should be dropped."""
    return new.recipe is not old.recipe or new.halts > old.halts or len(new.pins) < len(old.pins)


def _shared(settings: Settings) -> Settings:
    return {name: value for name, value in settings.items() if name in ExactGradient.param}
