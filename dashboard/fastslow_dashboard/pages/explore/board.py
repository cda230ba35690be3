"""The Explore page's standard plots, in whichever arrangement is chosen."""

import dataclasses
from typing import Any

import numpy as np

from fastslow.figures.palette import BROWN
from fastslow.methods import METHODS
from fastslow.studies.snapshots.paths import ThinnedPath
from fastslow.studies.snapshots.posterior import axes
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.explore import words
from fastslow_dashboard.pages.explore.messages import Frame, Scene
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.curves import Curves, Mark
from fastslow_dashboard.plots.data_and_model import DataPlot
from fastslow_dashboard.plots.densities import DensityMap, Marginal
from fastslow_dashboard.plots.trajectory import Overlay, Trajectory

PIN_STYLES = (
    (style.VERMILION, "solid"),
    (style.GREEN, "solid"),
    (BROWN, "solid"),
    (style.VERMILION, "dashed"),
    (style.GREEN, "dashed"),
    (BROWN, "dashed"),
)

# Each view: the areas of its grid, wide and then narrow.
_ALL = (
    """
    "path path path path path data data data data trace1 trace1 trace1 trace1" minmax(140px, 1.2fr)
    "path path path path path error error error error trace2 trace2 trace2 trace2" minmax(150px, 1.45fr)
    "kde kde kde true true true first first first figures figures figures figures" minmax(105px, 1fr)
    "kde kde kde true true true second second second figures figures figures figures" minmax(105px, 1fr)
    /"""
    + " 1fr" * 13
)
_HALVES = "/ 1fr 1fr"
_ALL_NARROW = f"""
    "path data" 145px "path error" 145px "kde true" 270px
    "first figures" 135px "second figures" 135px "trace1 trace2" 190px {_HALVES}"""
LATER = ("data", "trace1", "trace2", "kde", "true", "first", "second")
LAYOUTS = {
    "all": (_ALL, _ALL_NARROW),
    "path-data": (f'"path data" minmax(260px, 1fr) {_HALVES}', '"path" 50vh "data" 27vh / 1fr'),
    "path-error": (f'"path error" minmax(260px, 1fr) {_HALVES}', '"path" 50vh "error" 27vh / 1fr'),
    "path-density": ('"path kde" minmax(170px, 1fr) "path true" minmax(170px, 1fr) / 3fr 2fr', None),
    "path": ('"path" minmax(260px, 1fr) / 1fr', None),
    "error": ('"error" minmax(260px, 1fr) / 1fr', None),
    "density": (f'"kde true" minmax(230px, 3fr) "first second" minmax(110px, 1fr) {_HALVES}', None),
    "traces": ('"trace1" minmax(150px, 1fr) "trace2" minmax(150px, 1fr) / 1fr', None),
}
_WITHOUT_DATA = {"all": (_ALL.replace("data", "error"), _ALL_NARROW.replace("data", "error"))}
# With one parameter there is no joint density, and only one marginal and one trace.
_LONE = {
    "all": (
        '"path error trace1" minmax(220px, 1fr) "path first figures" minmax(220px, 1fr) / 1fr 1fr 1fr',
        f'"path error" 290px "first figures" 250px "trace1 trace1" 190px {_HALVES}',
    ),
    "path-density": (f'"path first" minmax(260px, 1fr) {_HALVES}', None),
    "density": ('"first" minmax(260px, 1fr) / 1fr', None),
    "traces": ('"trace1" minmax(260px, 1fr) / 1fr', None),
}


