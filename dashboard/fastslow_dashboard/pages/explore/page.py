"""The Explore page's layout, and the wiring between its controls, its worker and its plots."""

from functools import partial
from typing import Any

import panel as pn
import param
from bokeh.events import Tap

from fastslow_dashboard.components import (
    Action,
    Field,
    Fold,
    Play,
    Setting,
    Text,
)
from fastslow_dashboard.components.layout import fade, filling
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.explore import galleries, linking, words
from fastslow_dashboard.pages.explore.board import StandardBoard
from fastslow_dashboard.pages.explore.downloads import Downloads
from fastslow_dashboard.pages.explore.messages import Frame
from fastslow_dashboard.pages.explore.presets import PRESETS
from fastslow_dashboard.pages.explore.state import VIEW, ExploreState
from fastslow_dashboard.pages.explore.work import Simulation
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.state import State
from fastslow_dashboard.plots.style import on_tap


class Menu(State):
    preset = param.Selector(objects={"Presets…": "", **{title: title for title in PRESETS}}, label="Preset")


class ExplorePage(Page):
    def __init__(self, session: Session) -> None:
        state = ExploreState(session.catalogue)
        super().__init__(session, state)
        self.simulation = Simulation(session.pacer, self.task())
        self.downloads = Downloads(session, state, self.simulation)
        self.board = StandardBoard()
        self.menu = Menu()
        self.gallery: galleries.Gallery | None = None
        self._galleries: dict[str, galleries.Gallery] = {}
        self._look_for: tuple[Any, str] = None, ""
        self._drawn: Any = None
        self._mood: Any = None
        self._first_frame = True
        self._link: tuple[Any, links.Query] = None, {}
        self._left_out: list[str] = []

        self.toolbar.show(self._tools())
        self.toolbar.styles = {"flex": "1 1 400px"}
        self._tiles = Text(sizing_mode=None, styles={"flex": "none"})
        self._stage = filling(self.board.view)
        wrapping = {"gap": "4px 10px", "align-items": "center", "flex-wrap": "wrap"}
        top = pn.Row(self.toolbar, self._tiles, sizing_mode="stretch_width", margin=0, styles=wrapping)
        self.main = filling(top, self.status, self.board.key, self._stage)
        self.keys = {"play": state.play_or_pause, "step": state.step, "reset": state.reset}
        self.keys |= turning(partial(self.menu.step_through, "preset", list(PRESETS)))

        state.latest = lambda: self.simulation.frame
        state.when(session, ["presenting"])
        self.menu.param.watch(self._load_preset, "preset")
        on_tap(self.board.path.plot, self._restart_at)

    def fields(self) -> list[Field]:
        return [*self.state.fields(), Fold("Save and reopen", *self.downloads.fields())]

    def apply(self, reader: links.Reader) -> None:
        with self.state.quietly():
            linking.apply(self.state, reader)
            self.state.show = next(iter(self.state.param.show.objects))
            reader.fill(self.state, VIEW)
            self._arrange()
            if self.gallery:
                self.gallery.apply(reader)

    def link(self) -> links.Query:
        frame = self.simulation.frame
        facts = frame.recipe, len(frame.changes), frame.finished, not self.state.playing and frame.steps
        if facts != self._link[0]:
            query, left_out = linking.write(self.state)
            self._link = facts, query
            if set(left_out) - set(self._left_out):
                self.session.notify(words.unlinked(left_out), "warning")
            self._left_out = left_out
        return self._link[1] | (self.gallery.link() if self.gallery else {})

    def hide(self) -> None:
        super().hide()
        if self.gallery:
            self.gallery.hide()

    def changed(self) -> None:
        state = self.state
        self._link = None, {}
        self.follow_state()
        self._arrange()
        if self._look_for[0] is not state.recipe:
            self.menu.preset = ""
        self.simulation.order(state.orders(self.gallery.study if self.gallery else None))
        self.toolbar.refresh()
        if self.board.unfinished or not (state.playing and state.allowed):  # otherwise a frame is on its way
            self.session.request_draw()

    def draw(self) -> None:
        state, frame = self.state, self.simulation.frame
        self.status.tick(self._status(frame))
        self._tiles.tick(words.tiles(frame))
        mood = frame.finished, frame.error, frame.busy, frame.recipe, frame.stable_dt
        if mood != self._mood:
            self._mood = mood
            self.toolbar.refresh()
        if self.gallery is None and self.board.unfinished and self.session.pacer.visible:
            self._finish_board()
        scene = frame.scene
        drawn = scene, state.show, state.against, state.stop_at, self.session.presenting
        if self._drawn is None or (scene is None) != (self._drawn[0] is None):
            self.sidebar.refresh()
            fade(self._stage, scene is None)
        if scene is not None and self.gallery is not None:
            if scene.details.study is not None and frame.recipe is state.recipe:
                self.gallery.draw(scene.details.study)
        elif scene is not None and drawn != self._drawn:
            self.board.draw(frame, scene, state.against == "calls", state.stop_at)
        self._drawn = drawn

    def _finish_board(self) -> None:
        """A served page first gets a frame of the main plots, which would otherwise wait for the lesser ones."""
        if self.session.pacer.document is not None and self._first_frame:
            self._first_frame = False
            self.session.request_draw()
        else:
            self.board.finish()
            self.session.restyle(self.board.view)
            self._drawn = None

    def _status(self, frame: Frame) -> str:
        if frame.error:
            return banner(frame.error, "error")
        if frame.busy:
            return progress_bar(frame.busy, frame.fraction)
        if not self.state.allowed:
            return banner(words.cost(self.state.recipe))
        if trouble := frame.doubt or (frame.scene.details.failures if frame.scene else ""):
            return banner(trouble, "warning")
        recipe, look_for = self._look_for
        return banner(look_for if recipe is self.state.recipe else "")

    def _tools(self) -> list[Field]:
        state = self.state

        def frame() -> Frame:
            return self.simulation.frame

        return [
            Play(state.play_or_pause, lambda: state.playing and not (frame().finished or frame().error)),
            Action("Step", state.step, "step", hint="One step (S)"),
            Action("Reset", state.reset, "reset", hint="Back to the start, with the same seed (R)"),
            Action("Stop", state.halt, "stop", hidden=lambda: not frame().busy or frame().recipe is None),
            Action(
                lambda: f"Use Δ = {frame().stable_dt or 0:g}",
                state.stabilise,
                hidden=lambda: frame().stable_dt is None,
            ),
            Action("Pin", state.pin, "pin", hint="Keep this run as an overlay"),
            Action("Unpin", state.unpin, hidden=lambda: not state.pins),
            Setting(self.menu, "preset", kind="menu"),
            Setting(state, "show", kind="menu"),
        ]

    def _arrange(self) -> None:
        state, key = self.state, self.state.choice.problem
        gallery, dim, own = None, state.choice.current.dim, state.choice.own is not None
        if state.show == galleries.KEY:
            gallery = self._galleries[key] = self._galleries.get(key) or galleries.load(key, self.session)
        elif state.show == "all" and self.session.presenting:
            self.board.arrange("path-density" if state.tuning.temperature else "path-error", dim, own)
        else:
            self.board.arrange(state.show, dim, own)
        if gallery is not self.gallery:
            if self.gallery:
                self.gallery.hide()
            self.gallery, self._drawn = gallery, None
            self._stage.objects = [(gallery or self.board).view]
            self.board.key.visible = gallery is None
            self.session.restyle(self._stage)

    def _load_preset(self, event: Any) -> None:
        if event.new:
            with self.state.quietly():
                self.apply(links.Reader(PRESETS[event.new].link))
                self._look_for = self.state.recipe, PRESETS[event.new].look_for

    def _restart_at(self, event: Tap) -> None:
        state = self.state
        point = list(state.start or state.choice.current.start)
        first, second = state.pair
        point[second], point[first] = float(f"{event.y:.6g}"), float(f"{event.x:.6g}")
        with self.session.refusing():
            state.start_at(point)
