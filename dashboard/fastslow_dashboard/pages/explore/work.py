"""The worker behind the Explore page: it makes the run match the latest orders, and publishes frames."""

import dataclasses
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any

import numpy as np

from fastslow.core.errors import Cancelled
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.methods.exact_gradient import ExactGradient
from fastslow.methods.slow_particle import SlowParticle
from fastslow.running.run import Run
from fastslow.studies.snapshots.sketch import Sketch, sketch
from fastslow_dashboard.pages.explore.messages import Frame, Orders, Pin
from fastslow_dashboard.pages.explore.scenes import SceneBuilder
from fastslow_dashboard.pages.recipes import Recipe, Replay, Settings, find_fit
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.jobs import explain
from fastslow_dashboard.runtime.pacing import Pacer

SLICE_SECONDS = 0.03
KEPT_FITS = 8


class Simulation:
    """Only its own thread touches the run. Without a document there is no thread, and tests call `cycle`."""

    def __init__(self, pacer: Pacer) -> None:
        self.frame = Frame(busy="Getting ready. The first run on a machine compiles for about ten seconds")
        self.main: Replay | None = None
        self._pacer = pacer
        self._orders: Orders | None = None
        self._obeyed: Orders | None = None
        self._errands: deque[Callable[[Run], None]] = deque()
        self._recipe: Recipe | None = None
        self._scenes: SceneBuilder | None = None
        self._limit: Replay | None = None
        self._pins: dict[Pin, Sketch] = {}
        self._fits: OrderedDict[Any, GaussianFit] = OrderedDict()
        self._wanted = 0.0  # the step that playing has reached; a fraction carries over at low speeds
        self._single_steps = self._contour_requests = self._changes_copied = 0
        self._failure = ""
        self._settings: Settings | None = None  # the latest that the run was given
        self._pace: deque[tuple[float, int]] = deque(maxlen=24)
        self._more = False
        self._behind = False  # the last slice ended before its steps were done
        self._free_at = self._pictured_at = self._reported_at = self._cpu_mark = 0.0
        if pacer.document is not None:
            threading.Thread(target=self._work, daemon=True, name="fastslow-explore").start()

    def order(self, orders: Orders) -> None:
        with self._pacer.changed:
            old, self._orders = self._orders, orders
            if old is not None and _interrupts(old, orders):
                for replay in filter(None, (self.main, self._limit)):
                    replay.run.evaluator.stop.set()
            self._pacer.changed.notify_all()

    def send_for(self, errand: Callable[[Run], None]) -> None:
        """Call `errand(run)` between chunks."""
        with self._pacer.changed:
            self._errands.append(errand)
            self._pacer.changed.notify_all()

    def cycle(self, picture: bool = True) -> bool:
        """Do one slice of work, and publish a frame. Whether there is more to do without new orders."""
        with self._pacer.changed:
            orders = self._orders
            assert orders is not None
            for replay in filter(None, (self.main, self._limit)):
                replay.run.evaluator.stop.clear()
        before, self._obeyed, began = self._obeyed, orders, time.monotonic()
        self._cpu_mark, more, self._behind = time.thread_time(), False, False
        try:
            if before is None or (orders.recipe, orders.settings) != (before.recipe, before.settings):
                self._failure = ""
            if self._set_up(orders):
                while self._errands and self.main:
                    self._errands.popleft()(self.main.run)
                more = not self._failure and self._advance(orders)
        except Cancelled:
            pass
        except Exception as error:
            self._failure = explain(error)
        if self.main is None:
            self._errands.clear()
        if picture or not more or before is not orders:
            # On the beat, so that the delays of a busy server do not add up.
            period = self._pacer.frame_seconds
            self._pictured_at = min(max(self._pictured_at + period, began - period / 2), began)
            try:
                with np.errstate(all="ignore"):  # settings may be absurd; what overflows is not drawn
                    self.frame = self._picture(orders, more)
                more = more or (self._scenes is not None and self._scenes.borrowed)
            except Exception as error:
                self.frame, more = Frame(orders.recipe, error=explain(error)), False
            self._pacer.request(urgent=before is not orders)
        self._free_at = time.monotonic() + self._charge()
        return more

    def _work(self) -> None:
        """A run that keeps up waits for the browser. One that is behind works on, and skips frames."""
        pacer = self._pacer
        while True:
            with pacer.changed:
                while not pacer.closed:
                    fresh = self._orders is not self._obeyed or bool(self._errands)
                    frame_at = self._pictured_at + pacer.frame_seconds
                    urgent = fresh or (self._more and self._behind)
                    ready = pacer.watched if urgent else self._more and pacer.has_room
                    # The first frame is made while the browser is still loading, and is part of its page.
                    ready = ready or (
                        self._obeyed is None and self._orders is not None and self._orders.allowed
                    )
                    wait = max(0 if urgent else frame_at, self._free_at) - time.monotonic()
                    if ready and wait <= 0:
                        break
                    pacer.changed.wait(wait if ready else None)
                if pacer.closed:
                    return
            self._more = self.cycle(pacer.has_room and time.monotonic() >= frame_at)

    def _set_up(self, orders: Orders) -> bool:
        recipe = orders.recipe
        if recipe is not self._recipe:
            before = self._scenes if orders.rerun else None
            self.main = self._limit = self._scenes = self._recipe = None
            if not orders.allowed or self._failure:
                return False
            fit = recipe.given if recipe.source in ("none", "saved") else self._fit(recipe)
            main = Replay(recipe, fit, orders.burn_in)
            at_map = self._fits.get((recipe.problem, "gauss-newton", 0))
            self.main, self._scenes, self._recipe = main, SceneBuilder(main, at_map, before), recipe
            self._wanted, self._single_steps = main.run.steps, 0
            self._pace.clear()
        return True

    def _fit(self, recipe: Recipe) -> GaussianFit:
        key = recipe.problem, recipe.source, 0 if recipe.source == "gauss-newton" else recipe.seed
        if key not in self._fits:
            self._progress(0.0, "Finding the preconditioner")
            self._fits[key] = find_fit(recipe, self._progress)
            if len(self._fits) > KEPT_FITS:
                self._fits.popitem(last=False)
        return self._fits[key]

    def _advance(self, orders: Orders) -> bool:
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
            self._scenes.pay_for_contours(orders, self._progress)
        self._run_pins(orders)

        due = max(orders.goal, run.steps + orders.single_steps - self._single_steps)
        self._single_steps = orders.single_steps
        if orders.playing:
            elapsed = (
                min(now - self._pace[-1][0], 4 * self._pacer.frame_seconds)
                if self._pace
                else self._pacer.frame_seconds
            )
            # Steps that there was no time for are dropped, not owed.
            self._wanted = run.steps + self._wanted % 1 + orders.speed * elapsed
            due = max(due, min(int(self._wanted), orders.stop_at or 2**62))
            self._pace.append((now, run.steps))
        else:
            self._pace.clear()
        # The overlay takes its turn first, so that it never falls far behind.
        behind = not self._follow_limit(orders)
        arrived = main.reach(run.steps if behind else due, SLICE_SECONDS)
        behind = not self._follow_limit(orders) or (behind and due > run.steps)
        self._behind = behind or not arrived
        if main.stopped:
            return behind
        at_end = orders.stop_at is not None and run.steps >= orders.stop_at
        return (
            behind
            or (not arrived and (bool(main.pending) or run.steps < orders.goal))
            or (orders.playing and not at_end)
        )

    def _follow_limit(self, orders: Orders) -> bool:
        """Bring the exact-gradient run level with the main one. Whether it is."""
        main = self.main
        assert main is not None
        if not (orders.limit and isinstance(main.run.active, SlowParticle)):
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
            self._limit, self._changes_copied = Replay(recipe, main.run.active.preconditioner), 0
        self._limit.pending += [
            (step, _shared(changed)) for step, changed in main.made[self._changes_copied :]
        ]
        self._changes_copied = len(main.made)
        return self._limit.reach(main.run.steps, SLICE_SECONDS)

    def _run_pins(self, orders: Orders) -> None:
        assert self._scenes is not None
        self._pins = {pin: self._pins[pin] for pin in orders.pins if pin in self._pins}
        for pin in orders.pins:
            if pin not in self._pins and pin.sketch is None:
                recipe = pin.recipe
                replay = Replay(recipe, None if recipe.source == "none" else self._fit(recipe))
                while not replay.reach(pin.steps, SLICE_SECONDS):
                    self._progress(replay.run.steps / max(pin.steps, 1), "Running a pinned run")
                self._pins[pin] = sketch(replay.run, self._scenes.reference, replay.setup_calls)

    def _progress(self, fraction: float, label: str) -> None:
        """For work that outlasts a frame."""
        pacer, now, working_on = self._pacer, time.monotonic(), self._obeyed
        assert working_on is not None
        if now - self._reported_at > 0.15:
            self._reported_at = now
            known = self.frame if self.frame.recipe is working_on.recipe else Frame(working_on.recipe)
            self.frame = dataclasses.replace(known, busy=label, fraction=fraction)
            pacer.request()

        def unwanted() -> bool:
            return pacer.closed or (self._orders is not None and _interrupts(working_on, self._orders))

        rest = self._charge()
        with pacer.changed:
            pacer.changed.wait_for(unwanted, rest)
            pacer.changed.wait_for(lambda: unwanted() or pacer.watched)
            if unwanted():
                raise Cancelled

    def _charge(self) -> float:
        used, self._cpu_mark = time.thread_time() - self._cpu_mark, time.thread_time()
        return SHARES.charge(self._pacer, used) if self._pacer.document is not None else 0.0

    def _picture(self, orders: Orders, more: bool) -> Frame:
        main = self.main
        if main is None or self._scenes is None:
            return Frame(orders.recipe, error=self._failure)
        run = main.run
        pins = tuple((pin, drawn) for pin in orders.pins if (drawn := pin.sketch or self._pins.get(pin)))
        scene = self._scenes.scene(orders, self._limit, pins, SHARES.crowded, still=not more)
        since, steps_then = self._pace[0] if self._pace else (0.0, run.steps)
        now, steps_now = self._pace[-1] if self._pace else (0.0, run.steps)
        catching_up = more and (bool(main.pending) or run.steps < orders.goal)
        return Frame(
            recipe=orders.recipe,
            scene=scene,
            steps=run.steps,
            calls=run.evaluations + main.setup_calls,
            setup_calls=main.setup_calls,
            rate=max(steps_now - steps_then, 0) / (now - since) if more and now > since else 0.0,
            changes=(*main.made, *main.pending),
            busy=f"Computing up to step {max(orders.goal, run.steps):,}" if catching_up else "",
            fraction=run.steps / max(orders.goal, 1) if catching_up else None,
            error=self._failure or (run.message if run.status != "ready" else ""),
            doubt=run.message if run.status == "ready" else "",
            stable_dt=run.stable_dt,
            finished=orders.stop_at is not None and run.steps >= orders.stop_at,
        )


def _interrupts(old: Orders, new: Orders) -> bool:
    """Whether work begun under the old orders should be dropped."""
    return new.recipe is not old.recipe or new.halts > old.halts or len(new.pins) < len(old.pins)


def _shared(settings: Settings) -> Settings:
    return {name: value for name, value in settings.items() if name in ExactGradient.param}
