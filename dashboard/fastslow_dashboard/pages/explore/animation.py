"""A run as one HTML file that replays with no server."""

import numpy as np
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.layouts import column, row
from bokeh.models import CustomJS
from bokeh.util.paths import bokehjs_path
from jinja2 import Template

from fastslow.running.run import Run
from fastslow.studies.snapshots.paths import thin_path
from fastslow.studies.snapshots.posterior import growing_kde, summarise
from fastslow_dashboard.components.base import asset
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages.explore import words
from fastslow_dashboard.pages.explore.board import marks_of, overlays_of, run_key
from fastslow_dashboard.pages.explore.controls import MAIN_SETTINGS
from fastslow_dashboard.pages.explore.messages import Frame
from fastslow_dashboard.pages.methods import is_implicit
from fastslow_dashboard.plots.curves import Curves
from fastslow_dashboard.plots.densities import DensityMap, shades
from fastslow_dashboard.plots.style import TRUTH
from fastslow_dashboard.plots.trajectory import Trajectory

POINTS = 1500
DENSITIES = 30


def animation(run: Run, frame: Frame, title: str) -> str:
    """`frame` gives the view, the overlays and the reference that are on screen."""
    scene = frame.scene
    assert scene is not None
    pair, truth, overlays = scene.backdrop.pair, scene.details.truth, overlays_of(scene)
    names = scene.backdrop.labels(run.problem.names)
    path = thin_path(run, truth, frame.setup_calls, POINTS)

    trajectory = Trajectory()
    trajectory.stand_alone()
    trajectory.draw(scene.backdrop, run.problem.names, path, overlays=overlays)
    error = Curves(
        "Error to the MAP" if truth else "Distance to the last position", "error", logarithmic=True
    )
    others = [(other.steps, other.error, colour, dash) for other, colour, dash in overlays]
    error.draw(
        path.steps, path.error, ("step", "distance"), max(run.steps, 1), others, marks_of(frame, scene)
    )
    plots = [trajectory.plot, error.plot]

    posterior = summarise(run, truth, pair)
    stages = (
        growing_kde(run, posterior.window, pair, DENSITIES) if posterior.window and posterior.samples else []
    )
    peak = 1.0
    if stages:
        true = posterior.true.joint if posterior.true else None
        peak = float((stages[-1][1] if true is None else true).max())
        maps = [DensityMap("kde"), *([] if true is None else [DensityMap("true-density", TRUTH)])]
        titles = "KDE", "True posterior" if truth and truth.exact else "Reference"
        for view, heading, density in zip(maps, titles, (stages[-1][1], true), strict=False):
            view.draw(heading, names, posterior.window, density, peak)
        plots.append(column([view.plot for view in maps], sizing_mode="stretch_both"))

    x, y = np.ascontiguousarray(path.plane(pair).T)
    recording = {
        "steps": path.steps.astype(float),
        "calls": path.calls.astype(float),
        "x": x,
        "y": y,
        "error": path.error,
        "breaks": np.append(False, path.breaks(pair)).astype(np.uint8),
        "densities": [[step, shades(density, peak)] for step, density in stages],
    }
    document = Document()
    document.add_root(row(plots, sizing_mode="stretch_both"))
    document.js_on_event(
        "document_ready",
        CustomJS(
            args={"recording": recording, "root": document.roots[0]}, code=asset(__file__, "animation.js")
        ),
    )
    method = run.active
    names_shown = [name for name in visible_settings(method) if name != "scheme"][:MAIN_SETTINGS]
    names_shown += ["scheme"] * is_implicit(method)
    settings = [words.setting_text(method, name, getattr(method, name)) for name in names_shown]
    caption = f"{method.title}, seed {run.seed}{', finally' if run.changes else ''}: {', '.join(settings)}"
    variables = {
        "caption": caption,
        "key": legend(run_key(frame, scene, shaded=False)),
        "note": words.reference_note(scene.details),
    }
    # Bokeh's own inline bundle would also link to scripts of Panel's, which the file does not have.
    variables["bokeh_source"] = (bokehjs_path() / "js" / "bokeh.min.js").read_text(encoding="utf-8")
    return file_html(
        document,
        "cdn",
        title,
        template=Template(asset(__file__, "animation.html")),
        template_variables=variables,
    )
