"""The Explore page's layout, and the wiring between its controls, its worker and its plots."""

import dataclasses
from functools import partial
from typing import Any

import panel as pn
import param
from bokeh.events import Tap

from fastslow_dashboard.components import (
    Action,
    Controls,
    Field,
    Fold,
    Play,
    Setting,
    Text,
)
from fastslow_dashboard.components.layers import Drag
from fastslow_dashboard.components.layout import fade, filling, stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.explore import controls, galleries, linking, stage, words
from fastslow_dashboard.pages.explore.board import StandardBoard
from fastslow_dashboard.pages.explore.charting import Charting
from fastslow_dashboard.pages.explore.downloads import Downloads
from fastslow_dashboard.pages.explore.hand import Hand
from fastslow_dashboard.pages.explore.messages import Frame
from fastslow_dashboard.pages.explore.presets import PRESETS
from fastslow_dashboard.pages.explore.state import VIEW, ExploreState
from fastslow_dashboard.pages.explore.work import Simulation
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.state import State
from fastslow_dashboard.plots.backdrop import NOTHING
from fastslow_dashboard.plots.style import on_tap


class Menu(State):
    preset = param.Selector(objects={"Presets…": "", **{title: title for title in PRESETS}}, label="Preset")


class ExplorePage(Page):
    def __init__(self, session: Session) -> None:
        state = ExploreState(session.catalogue)
        super().__init__(session, state)
        self.simulation = Simulation(session.pacer, self.task())
        self.downloads = Downloads(session, state, self.simulation)
        self.hand, self.charting = Hand(state, self.task()), Charting(state, self.task(), session.notify)
        self.in_play = Controls(layout="stage")
        self.scrubber = Controls(layout="bar scrub", sizing_mode=None, styles={"flex": "0 1 auto"})
        self._strip = stack(self.in_play)
        self.board = StandardBoard(self._strip)
        self.menu = Menu()
        self.gallery: galleries.Gallery | None = None
        self._galleries: dict[str, galleries.Gallery] = {}
        self._look_for: tuple[Any, str] = None, ""
        self._drawn: Any = None
        self._mood: Any = None
        self._first_frame = True
        self._link: tuple[Any, links.Query] = None, {}
        self._left_out: list[str] = []
        self._staging: Any = None
        self._open = False

        self.toolbar.styles = {"flex": "1 1 400px"}
        self._tiles = Text(sizing_mode=None, styles={"flex": "none"})
        self._stage = filling(self.board.view)
        wrapping = {"gap": "4px 10px", "align-items": "center", "flex-wrap": "wrap"}
        top = pn.Row(self.toolbar, self._tiles, sizing_mode="stretch_width", margin=0, styles=wrapping)
        over = pn.Row(self.board.key, self.scrubber, sizing_mode="stretch_width", margin=0, styles=wrapping)
        self.main = filling(top, self.status, over, self._stage)
        self.keys = {"play": state.play_or_pause, "step": state.step, "reset": state.reset}
        self.keys |= turning(partial(self.menu.step_through, "preset", list(PRESETS)))

        state.latest = lambda: self.simulation.frame
        with param.parameterized.discard_events(state):
            state.presenting = session.presenting
        session.param.watch(lambda event: setattr(state, "presenting", event.new), "presenting")
        state.when(session, ["guest"])
        self.board.path.on_drag = self._drag
        self.menu.param.watch(self._load_preset, "preset")
        on_tap(self.board.path.plot, self._restart_at)

    def fields(self) -> list[Field]:
        return [*controls.sidebar(self.state), Fold("Save and reopen", *self.downloads.fields())]

    def apply(self, reader: links.Reader) -> None:
        """A link that says nothing opens the stage. One with settings opens the full panel, unless it asks."""
        state = self.state
        unasked = None if reader.unread or self.session.prefers_panel else stage.Stage()
        with state.quietly():
            linking.apply(state, reader)
            state.show = next(iter(state.param.show.objects))
            reader.fill(state, VIEW)
            state.stage = stage.read(reader, controls.playable(state), unasked)
            if state.drag == "K" and state.preconditioner == "none":
                state.drag = "theta"
                reader.refused.append("drag: there is no K. Add preconditioner=hand.")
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

    def command(self, name: str) -> None:
        if not self.charting.task.running:
            super().command(name)

    def start(self) -> None:
        state = self.state
        if not state.allowed:
            with state.quietly():
                state.allowed, state.playing = True, not state.goal

    def show(self) -> None:
        super().show()
        self._open, self.session.staged = True, self.state.stage is not None

    def hide(self) -> None:
        super().hide()
        self._open = self.session.staged = False
        if self.gallery:
            self.gallery.hide()

    def changed(self) -> None:
        state = self.state
        self._link = None, {}
        self.follow_state()
        self._arrange()
        self._set_stage()
        if self._look_for[0] is not state.recipe:
            self.menu.preset = ""
        self.simulation.order(state.orders(self.gallery.study if self.gallery else None))
        for group in (self.toolbar, self.in_play, self.scrubber):
            group.refresh()
        if self.board.unfinished or not (state.playing and state.allowed):  # otherwise a frame is on its way
            self.session.request_draw()

    def draw(self) -> None:
        state, frame = self.state, self._looking_back(self.simulation.frame)
        self.status.tick(self.charting.follow() or self._status(frame))
        self._tiles.tick(words.tiles(frame))
        mood = (
            frame.finished,
            frame.error,
            frame.busy,
            frame.recipe,
            frame.stable_dt,
            self.charting.task.running,
        )
        if mood != self._mood:
            self._mood = mood
            self.toolbar.refresh()
        if self.gallery is None and self.board.unfinished and self.session.pacer.visible:
            self._finish_board()
        scene = frame.scene
        drawn = scene, state.show, state.against, state.stop_at, state.staged, state.morph
        if self._drawn is None or (scene is None) != (self._drawn[0] is None):
            self.sidebar.refresh()
            fade(self._stage, scene is None)
        if scene is not None and self.gallery is not None:
            if scene.details.study is not None and frame.recipe is state.recipe:
                self.gallery.draw(scene.details.study)
        elif scene is not None and (drawn != self._drawn or self.board.path.moving):
            self.board.draw(frame, scene, state, self.hand.handles)
            if self.board.path.moving and self.board.view.shows("path"):
                self.session.request_draw()
        self._drawn = drawn
        with self.session.refusing():
            self.hand.follow()

    def _looking_back(self, frame: Frame) -> Frame:
        """Until the run itself has been brought to the step, its stored path stands in."""
        recording, step = self.state.recording, self.state.looked_back_to
        if (
            recording is None
            or frame.scene is None
            or (frame.recipe is self.state.recipe and frame.steps == step)
        ):
            return frame
        path = recording.path.until(step)
        scene = dataclasses.replace(frame.scene, path=path, head=None, cloud=NOTHING, data=None, chains=())
        return dataclasses.replace(
            frame, scene=scene, steps=step, calls=int(path.calls[-1]), busy="", error=""
        )

    def _drag(self, drag: Drag) -> None:
        with self.session.refusing():
            self.hand.take(drag)

    def _finish_board(self) -> None:
        """A served page first gets a frame of the main plots, which would otherwise wait for the lesser ones."""
        if self.session.pacer.document is not None and self._first_frame:
            self._first_frame = False
            self.session.request_draw()
        else:
            self.board.finish()
            if "data" in self.board.plots:
                self.board.plots["data"].on_drag = self._drag
            self.session.restyle(self.board.view)
            self._drawn = None

    def _status(self, frame: Frame) -> str:
        if frame.error:
            return banner(frame.error, "error")
        if self.state.recording and not self.state.recording.quick:
            return banner(words.looking_back(frame.steps, frame.calls))
        if frame.busy:
            return progress_bar(frame.busy, frame.fraction)
        if not self.state.allowed:
            return banner(words.cost(self.state.recipe))
        if (
            trouble := self.state.choice.caveat
            or frame.doubt
            or (frame.scene.details.failures if frame.scene else "")
        ):
            return banner(trouble, "warning")
        recipe, look_for = self._look_for
        return banner(look_for if recipe is self.state.recipe else "")

    def _tools(self) -> list[Field]:
        state = self.state

        def frame() -> Frame:
            return self.simulation.frame

        tools = [
            Play(
                state.play_or_pause,
                lambda: state.playing and not (frame().finished or frame().error),
                disabled=lambda: self.charting.task.running,
            ),
            Action(
                "Step", state.step, "step", hint="One step (S)", disabled=lambda: self.charting.task.running
            ),
            Action("Reset", state.reset, "reset", hint="Back to the start, with the same seed (R)"),
            Action("Stop", state.halt, "stop", hidden=lambda: not frame().busy or frame().recipe is None),
            Action(
                lambda: f"Use Δ = {frame().stable_dt or 0:g}",
                state.stabilise,
                hidden=lambda: frame().stable_dt is None,
            ),
            *self.charting.fields(),
        ]
        pins = [
            Action("Pin", state.pin, "pin", hint="Keep this run as an overlay"),
            Action("Unpin", state.unpin, hidden=lambda: not state.pins),
        ]
        menus = [Setting(self.menu, "preset", kind="menu"), Setting(state, "show", kind="menu")]
        if not state.staged:
            return [
                *tools,
                *pins,
                *menus,
                Action("Stage", self._switch, hint="One large picture, and few controls"),
            ]
        full = Action(
            "Full panel", self._switch, hint="Every plot and setting", hidden=lambda: state.presenting
        )
        if state.stage and state.stage.controls is not None:
            return [*tools, full]
        problem = Setting(state.choice, "problem", kind="menu", hint="", hidden=lambda: state.presenting)
        return [*tools, full, problem, *menus]

    def _switch(self) -> None:
        """Between the stage and the full panel."""
        state = self.state
        state.stage = None if state.stage else stage.Stage()
        self.session.prefer_panel(state.stage is None)

    def _set_stage(self) -> None:
        state = self.state
        names = state.stage and state.stage.controls
        if (staging := (state.form, state.choice.form, state.staged, names)) != self._staging:
            self._staging = staging
            self.toolbar.show(self._tools())
            self.in_play.show(controls.in_play(state, names) if state.staged else [])
            self.scrubber.show(controls.over_the_picture(state, names))
        gauged = (state.drag == "K" or "dt" in (names or ())) and self.gallery is None
        if (parts := [self.in_play, *[self.board.gauge] * gauged]) != self._strip.objects:
            self._strip.objects = parts
        if self._open:
            self.session.staged = state.stage is not None

    def _arrange(self) -> None:
        state, key, gallery = self.state, self.state.choice.problem, None
        state.has_guest = self.session.guest is not None
        if state.has_guest:
            self.board.view.add({"guest": self.session.guest})
        if state.in_gallery:
            gallery = self._galleries[key] = self._galleries.get(key) or galleries.load(key, self.session)
            gallery.view.styles = {
                **gallery.view.styles,
                "overflow": "hidden auto",
            }  # the controls stay in sight
        else:
            self.board.arrange(state)
        if gallery is not self.gallery:
            if self.gallery:
                self.gallery.hide()
            self.gallery, self._drawn = gallery, None
            self.board.key.visible = gallery is None
        parts = [gallery.view, *[self._strip] * state.staged] if gallery else [self.board.view]
        if parts != self._stage.objects:
            self._stage.objects = parts
            self.session.restyle(self._stage)

    def _load_preset(self, event: Any) -> None:
        if event.new:
            with self.state.quietly():
                staging = {"pictures": self.state.stage is not None}
                self.apply(links.Reader(PRESETS[event.new].link | staging))
                self._look_for = self.state.recipe, PRESETS[event.new].look_for

    def _restart_at(self, event: Tap) -> None:
        self._drag(Drag("theta", *self.board.path.to_theta(event.x, event.y), True))  # type: ignore[arg-type]
