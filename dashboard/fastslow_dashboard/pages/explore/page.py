"""The Explore page's layout, and the wiring between its controls, its worker and its plots."""

import dataclasses
from typing import Any

import panel as pn
import param
from bokeh.events import Tap

from fastslow.core.errors import InputError
from fastslow.methods.slow_particle import SlowParticle
from fastslow.running.preconditioning import expected_cost
from fastslow_dashboard.components import Action, Controls, Field, Fold, Heading, Note, Row, Setting, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.explore import galleries, linking, words
from fastslow_dashboard.pages.explore.board import StandardBoard
from fastslow_dashboard.pages.explore.downloads import Downloads
from fastslow_dashboard.pages.explore.messages import Frame
from fastslow_dashboard.pages.explore.presets import PRESETS
from fastslow_dashboard.pages.explore.scenes import PAID_GRID
from fastslow_dashboard.pages.explore.state import VIEWS, ExploreState
from fastslow_dashboard.pages.explore.work import Simulation
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session

MAIN_SETTINGS = 5  # of a method; the rest are folded away


class Menu(param.Parameterized):
    preset = param.Selector(objects={"Presets…": "", **{title: title for title in PRESETS}}, label="Preset")


class ExplorePage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.state = state = ExploreState(session.catalogue)
        self.simulation = Simulation(session.pacer)
        self.downloads = Downloads(session, state, self.simulation)
        self.board = StandardBoard()
        self.menu = Menu()
        self._galleries: dict[str, galleries.Gallery] = {}
        self._gallery: galleries.Gallery | None = None
        self._look_for: tuple[Any, str] = None, ""
        self._open = False
        self._drawn: Any = None
        self._mood: Any = None
        self._link: tuple[Any, links.Query] = None, {}

        self.sidebar = Controls()
        self._toolbar = Controls(*self._transport(), layout="bar", styles={"flex": "1 1 400px"})
        self._tiles = Text(sizing_mode=None, styles={"flex": "none"})
        self._status = Text()
        self._stage = stack(self.board.view, sizing_mode="stretch_both", styles={"min-height": "0"})
        top = pn.Row(
            self._toolbar,
            self._tiles,
            sizing_mode="stretch_width",
            margin=0,
            styles={"gap": "4px 10px", "align-items": "center", "flex-wrap": "wrap"},
        )
        self.main = stack(
            top, self._status, self.board.key, self._stage, sizing_mode="stretch_both", styles={"gap": "3px"}
        )

        state.latest = lambda: self.simulation.frame
        state.on_change, state.on_rebuild = self._send_orders, self._rebuild
        self.menu.param.watch(self._load_preset, "preset")
        self.board.path.plot.on_event(Tap, self._restart_at)
        session.param.watch(lambda _: self._send_orders(), "presenting")
        self._rebuild()

    def apply(self, reader: links.Reader) -> None:
        with self.state.quietly():
            linking.apply(self.state, reader)
            self._offer_views(fresh=True)
            reader.fill(self.state, linking.VIEW)
            self._arrange()
            if self._gallery:
                self._gallery.apply(reader)

    def link(self) -> links.Query:
        frame = self.simulation.frame
        facts = frame.recipe, len(frame.changes), frame.finished, not self.state.playing and frame.steps
        if facts != self._link[0]:
            self._link = facts, linking.write(self.state)
        return self._link[1] | (self._gallery.link() if self._gallery else {})

    def show(self) -> None:
        self._open = True
        self._send_orders()

    def hide(self) -> None:
        self._open = False
        self._send_orders()
        if self._gallery:
            self._gallery.hide()

    def command(self, name: str) -> None:
        state = self.state
        actions = {"play": state.play_or_pause, "step": state.step, "reset": state.reset}
        if name in actions:
            actions[name]()
        elif name in ("next", "back"):
            titles = list(PRESETS)
            at = titles.index(self.menu.preset) if self.menu.preset else (-1 if name == "next" else 0)
            self.menu.preset = titles[(at + (1 if name == "next" else -1)) % len(titles)]

    def draw(self) -> None:
        state, frame = self.state, self.simulation.frame
        self.downloads.deliver()
        self._status.html = self._status_html(frame)
        self._tiles.tick(words.tiles(frame))
        mood = frame.finished, frame.error, frame.busy, frame.recipe, frame.stable_dt
        if mood != self._mood:
            self._mood = mood
            self._toolbar.refresh()
        if self._gallery is None and self.board.unfinished and self.session.pacer.visible:
            self.board.finish()
            self.session.restyle(self.board.view)
            self._drawn = None
        scene, drawn = (
            frame.scene,
            (frame.scene, state.show, state.against, state.stop_at, self.session.presenting),
        )
        if self._drawn is None or (scene is None) != (self._drawn[0] is None):
            self.sidebar.refresh()
            self._stage.styles = {**self._stage.styles, "opacity": "0.3" if scene is None else "1"}
        if scene is not None and self._gallery is not None:
            if scene.details.study is not None and frame.recipe is state.recipe:
                self._gallery.draw(scene.details.study)
        elif scene is not None and drawn != self._drawn:
            self.board.draw(frame, scene, state.against == "calls", state.stop_at)
        self._drawn = drawn

    def _status_html(self, frame: Frame) -> str:
        state = self.state
        if frame.error:
            return banner(frame.error, "error")
        if frame.busy:
            return progress_bar(frame.busy, frame.fraction)
        if not state.allowed:
            source = state.recipe.source
            cost = (
                f" Finding K comes first: about {expected_cost(state.recipe.problem, source):,} calls."
                if source == "gauss-newton"
                else ""
            )
            return banner(f"Press Play to start. No model call is made until you do.{cost}")
        failures = frame.scene.details.failures if frame.scene else ""
        recipe, look_for = self._look_for
        return banner(frame.doubt or failures, "warning") or banner(
            look_for if recipe is state.recipe else ""
        )

    def _transport(self) -> list[Field]:
        state = self.state

        def frame() -> Frame:
            return self.simulation.frame

        def moving() -> bool:
            return state.playing and not (frame().finished or frame().error)

        return [
            Action(
                lambda: "Pause" if moving() else "Play",
                state.play_or_pause,
                lambda: "pause" if moving() else "play",
                True,
                hint="Space",
            ),
            Action("Step", state.step, "step", hint="One step (S)"),
            Action("Reset", state.reset, "reset", hint="Back to the start, with the same seed (R)"),
            Action("Stop", state.halt, "stop", hidden=lambda: not frame().busy or frame().recipe is None),
            Action(
                lambda: f"Use Δ = {frame().stable_dt or 0:g}",
                self._stabilise,
                hidden=lambda: frame().stable_dt is None,
            ),
            Action("Pin", state.pin, "pin", hint="Keep this run as an overlay"),
            Action("Unpin", state.unpin, hidden=lambda: not state.pins),
            Setting(self.menu, "preset", kind="menu"),
            Setting(state, "show", kind="menu"),
        ]

    def _rebuild(self) -> None:
        state, method = self.state, self.state.tuning
        names = visible_settings(method)
        ends = {"nu": ("Optimise", "Sample")}
        settings = [Setting(method, name, ends=ends.get(name)) for name in names]
        problem, own = state.choice.current, state.choice.own
        pair = Row(Setting(state, "across"), Setting(state, "up"), hidden=lambda: state.show == galleries.KEY)
        self._offer_views(fresh=False)
        self.sidebar.show(
            [
                *state.choice.fields(),
                Note(state.choice.summary),
                Setting(state, "method"),
                *([Setting(state, "preconditioner")] if state.takes_preconditioner else []),
                *([pair] if problem.dim > 2 else []),
                Heading("Settings"),
                *settings[:MAIN_SETTINGS],
                Setting(state, "mode", kind="tabs"),
                Heading("Run"),
                Setting(state, "speed"),
                Row(Setting(state, "seed"), Setting(state, "burn_in")),
                Fold(
                    "More settings",
                    *settings[MAIN_SETTINGS:],
                    Setting(state, "stop_at", hint="Empty runs on; a rerun then takes 4,000 steps"),
                    *([Setting(state, "from_fit")] if state.takes_preconditioner else []),
                ),
                Fold(
                    "View",
                    Setting(state, "against"),
                    Setting(state, "zoom"),
                    *([Setting(state, "exact")] if isinstance(method, SlowParticle) else []),
                    *(
                        [Action(f"Contours, for {PAID_GRID**2} model calls", state.request_contours)]
                        if own and problem.dim > 1
                        else []
                    ),
                ),
                Fold("Save and reopen", *self.downloads.fields()),
            ]
        )

    def _offer_views(self, fresh: bool) -> None:
        """A problem with a view of its own opens on it."""
        state = self.state
        gallery = galleries.GALLERIES.get(state.choice.problem)
        views = ({gallery[0]: galleries.KEY} if gallery else {}) | VIEWS
        if fresh or views != state.param.show.get_range():
            state.param.show.objects = views
            state.show = next(iter(views.values()))

    def _send_orders(self) -> None:
        state = self.state
        self._link = None, {}
        self._arrange()
        orders = state.orders(self._gallery.study if self._gallery else None)
        if not self._open:
            orders = dataclasses.replace(orders, playing=False, goal=0, allowed=False)
        if self._look_for[0] is not state.recipe:
            self.menu.preset = ""
        self.simulation.order(orders)
        self._toolbar.refresh()
        if self.board.unfinished or not (state.playing and state.allowed):  # otherwise a frame is on its way
            self.session.request_draw()

    def _arrange(self) -> None:
        state, key = self.state, self.state.choice.problem
        gallery, dim = None, state.choice.current.dim
        if state.show == galleries.KEY and key in galleries.GALLERIES:
            gallery = self._galleries[key] = self._galleries.get(key) or galleries.load(key, self.session)
        elif state.show == "all" and self.session.presenting:
            self.board.arrange("path-density" if state.tuning.temperature else "path-error", dim)
        elif state.show != galleries.KEY:
            self.board.arrange(state.show, dim)
        if gallery is not self._gallery:
            if self._gallery:
                self._gallery.hide()
            self._gallery, self._drawn = gallery, None
            self._stage.objects = [(gallery or self.board).view]
            self.board.key.visible = gallery is None
            self.session.restyle(self._stage)

    def _load_preset(self, event: Any) -> None:
        if event.new:
            with self.state.quietly():
                self.apply(links.Reader(PRESETS[event.new].link))
                self._look_for = self.state.recipe, PRESETS[event.new].look_for

    def _stabilise(self) -> None:
        if (dt := self.simulation.frame.stable_dt) is not None and "dt" in self.state.tuning.param:
            with self.state.quietly():
                self.state.tuning.dt, self.state.playing = dt, True
                self.state.restart()

    def _restart_at(self, event: Tap) -> None:
        state = self.state
        point = list(state.start or state.choice.current.start)
        first, second = state.pair
        point[second], point[first] = float(f"{event.y:.6g}"), float(f"{event.x:.6g}")
        try:
            state.start_at(point)
        except InputError as error:
            self.session.notify(str(error))
