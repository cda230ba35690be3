"""The Explore page's standard plots, in whichever arrangement is chosen."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from fastslow.studies.snapshots.paths import ThinnedPath
from fastslow.studies.snapshots.posterior import axes
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layers import Handle
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.components.values import as_text
from fastslow_dashboard.pages.explore import stage, words
from fastslow_dashboard.pages.explore.messages import Details, Frame, Scene
from fastslow_dashboard.pages.explore.state import ExploreState
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.backdrop import Backdrop
from fastslow_dashboard.plots.curves import Curves, Mark
from fastslow_dashboard.plots.cut import CutPlot
from fastslow_dashboard.plots.data_and_model import DataPlot
from fastslow_dashboard.plots.densities import DensityMap, Marginal
from fastslow_dashboard.plots.trajectory import Overlay, Trajectory

PIN_STYLES = tuple((colour, dash) for dash in ("solid", "dashed") for colour in style.OTHERS)
LARGE = ".figures { font-size: 1.15em !important; }"
MOST_RHAT = 4  # more is drawn as this, so that the approach to 1 can be seen
# Each is built when it is first shown.
LATER: dict[str, Callable[[], Any]] = {
    "data": DataPlot,
    "trace1": lambda: Curves("Traces", "trace1"),
    "trace2": lambda: Curves("", "trace2"),
    "kde": lambda: DensityMap("kde"),
    "true": lambda: DensityMap("true-density", style.TRUTH),
    "posterior": lambda: DensityMap("posterior"),
    "first": lambda: Marginal("marginal1"),
    "second": lambda: Marginal("marginal2"),
    "cut": CutPlot,
    "agreement": lambda: Curves(" ", "agreement"),
}

# Each view: the areas of its grid, wide and then narrow.
_ALL = (
    """
    "path path path path path data data data data trace1 trace1 trace1 trace1" minmax(150px, 1.55fr)
    "path path path path path error error error error trace2 trace2 trace2 trace2" minmax(140px, 1.25fr)
    "kde kde kde true true true first first first figures figures figures figures" minmax(105px, 1fr)
    "kde kde kde true true true second second second figures figures figures figures" minmax(105px, 1fr)
    /"""
    + " 1fr" * 13
)
_HALVES = "/ 1fr 1fr"
_ALL_NARROW = f"""
    "path data" 185px "path error" 145px "kde true" 270px
    "first figures" 135px "second figures" 135px "trace1 trace2" 190px {_HALVES}"""
LAYOUTS = {
    "all": (_ALL, _ALL_NARROW),
    "path-data": (f'"path data" minmax(260px, 1fr) {_HALVES}', '"path" 50vh "data" 27vh / 1fr'),
    "path-error": (f'"path error" minmax(260px, 1fr) {_HALVES}', '"path" 50vh "error" 27vh / 1fr'),
    "path-density": ('"path kde" minmax(170px, 1fr) "path true" minmax(170px, 1fr) / 3fr 2fr', None),
    "path-cut": ('"path cut" minmax(170px, 1fr) "path error" minmax(170px, 1fr) / 3fr 2fr', None),
    "chains": ('"path trace1" minmax(170px, 1fr) "path agreement" minmax(170px, 1fr) / 3fr 2fr', None),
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
    def __init__(self, strip: Any) -> None:
        """`strip` holds the controls in play."""
        self.path = Trajectory()
        self.error = Curves("Error to the MAP", "error", logarithmic=True)
        self.figures = Text(sizing_mode="stretch_both", styles={"overflow": "hidden auto"})
        self.key = Text(styles={"min-height": "19px", "flex": "1 1 300px"})
        self.gauge = Text(
            styles={"max-width": "34em", "margin": "0 auto", "text-align": "center"}, stylesheets=[LARGE]
        )
        cells = {
            "path": self.path.view,
            "error": self.error.view,
            "figures": self.figures,
            stage.STRIP: strip,
        }
        self.view = Grid(cells, *LAYOUTS["path"])
        self.plots: dict[str, Any] = {}
        self._layout: Any = None
        self._details: Any = None
        self._rested = False  # the lesser plots that move sat the last frame out

    @property
    def unfinished(self) -> bool:
        return any(map(self.view.lacks, LATER))

    def finish(self) -> None:
        """Add the lesser plots. They take as long to appear as the rest of the page, so they come after it."""
        new = {area: build() for area, build in LATER.items() if self.view.lacks(area)}
        self.plots |= new
        self.view.add({area: plot.view for area, plot in new.items()})
        self._details = None

    def arrange(self, state: ExploreState) -> None:
        if (layout := (state.areas, state.staged, state.show)) != self._layout:
            self._layout, self._details = layout, None
        if state.staged:
            self.view.arrange(stage.template(state.areas), first=(state.areas[0], stage.STRIP))
        else:
            special = _LONE if state.choice.current.dim == 1 else {} if state.choice.editor else _WITHOUT_DATA
            self.view.arrange(*(LAYOUTS | special)[state.show])

    def draw(
        self, frame: Frame, scene: Scene, state: ExploreState, handles: Callable[[Backdrop], list[Handle]]
    ) -> None:
        assert frame.recipe is not None
        shows, details = self.view.shows, scene.details
        if scene.head is not None and details is self._details and shows("path") and not self.path.moving:
            self.path.move(scene.head, scene.backdrop.pair, scene.cloud)
            return
        problem, pair = frame.recipe.problem, scene.backdrop.pair
        names = problem.names[pair[0]], problem.names[pair[1]]
        overlays, marks = overlays_of(scene), marks_of(frame, scene)
        settings = dict(frame.recipe.settings, **{change.name: change.new for change in scene.marks})
        fresh, self._details = details is not self._details, details
        if shows("path"):
            self.path.equal = bool(problem.recipe and (problem.known.box or problem.known.linear))
            self.path.draw(scene.backdrop, problem.names, scene.path, scene.cloud, overlays, state.morph)
            reach = scene.reach if len(scene.cloud) and pair[0] != pair[1] else None
            self.path.offer(
                handles(scene.backdrop), reach, f"Magnified: σ = {as_text(settings.get('sigma'))}"
            )
        # Among all the plots these are small, and take turns, so that no frame has both to paint.
        crowded = shows("figures") and shows("kde") and frame.rate > 0
        self._rested = crowded and not (fresh or self._rested)
        if shows("error") and not self._rested:
            self._draw_error(scene, overlays, marks, state.against == "calls", state.stop_at)
        if scene.data and shows("data") and (self._rested or not crowded):
            self.plots["data"].draw(scene.data, problem, "noise" in state.choice.settings)
        if shows("cut"):
            self.plots["cut"].draw(scene.cut, names[0])
        if fresh or not shows("kde"):
            self._draw_traces(scene, names, overlays, marks, state.stop_at)
        if not fresh:
            return
        self.key.tick(self._legend(frame, scene) + words.reference_note(details))
        style.retitle(self.path.plot, "Path: drag θ")
        self._draw_densities(scene, names, state.truth)
        if shows("agreement"):
            self._draw_agreement(details, state.stop_at)
        if shows("figures"):
            self.figures.tick(words.figures(frame, details, tuple(dict.fromkeys(names)), settings.get("dt")))
        self.gauge.tick(f'<div class="figures">{words.stability(frame, details, settings.get("dt"))}</div>')

    def _draw_traces(
        self,
        scene: Scene,
        names: tuple[str, str],
        overlays: list[Overlay],
        marks: list[Mark],
        end: int | None,
    ) -> None:
        path, areas = scene.path, [area for area in ("trace1", "trace2") if self.view.shows(area)]
        for area, coordinate, name in zip(areas, scene.backdrop.pair, names, strict=False):
            others = [(s.steps, s.positions[:, coordinate], colour, dash) for s, colour, dash in overlays]
            labels, ticks = ("step" if area == areas[-1] else "", name), [(at, "") for at, _ in marks]
            self.plots[area].draw(path.steps, path.positions[:, coordinate], labels, end, others, ticks)

    def _draw_agreement(self, details: Details, end: int | None) -> None:
        plot, found = self.plots["agreement"], details.agreement
        steps, rhat = found if found and len(found.steps) else (np.zeros(1), np.full(1, np.nan))
        goal = np.array([0, steps[-1]]), np.full(2, words.AGREED), style.GREY, "dashed"
        room = np.zeros(2), np.array([1.0, 2.0]), "transparent", "solid"  # an axis, before there is a curve
        style.retitle(plot.plot, words.agreement(details))
        plot.draw(steps, np.minimum(rhat, MOST_RHAT), ("step", "R-hat"), end, [goal, room])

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

    def _draw_densities(self, scene: Scene, names: tuple[str, str], shown: bool) -> None:
        details, shows = scene.details, self.view.shows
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
            unknown = "Not known. The Gauss-Newton\npreconditioner approximates it."
            notes = waiting, unknown if shown else "Hidden"
        kind = "KDE" if posterior.samples is not None else "Gaussian"
        exact, apart = truth is None or truth.exact, _distance(posterior.distance)
        if shows("kde"):
            self.plots["kde"].draw(kind + apart, names, window, joints[0], peak, notes[0])
            self.plots["true"].draw(
                "True posterior" if exact else "Reference", names, window, joints[1], peak, notes[1]
            )
        if shows("posterior"):
            beside = "" if true is None else " and truth" if exact else " and reference"
            unready = joints[0] is None and joints[1] is not None  # a note would lie over the truth
            title = notes[0].replace("\n", " ") if unready else kind + beside + apart
            self.plots["posterior"].draw(title, names, window, joints[0], peak, "" if unready else notes[0])
            self.plots["posterior"].outline(joints[1], window)
        for i, marginal in enumerate(self.plots[area] for area in ("first", "second") if shows(area)):
            distance = posterior.marginal_distances[i] if posterior.marginal_distances else None
            marginal.draw(
                style.plain(
                    f"Marginal of {names[i]}{_distance(distance) if details.sampling else ': none at ν = 0'}"
                ),
                axes(window)[i] if window else None,
                estimate.marginals[i] if estimate else None,
                true.marginals[i] if true else None,
            )

    def _legend(self, frame: Frame, scene: Scene) -> str:
        assert frame.recipe is not None
        shows = self.view.shows
        entries = run_key(frame, scene, shows("path"))
        if len(scene.cloud) and shows("path"):
            kind = {"multiscale": "Explorers", "pcn": "Proposal"}.get(
                frame.recipe.method, f"{frame.recipe.kind.title} points"
            )
            entries.append((kind, style.EXPLORERS, "●"))
        if self.view.shows("data") and scene.data and len(scene.data.noise):
            entries.append(("Data", "inherit", "◆" if len(scene.data.data) else "≡"))
        if self.view.shows("first") and scene.details.posterior.true is not None:
            exact = scene.details.truth is not None and scene.details.truth.exact
            entries.append(("True marginal" if exact else "Reference marginal", style.TRUTH + "66", "■"))
        if any(map(self.view.shows, ("first", "posterior"))) and scene.details.posterior.true is not None:
            entries.append(("TV: the error of the KDE", "inherit", " "))
        return legend(entries)


def overlays_of(scene: Scene) -> list[Overlay]:
    pins = [(drawn, *look) for (_, drawn), look in zip(scene.pins, PIN_STYLES, strict=False)]
    pins += [
        (chain, colour, "solid") for chain, colour in zip(scene.chains, style.OTHERS[::-1], strict=False)
    ]
    return pins + ([(scene.limit, style.LIMIT, "solid")] if scene.limit else [])


def marks_of(frame: Frame, scene: Scene) -> list[Mark]:
    assert frame.recipe is not None
    changes = [change for change in scene.marks if change.name != "preconditioner"]
    return [(step, words.setting_text(frame.recipe.kind, name, new)) for step, name, _, new in changes]


def run_key(
    frame: Frame, scene: Scene, landmarks: bool = True, shaded: bool = True
) -> list[tuple[str, str, str]]:
    """Legend entries for the runs and their landmarks."""
    assert frame.recipe is not None
    current = dataclasses.replace(frame.recipe, changes=frame.changes)
    own, *labels = words.tell_apart([current, *(pin.recipe for pin, _ in scene.pins)])
    entries = [(f"This run: {own}" if own else "This run", style.RUN, "solid")]
    entries += [(label or "Pinned run", *look) for label, look in zip(labels, PIN_STYLES, strict=False)]
    entries += [(f"Chain {i + 2}", style.OTHERS[-1 - i], "solid") for i in range(len(scene.chains))]
    if scene.limit:
        entries.append(("Exact gradient", style.LIMIT, "solid"))
    if not landmarks:
        return entries if len(entries) > 1 else []
    entries.append(("Start", style.RUN, "□"))
    if scene.backdrop.surface or len(scene.backdrop.contours):
        entries.append(
            ("Low Φ", style.TRUTH + "88", "■")
            if shaded and scene.backdrop.surface
            else ("Contours of Φ", style.GREY, "◎")
        )
    if len(scene.backdrop.maps):
        entries.append(("MAP", style.MAP, "★"))
    if len(scene.backdrop.ellipse):
        entries.append(("K, at two deviations", style.PRECONDITIONER, "◯"))
    return entries


def _distance(value: float | None) -> str:
    return "" if value is None else f" · TV {value:.3f}"
