"""The Anatomy page's layout, and the wiring between its controls, its worker and its picture."""

import dataclasses
from typing import Any

import numpy as np
from bokeh.events import Tap

from fastslow.core.errors import InputError
from fastslow_dashboard.components import Action, Controls, Heading, Note, Setting, Text
from fastslow_dashboard.components.layout import Grid, stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.anatomy import drawing, words
from fastslow_dashboard.pages.anatomy.diagram import Diagram, asset
from fastslow_dashboard.pages.anatomy.state import ORDER, SETTINGS, AnatomyState
from fastslow_dashboard.pages.anatomy.work import PreparedStep, prepare
from fastslow_dashboard.pages.page import Page
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.plots.trajectory import Trajectory
from fastslow_dashboard.runtime.jobs import Job

# Seconds at speed 1: to move, and then to rest while the sentence is read.
TIMES = {
    "explorers": (1.2, 1.8),
    "sum": (3.4, 3.0),
    "noise": (2.4, 2.0),
    "move": (1.4, 1.4),
    "drift": (3.0, 2.0),
}
USUAL_TIMES = 1.8, 2.0
SLIDER_SECONDS = 0.2
NOTHING = np.empty((0, 2))
WIDE = '"picture words" auto "picture map" minmax(0, 1fr) / minmax(0, 4fr) minmax(0, 3fr)'
# The picture needs height as much as width, so only an upright screen puts the words below it.
UPRIGHT = """@media (orientation: portrait) {
  :host { grid-template: "picture picture" minmax(280px, 1fr) "words map" auto / 3fr 2fr; }
}"""


class AnatomyPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.state = state = AnatomyState()
        self.prepared: PreparedStep | None = None
        self.job: Job | None = None
        self.error = ""
        self.diagram = Diagram(self._rested)
        self.map = Trajectory("Click to place θ", "anatomy-map")
        self.words = Text(stylesheets=[asset("words.css")])
        self.sidebar = Controls()
        self._status = Text()
        self._toolbar = Controls(
            Action(
                lambda: "Pause" if state.playing else "Play",
                lambda: self.command("play"),
                lambda: "pause" if state.playing else "play",
                True,
                hint="Space",
            ),
            Action("Next phase", lambda: self.command("step"), "step", hint="S; B goes back"),
            Action("Reset", state.reset, "reset", hint="Back to the first step (R)"),
            Setting(state, "phase", kind="tabs"),
            layout="bar",
        )
        stage = Grid({"picture": self.diagram, "words": self.words, "map": self.map.view}, WIDE, css=UPRIGHT)
        self.main = stack(
            self._toolbar, self._status, stage, sizing_mode="stretch_both", styles={"gap": "4px"}
        )
        self._asked: Any = None
        self._drawn: tuple[PreparedStep | None, str] = None, ""
        self._controls_for: Any = None
        self._at_rest = False
        state.on_change, state.position = self._changed, self._position
        self.map.plot.on_event(Tap, self._place)

    @property
    def settled(self) -> bool:
        """Whether the step on show is the one that the controls describe."""
        return self.job is None and self._asked == (self.state.recipe, self.state.magnify)

    def apply(self, reader: links.Reader) -> None:
        self.state.apply(reader)

    def link(self) -> links.Query:
        return self.state.link()

    def show(self) -> None:
        self._drawn = None, ""

    def command(self, name: str) -> None:
        state = self.state
        if name == "play":
            state.playing = not state.playing
            if state.playing and self.error:
                state.reset()
            elif state.playing and self._at_rest:
                self._turn(1)
        elif name == "reset":
            state.reset()
        elif name in ("step", "next", "back"):
            state.playing = False
            if name == "back" or not self.error:
                self._turn(-1 if name == "back" else 1)

    def draw(self) -> None:
        self._collect()
        if (
            not self.settled and self.job is None
        ):  # one job at a time, so that a drag is followed, not starved
            self._asked = recipe, magnify = self.state.recipe, self.state.magnify
            earlier = self.prepared
            self.job = self.session.start_job(lambda job: prepare(recipe, magnify, earlier, job.progress))
        waiting = self.job is not None and self.prepared is None
        label = "Getting ready. The first run on a machine compiles for about ten seconds"
        self._status.html = progress_bar(label) if waiting else banner(self.error, "error")
        prepared, phase = self.prepared, self.state.phase
        if prepared is not None and prepared.recipe.step == self.state.step:
            self._show(prepared, phase)

    def _collect(self) -> None:
        if self.job is not None and self.job.finished:
            job, self.job = self.job, None
            self.prepared, self.error = job.result or self.prepared, job.error or ""
            if self.error:
                self.state.playing = False

    def _show(self, prepared: PreparedStep, phase: str) -> None:
        (before, earlier_phase), step = self._drawn, prepared.step
        if before is prepared and earlier_phase == phase:
            return
        self._drawn, self._at_rest = (prepared, phase), False
        view_changes = before is not prepared or "drift" in (phase, earlier_phase)
        move, rest = (seconds / self.state.speed for seconds in TIMES.get(phase, USUAL_TIMES))
        retaken = earlier_phase == phase
        self.diagram.show(
            drawing.backdrop(prepared, moved=phase == "drift") if view_changes else None,
            marks=drawing.Drawing(prepared, phase).marks,
            notes=drawing.magnifications(prepared.zoom, phase),
            key=[] if phase in ("explorers", "drift") else [drawing.DOWNHILL, drawing.LEVEL, drawing.UPHILL],
            description=f"Step {step.number}: {words.TITLES[phase]}",
            move=SLIDER_SECONDS if retaken else move,
            rest=rest,
            together=retaken,
            pan=drawing.PAN if phase == "drift" and not retaken else 1,
        )
        self.words.html = words.equations(phase) + words.commentary(step, phase)
        path = prepared.path
        if ORDER.index(phase) < ORDER.index("move"):
            path = dataclasses.replace(path, steps=path.steps[:-1], positions=path.positions[:-1])
        self.map.background(prepared.window, ("θ1", "θ2"), prepared.contours, prepared.maps, NOTHING)
        self.map.draw(path, (0, 1), NOTHING)

    def _changed(self) -> None:
        state = self.state
        if self._controls_for is not state.tuning:
            self._controls_for = state.tuning
            ends = {"nu": ("Optimise", "Sample")}
            self.sidebar.show(
                [
                    *state.choice.fields(),
                    Note(state.choice.summary),
                    Heading("Settings"),
                    *(Setting(state.tuning, name, ends=ends.get(name)) for name in SETTINGS),
                    Note("A slider retakes this step from the same θ."),
                    Heading("View"),
                    Setting(state, "speed"),
                    Setting(state, "magnify"),
                    Setting(state, "seed"),
                ]
            )
        self._toolbar.refresh()
        self.session.request_draw()

    def _turn(self, by: int) -> None:
        self._at_rest = False
        try:
            self.state.turn(by)
        except InputError as error:
            self.session.notify(str(error))

    def _rested(self) -> None:
        self._at_rest = True
        if self.state.playing and self.settled and self._drawn == (self.prepared, self.state.phase):
            self._turn(1)

    def _position(self) -> Any:
        return self.state.start if self.prepared is None or self.error else self.prepared.step.before

    def _place(self, event: Tap) -> None:
        try:
            self.state.place([float(f"{value:.5g}") for value in (event.x, event.y)])
        except InputError as error:
            self.session.notify(str(error))