class StandardBoard:
    def __init__(self) -> None:
        self.path = Trajectory(tools="pan,wheel_zoom,reset", toolbar_location="above", toolbar_inner=True)
        self.path.plot.toolbar.autohide = True
        self.error = Curves("Error to the MAP", "error", logarithmic=True)
        self.figures = Text(sizing_mode="stretch_both", styles={"overflow": "hidden auto"})
        self.key = Text(styles={"min-height": "19px"})
        cells = {"path": self.path.view, "error": self.error.view, "figures": self.figures}
        self.view = Grid(cells, *LAYOUTS["all"])
        self._layout = "all"
        self._details: Any = None
        self._rested = False  # the error plot sat the last frame out

    @property
    def unfinished(self) -> bool:
        return any(map(self.view.lacks, LATER))

    def finish(self) -> None:
        """Add the seven lesser plots. They take as long to appear as the rest of the page, so they come after it."""
        self.traces = Curves("Traces", "trace1"), Curves("", "trace2")
        self.estimate, self.true = DensityMap("kde"), DensityMap("true-density")
        self.marginals = Marginal("marginal1"), Marginal("marginal2")
        self.data = DataPlot()
        plots = self.data, *self.traces, self.estimate, self.true, *self.marginals
        self.view.add(dict(zip(LATER, (plot.view for plot in plots), strict=True)))
        self._details = None

    def arrange(self, layout: str, dim: int, own: bool) -> None:
        if layout != self._layout:
            self._layout, self._details = layout, None
        self.view.arrange(*(LAYOUTS | (_LONE if dim == 1 else _WITHOUT_DATA if own else {}))[layout])

    def draw(self, frame: Frame, scene: Scene, against_calls: bool, stop_at: int | None) -> None:
        assert frame.recipe is not None
        if scene.head is not None and scene.details is self._details and self.view.shows("path"):
            self.path.move(scene.head, scene.backdrop.pair, scene.cloud)
            return
        problem, pair, details = frame.recipe.problem, scene.backdrop.pair, scene.details
        names = problem.names[pair[0]], problem.names[pair[1]]
        overlays, marks = overlays_of(scene), marks_of(frame, scene)
        fresh, self._details = details is not self._details, details
        if self.view.shows("path"):
            self.path.draw(scene.backdrop, problem.names, scene.path, scene.cloud, overlays)
        # Among all the plots it is small, and a browser with time to spare answers sliders sooner.
        self._rested = self._layout == "all" and frame.rate > 0 and not (fresh or self._rested)
        if self.view.shows("error") and not self._rested:
            self._draw_error(scene, overlays, marks, against_calls, stop_at)
        # It takes turns with the error plot, so that no frame has both to paint.
        if (
            scene.data
            and self.view.shows("data")
            and (self._rested or self._layout != "all" or not frame.rate)
        ):
            self.data.draw(scene.data, problem)
        if not fresh and self._layout != "traces":
            return
        self.key.html = self._legend(frame, scene) + words.reference_note(details)
        exact_known = bool(problem.known.box or problem.known.linear or problem.known.closed_form)
        self.path.plot.title.text = "Path" + (" over Φ" if exact_known else "") + " (click to restart)"
        if self.view.shows("trace1"):
            x_labels = "" if self.view.shows("trace2") else "step", "step"
            for trace, coordinate, name, x_label in zip(self.traces, pair, names, x_labels, strict=True):
                others = [(s.steps, s.positions[:, coordinate], colour, dash) for s, colour, dash in overlays]
                trace.draw(
                    scene.path.steps,
                    scene.path.positions[:, coordinate],
                    (x_label, name),
                    stop_at,
                    others,
                    [(at, "") for at, _ in marks],
                )
        if self.view.shows("kde") or self.view.shows("first"):
            self._draw_densities(scene, names)
        if self.view.shows("figures"):
            dt = dict(frame.recipe.settings, **{c.name: c.new for c in scene.marks}).get("dt")
            self.figures.tick(words.figures(frame, details, tuple(dict.fromkeys(names)), dt))

    def _draw_error(
        self,
        scene: Scene,
        overlays: list[Overlay],
        marks: list[Mark],
        against_calls: bool,
        stop_at: int | None,
    ) -> None:
        def x_of(sketch: ThinnedPath) -> Any:
            return sketch.calls if against_calls else sketch.steps

        path, known = scene.path, scene.details.truth is not None
        self.error.plot.title.text = "Error to the MAP" if known else "Distance to the latest position"
        self.error.draw(
            x_of(path),
            path.error,
            ("model calls" if against_calls else "step", "distance"),
            None if against_calls else stop_at,
            [(x_of(sketch), sketch.error, colour, dash) for sketch, colour, dash in overlays],
            [(float(np.interp(step, path.steps, x_of(path))), text) for step, text in marks],
        )

    def _draw_densities(self, scene: Scene, names: tuple[str, str]) -> None:
        details = scene.details
        posterior, truth = details.posterior, details.truth
        estimate, true, window = posterior.estimate, posterior.true, posterior.window
        joints = [None if density is None else density.joint for density in (estimate, true)]
        peak = next((float(joint.max()) for joint in reversed(joints) if joint is not None), 1.0)
        if not details.sampling:
            notes = (
                "This run seeks the MAP,\nso there is no density.",
                "At ν = 0 the target\nis a single point.",
            )
        else:
            waiting = (
                f"Burn-in:\n{details.burn_in_left:,} steps to go"
                if details.burn_in_left
                else "No samples yet"
            )
            notes = waiting, "Not known. The Gauss-Newton\npreconditioner approximates it."
        kind = "KDE" if posterior.samples is not None else "Gaussian"
        self.estimate.draw(kind + _distance(posterior.distance), names, window, joints[0], peak, notes[0])
        title = "True posterior" if truth is None or truth.exact else "Reference"
        self.true.draw(title, names, window, joints[1], peak, notes[1])
        for i, marginal in enumerate(self.marginals):
            distance = posterior.marginal_distances[i] if posterior.marginal_distances else None
            marginal.draw(
                style.plain(f"Marginal of {names[i]}{_distance(distance)}"),
                axes(window)[i] if window else None,
                estimate.marginals[i] if estimate else None,
                true.marginals[i] if true else None,
            )

    def _legend(self, frame: Frame, scene: Scene) -> str:
        assert frame.recipe is not None
        entries = run_key(frame, scene)
        if len(scene.cloud):
            kind = {"multiscale": "Explorers", "pcn": "Proposal"}.get(
                frame.recipe.method, f"{METHODS[frame.recipe.method].title} points"
            )
            scale = f", drawn {scene.magnified:,.0f} times further out" if scene.magnified > 1 else ""
            entries.append((kind + scale, style.EXPLORERS, "●"))
        if self.view.shows("data") and scene.data and len(scene.data.noise):
            entries.append(("Data", "inherit", "◆" if len(scene.data.data) else "≡"))
        if self.view.shows("first") and scene.details.posterior.true is not None:
            exact = scene.details.truth is not None and scene.details.truth.exact
            entries.append(("True marginal" if exact else "Reference marginal", style.TRUTH + "66", "■"))
            entries.append(("TV: the error of the KDE, 0 to 1", "inherit", " "))
        return legend(entries)


