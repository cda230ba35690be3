import base64
import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pytest
from bokeh.io import curdoc
from bokeh.models import ColorBar, Plot
from matplotlib.figure import Figure

from fastslow.figures.axes import Axis, log_axis
from fastslow.figures.backends import BokehPlot, as_image, for_page
from fastslow.figures.densities import image_row
from fastslow.figures.layers import band, layout, line, plot, texts
from fastslow.figures.palette import GREEN, SERIES

HOSTILE = r"$\oops{$ $$x$$ \(y\) {label} {0} <b>温度"


def example(scale=1.0, colour=GREEN, text="title"):
    x, y = np.arange(4.0), scale * np.array([1, 2, 4, 8])
    layers = [
        band("Band", x, y / 2, 2 * y, colour),
        line("Median", x, y, colour),
        texts("Note", [1], y[:1], [text]),
    ]
    return plot(layers, Axis(text, 0, 3), log_axis(text, y / 2, 2 * y), text, (300, 200))


def state(model):
    return (
        model.title.text,
        model.left[0].axis_label,
        (model.y_range.start, model.y_range.end),
        list(model.left[0].ticker.ticks),
        model.left[0].major_label_overrides,
        [np.nan_to_num(each.data_source.data["y"]).tolist() for each in model.renderers],
    )


def test_one_figure_serves_both_back_ends_in_the_same_colours():
    figure = example()
    model = hv.render(figure, backend="bokeh")
    assert model.output_backend == "canvas"
    assert model.renderers[0].glyph.fill_color == model.renderers[1].glyph.line_color == GREEN
    svg = as_image(figure, "svg").decode()
    assert f"fill: {GREEN}" in svg and f"stroke: {GREEN}" in svg
    assert as_image(figure).startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_users_text_stays_text():
    figure = example(text=HOSTILE)
    model = BokehPlot(figure).model
    for text in model.title.text, model.left[0].axis_label, model.renderers[2].data_source.data["text"][0]:
        assert text.replace("\u200b", "") == HOSTILE
        assert "$$" not in text and "\\(" not in text
    # An SVG names each text that it draws. As mathtext, this one would raise.
    assert as_image(figure, "svg").decode().count("{label} {0} &lt;b&gt;温度") == 4


def test_a_refilled_plot_is_the_same_as_a_new_one():
    with for_page():
        shown, later = BokehPlot(example()), example(1e-5, text="later")
        assert shown.refill(later)
        assert state(shown.model) == state(BokehPlot(later).model)
        assert shown.model.sizing_mode == "stretch_both"
        assert not shown.refill(plot([line("Other", [0], [1])], Axis("", 0, 1), Axis("", 0, 1)))


def test_threads_get_their_own_figures():
    def draw(i):
        figure = example(i + 1.0, SERIES[i])
        return BokehPlot(figure).model.renderers[1].glyph.line_color, as_image(figure)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(draw, range(4)))
    assert together == [(SERIES[i], as_image(example(i + 1.0, SERIES[i]))) for i in range(4)]


def test_nothing_global_is_changed_or_kept():
    def draw():
        figure = image_row(np.array([[0, 1.0]] * 2), {"a": np.eye(2)}, "xy", scale="bar")
        assert BokehPlot(figure).model.select_one(ColorBar)
        as_image(figure)

    def held():
        gc.collect()
        figures = sum(issubclass(type(each), Figure | Plot) for each in gc.get_objects())
        options = [len(hv.Store.custom_options(backend=name)) for name in ("bokeh", "matplotlib")]
        settings = hv.Store.current_backend, curdoc().theme, dict(plt.rcParams), plt.get_fignums()
        return np.array([figures, *options]), settings

    draw()
    counts, settings = held()
    draw()
    later_counts, later_settings = held()
    assert (
        all(later_counts <= counts) and later_settings == settings
    )  # what other tests left may go meanwhile


def test_a_notebook_gets_a_picture_with_no_set_up():
    for figure in example(), layout([example(), example()], 2):
        data, _ = figure._repr_mimebundle_()
        assert base64.b64decode(data["image/png"]).startswith(b"\x89PNG")
    assert (hv.Curve([1]) * hv.Curve([2]))._repr_mimebundle_() == ({}, {})


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "import contextlib, fastslow.cli, fastslow.fitting.report, fastslow.studies.sweeping\n"
            "with contextlib.suppress(SystemExit): fastslow.cli.main(['--help'])",
            "holoviews bokeh matplotlib",
        ),
        (
            "from fastslow_dashboard.shell.shell import Shell; from fastslow_dashboard.pages.session import Session;"
            "import fastslow_dashboard.shell.app; Shell(Session(), {}).session.close()",
            "holoviews matplotlib",
        ),
    ],
    ids=["commands", "first page"],
)
def test_a_start_does_not_pay_for_the_import(code, absent):
    check = f"{code}\nimport sys; assert not set(sys.modules) & {set(absent.split())}"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_dollar_signs_are_text_wherever_a_label_goes():
    label = "$0_to_$10"
    axis = Axis(label, 0, 1, {0.5: label})
    marks = [line("Curve", [0, 1], [0, 1], label=label), texts("Name", [0], [1], [label])]
    assert as_image(plot(marks, axis, axis, label)).startswith(b"\x89PNG")
