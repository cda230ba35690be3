"""The Anatomy page's moving diagram, the words beside it, and the map."""

import dataclasses
from collections.abc import Callable

from fastslow_dashboard.components import Text
from fastslow_dashboard.components.base import asset
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.pages.anatomy import drawing, words
from fastslow_dashboard.pages.anatomy.diagram import Diagram
from fastslow_dashboard.pages.anatomy.state import ASIDE, rank
from fastslow_dashboard.pages.anatomy.work import PreparedStep
from fastslow_dashboard.plots.trajectory import THETA, Trajectory

# Seconds at speed 1: to move, and then to rest while the sentence is read.
TIMES = {
    "explorers": (1.2, 1.8),
    "sum": (3.4, 3.0),
    "noise": (2.4, 2.0),
    "move": (1.4, 1.4),
    "drift": (3.0, 2.0),
}
USUAL_TIMES = 1.8, 2.0
SLIDER_SECONDS, DRAG_SECONDS = 0.2, 0.03
WIDE = '"picture words" auto "picture map" minmax(0, 1fr) / minmax(0, 4fr) minmax(0, 3fr)'
# The picture needs height as much as width, so only an upright screen puts the words below it.
UPRIGHT = """@media (orientation: portrait) {
  :host { grid-template: "picture picture" minmax(280px, 1fr) "words map" auto / 3fr 2fr; }
}"""


class AnatomyBoard:
    def __init__(self, on_rested: Callable[[], None]) -> None:
        self.diagram = Diagram(on_rested)
        self.map = Trajectory("Map: drag θ", "anatomy-map")
        self.words = Text(stylesheets=[asset(__file__, "words.css")])
        self.view = Grid(
            {"picture": self.diagram, "words": self.words, "map": self.map.view}, WIDE, css=UPRIGHT
        )
        self.drawn: tuple[PreparedStep | None, str] = None, ""

    def draw(self, prepared: PreparedStep, phase: str, speed: float, held: bool = False) -> None:
        (before, earlier_phase), step = self.drawn, prepared.step
        self.drawn = prepared, phase
        view_changes = before is not prepared or "drift" in (phase, earlier_phase)
        move, rest = (seconds / speed for seconds in TIMES.get(phase, USUAL_TIMES))
        retaken, sketch = earlier_phase == phase or held, drawing.Drawing(prepared, phase)
        self.diagram.show(
            drawing.backdrop(prepared, moved=phase == "drift") if view_changes else None,
            marks=sketch.marks,
            notes=drawing.magnifications(prepared.zoom, phase),
            key=[]
            if phase in ("explorers", "drift", ASIDE)
            else [drawing.DOWNHILL, drawing.LEVEL, drawing.UPHILL],
            description=f"Step {step.number}: {words.TITLES[phase]}",
            ring=sketch.ring,
            handles=sketch.handles,
            move=DRAG_SECONDS if held else SLIDER_SECONDS if retaken else move,
            rest=rest,
            together=retaken,
            pan=drawing.PAN if phase == "drift" and not retaken else 1,
        )
        self.words.html = words.equations(phase) + words.commentary(step, phase)
        path = prepared.path
        if rank(phase) < rank("move"):
            path = dataclasses.replace(path, steps=path.steps[:-1], positions=path.positions[:-1])
        self.map.draw(prepared.backdrop, prepared.recipe.problem.names, path)
        self.map.offer([THETA])