def overlays_of(scene: Scene) -> list[Overlay]:
    pins = [(drawn, *look) for (_, drawn), look in zip(scene.pins, PIN_STYLES, strict=False)]
    return pins + ([(scene.limit, style.LIMIT, "solid")] if scene.limit else [])


def marks_of(frame: Frame, scene: Scene) -> list[Mark]:
    assert frame.recipe is not None
    changes = [change for change in scene.marks if change.name != "preconditioner"]
    return [(step, words.setting_text(frame.recipe.method, name, new)) for step, name, _, new in changes]


def run_key(frame: Frame, scene: Scene) -> list[tuple[str, str, str]]:
    """Legend entries for the runs and their landmarks."""
    assert frame.recipe is not None
    current = dataclasses.replace(frame.recipe, changes=frame.changes)
    own, *labels = words.tell_apart([current, *(pin.recipe for pin, _ in scene.pins)])
    entries = [(f"This run: {own}" if own else "This run", style.RUN, "solid")]
    entries += [(label or "Pinned run", *look) for label, look in zip(labels, PIN_STYLES, strict=False)]
    if scene.limit:
        entries.append(("Exact gradient", style.LIMIT, "solid"))
    if len(scene.backdrop.contours):
        entries.append(("Contours of Φ", style.GREY, "◎"))
    if len(scene.backdrop.maps):
        entries.append(("MAP", style.MAP, "★"))
    if len(scene.backdrop.ellipse):
        entries.append(("K, at two deviations", style.TRUTH, "◯"))
    return entries


def _distance(value: float | None) -> str:
    return "" if value is None else f" · TV {value:.3f}"
