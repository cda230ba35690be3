"""Darcy's four fields and their colour bars, in one figure that keeps the squares square."""

from typing import Any

import numpy as np
from bokeh.models import DataRange1d, Image, LinearColorMapper, Scatter
from bokeh.palettes import Cividis256, Magma256, Viridis256

from fastslow.core.arrays import Array
from fastslow.figures.axes import round_ticks
from fastslow.problems.darcy import OBSERVATION_POINTS
from fastslow.studies.snapshots.darcy import DarcyStudy, true_field
from fastslow_dashboard.pages.explore.galleries.words import SPREADS
from fastslow_dashboard.plots.multiples import lettering
from fastslow_dashboard.plots.style import FAINT_INK, INK, cell, feed, new_plot, source

RIGHT, UPPER = 1.34, 1.2  # the corner of the second column, and of the top row
CORNERS = {"true": (0, UPPER), "estimate": (RIGHT, UPPER), "deviation": (0, 0), "pressure": (RIGHT, 0)}
PALETTES = {"true": Viridis256, "estimate": Viridis256, "deviation": Magma256, "pressure": Cividis256}
KEY = 0.02, -0.2  # where a dot stands beside its meaning
BAR_LEFT, BAR_WIDTH = 1.025, 0.04
RAMP = np.arange(256, dtype=np.uint8)[:, None]

Scale = tuple[float, float]


class Fields:
    def __init__(self) -> None:
        ranges = {name: DataRange1d(range_padding=0, syncable=False) for name in ("x_range", "y_range")}
        self.plot = plot = new_plot(
            "", "", "", match_aspect=True, outline_line_width=0, min_border=0, min_border_right=0, **ranges
        )
        plot.axis.visible = plot.grid.visible = False
        self.view = cell(plot, "darcy-fields")
        self._images = {key: source("image", "x", "y", "dw") for key in CORNERS}
        for key, images in self._images.items():
            images.name = f"darcy-{key}"
            mapper = LinearColorMapper(PALETTES[key], low=0, high=255)
            plot.add_glyph(images, Image(image="image", dh=1, color_mapper=mapper))
        readings, extent = source("x", "y"), source("x", "y")
        readings.name = "darcy-readings"
        points = np.vstack([OBSERVATION_POINTS + CORNERS[key] for key in ("true", "estimate", "pressure")])
        points = np.vstack([points, KEY])
        feed(readings, x=points[:, 0].copy(), y=points[:, 1].copy())
        plot.add_glyph(readings, Scatter(size=3.5, fill_color="white", line_color="black", line_width=0.5))
        feed(extent, x=[-0.13, RIGHT + 1.26], y=[-0.26, UPPER + 1.12])
        # The ranges follow these two corners alone, so that text has room and no update moves the picture.
        corners = plot.add_glyph(extent, Scatter(fill_alpha=0, line_color=None))
        plot.x_range.renderers = plot.y_range.renderers = [corners]

        self._titles, self._ticks = source("x", "y", "text"), source("x", "y", "text", "anchor")
        self._titles.name = "darcy-titles"
        plot.add_glyph(
            self._titles,
            lettering(INK, 1.1, y_offset=-3),
        )
        plot.add_glyph(self._ticks, lettering(FAINT_INK, 0.95, anchor="anchor", padding=3))
        self._scales: dict[str, Scale] = {}
        self._labelled: Any = None
        self._show("true", true_field(), _permeability_scale())

    def draw(self, study: DarcyStudy) -> None:
        estimate = study.estimate
        self._show("estimate", study.field, _permeability_scale())
        self._show("pressure", study.pressure, self._steady("pressure", study.pressure))
        self._show("deviation", study.deviation, self._steady("deviation", study.deviation))
        kind = {"sampling": "Mean", "gaussian": "Mean"}.get(estimate.stage, "Present")
        spread = SPREADS.get(estimate.spread)
        titles = [
            "True log-permeability",
            f"{kind} estimate: {study.error:.1%} error",
            f"Deviation, from {spread}" if spread else "No samples: no deviation",
            "Pressure of the estimate",
        ]
        if titles != self._titles.data["text"]:
            x, y = zip(*CORNERS.values(), strict=True)
            feed(self._titles, x=list(x), y=[bottom + 1 for bottom in y], text=titles)
        if self._scales != self._labelled:
            self._labelled = dict(self._scales)
            self._label()

    def _steady(self, key: str, values: Array | None) -> Scale:
        """From zero to a little over the peak. It moves only when the peak has left its upper third."""
        peak = 1.0 if values is None else max(float(np.nan_to_num(values, posinf=0).max()), 1e-12)
        _, top = self._scales.get(key, (0, 0))
        return 0, (top if 0.66 * top < peak <= top else 1.1 * peak)

    def _show(self, key: str, values: Array | None, scale: Scale) -> None:
        (x, y), (low, high) = CORNERS[key], scale
        if values is None:
            self._scales.pop(key, None)
            feed(self._images[key], image=[], x=[], y=[], dw=[])
            return
        self._scales[key] = scale
        shades = np.clip(np.nan_to_num((values - low) / (high - low)) * 255, 0, 255).astype(np.uint8)
        feed(self._images[key], image=[shades, RAMP], x=[x, x + BAR_LEFT], y=[y, y], dw=[1, BAR_WIDTH])

    def _label(self) -> None:
        labels = [
            (
                KEY[0] + 0.02,
                KEY[1],
                f"One of the {len(OBSERVATION_POINTS)} wells where the pressure is read",
                "center_left",
            )
        ]
        for key, scale in self._scales.items():
            x, y = CORNERS[key]
            bar = x + BAR_LEFT + BAR_WIDTH
            labels += [(bar, y + share, text, "center_left") for share, text in round_ticks(*scale, 5)]
            for share, across, up in ((0.02, "0", "0"), (0.5, "x₁", "x₂"), (0.98, "1", "1")):
                labels += [(x + share, y, across, "top_center")] if y == 0 else []
                labels += [(x, y + share, up, "center_right")] if x == 0 else []
        feed(
            self._ticks,
            **{key: [row[i] for row in labels] for i, key in enumerate(("x", "y", "text", "anchor"))},
        )


def _permeability_scale() -> Scale:
    """The truth's, for the estimate too."""
    low, high = float(true_field().min()), float(true_field().max())
    return low - 0.05 * (high - low), high + 0.05 * (high - low)
