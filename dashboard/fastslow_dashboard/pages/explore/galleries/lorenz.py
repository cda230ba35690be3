"""The Lorenz attractor at the present parameters, beside the rough potential and the smoothed one."""

import numpy as np
from bokeh.models import Image, Line, LinearColorMapper, Scatter

from fastslow.problems.lorenz import DATA, NOISE_SD
from fastslow.running.run import Run
from fastslow.studies.snapshots.lorenz import SETTLED, LorenzStudy, Surface, study
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid, filling
from fastslow_dashboard.components.text import banner, legend, muted, table
from fastslow_dashboard.components.wording import brief
from fastslow_dashboard.pages.explore.galleries import Gallery
from fastslow_dashboard.pages.explore.galleries.words import Settling, comparison, verdict
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.style import cell, feed, feed_points, frame, new_plot, retitle, source

_ABOVE = '"attractor rough smoothed" minmax(210px, 3fr)'
WIDE = f'{_ABOVE} "section section figures" minmax(190px, 2fr) / 1fr 1fr 1fr'
NARROW = '"rough smoothed" 260px "attractor section" 230px "figures figures" auto / 1fr 1fr'
PRESENTING = f'{_ABOVE} "section section section" minmax(130px, 2fr) / 1fr 1fr 1fr'
STAGED_NARROW = '"rough smoothed" 28vh "attractor section" 22vh / 1fr 1fr'  # leaves the controls their room
LOWEST, HIGHEST = 1.0, 3000.0  # of Φ_R, on the colour scale and in the section
BANDS = 12  # of shade, whose edges serve as contours
SHADES = [f"{style.TRUTH}{round(170 * (band / (BANDS - 1)) ** 1.4):02x}" for band in reversed(range(BANDS))]


class Landscape:
    def __init__(self, name: str) -> None:
        self.plot = plot = new_plot(" ", "ρ", "β")
        self.view = cell(plot, f"lorenz-{name}")
        plot.grid.visible = False
        self._image = source("image", "x", "y", "dw", "dh", name=f"lorenz-{name}")
        self._tail, self._cloud, self._mode, self._here = (
            source("x", "y", name=f"lorenz-{name}-{part}") for part in ("tail", "cloud", "mode", "here")
        )
        self._shown: Surface | None = None
        shades = LinearColorMapper(SHADES, low=0, high=255)
        plot.add_glyph(self._image, Image(image="image", color_mapper=shades))
        plot.add_glyph(self._tail, Line(line_color=style.RUN, line_width=1.6))
        plot.add_glyph(
            self._mode, Scatter(marker="star", size=15, fill_color=style.MAP, line_color=style.INK)
        )
        plot.add_glyph(self._cloud, Scatter(size=7, fill_color=style.EXPLORERS, line_color="#5c3f00"))
        plot.add_glyph(self._here, Scatter(size=9, fill_color=style.RUN, line_color="white", line_width=1.2))

    def draw(self, title: str, surface: Surface, study: LorenzStudy) -> None:
        retitle(self.plot, title)
        if surface is not self._shown:
            self._shown, ((x0, x1), (y0, y1)) = surface, surface.window
            frame(self.plot.x_range, x0, x1)
            frame(self.plot.y_range, y0, y1)
            height = np.log(np.clip(surface.values, LOWEST, HIGHEST) / LOWEST) / np.log(HIGHEST / LOWEST)
            image = (255 * height).astype(np.uint8)
            feed(self._image, image=[image], x=[x0], y=[y0], dw=[x1 - x0], dh=[y1 - y0])
            feed_points(self._mode, study.reference.map[None])
        feed_points(self._tail, study.tail)
        feed_points(self._cloud, study.cloud)
        feed_points(self._here, study.position[None])


class Section:
    def __init__(self) -> None:
        self.plot = plot = new_plot("Both along ρ, through the mode", "ρ", "Φ", y_axis_type="log")
        self.view = cell(plot, "section")
        frame(plot.y_range, LOWEST / 2, HIGHEST)
        self._rough, self._smoothed = (source("x", "y", name=f"lorenz-section{i}") for i in (1, 2))
        self._shown: Surface | None = None
        plot.add_glyph(self._rough, Line(line_color=style.TRUTH, line_width=1))
        plot.add_glyph(self._smoothed, Line(line_color=style.EXPLORERS, line_width=2.5))

    def draw(self, study: LorenzStudy) -> None:
        if study.smoothed is not self._shown:
            self._shown = study.smoothed
            frame(self.plot.x_range, *study.rough.window[0])
            feed_points(self._rough, study.rough.section)
            feed_points(self._smoothed, study.smoothed.section)


class LorenzGallery(Gallery):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.attractor = new_plot("Attractor", "x", "z")
        frame(self.attractor.x_range, -25, 25)
        frame(self.attractor.y_range, 0, 62)
        self._orbit = source("x", "y", name="lorenz-orbit")
        self.attractor.add_glyph(self._orbit, Line(line_color=style.RUN, line_width=0.7, line_alpha=0.8))
        self.rough, self.smoothed, self.section = Landscape("rough"), Landscape("smoothed"), Section()
        self.status = Text()
        self.figures = Text(sizing_mode="stretch_both", styles={"overflow": "hidden auto"})
        cells = {name: getattr(self, name).view for name in ("rough", "smoothed", "section")}
        self._grid = Grid(
            cells | {"attractor": cell(self.attractor, "attractor"), "figures": self.figures}, WIDE, NARROW
        )
        self.view = filling(self.status, self._grid)
        self._settling = Settling(SETTLED)
        self._study: LorenzStudy | None = None

    def study(self, run: Run) -> LorenzStudy:
        return study(run)

    def draw(self, study: LorenzStudy) -> None:
        presenting, staged = self.session.presenting, self.session.staged
        self._grid.arrange(
            PRESENTING if presenting else WIDE, STAGED_NARROW if presenting or staged else NARROW
        )
        if study is self._study:
            return
        self._study = study
        retitle(self.attractor, "Attractor: ρ {:.3g}, β {:.3g}".format(*study.position))
        x, _, z = study.orbit.T.astype(np.float32, order="C")
        feed(self._orbit, x=x, y=z)
        self.rough.draw("The rough potential Φ", study.rough, study)
        felt = (
            "No explorers, so no smoothing" if study.sigma is None else f"As felt at σ = {brief(study.sigma)}"
        )
        self.smoothed.draw(felt, study.smoothed, study)
        self.section.draw(study)
        gap = f"{study.gap:,.2f} posterior deviations from the reference"
        said = verdict(study.estimate, self._settling.judge(study.gap), "estimate", gap, "error bars")
        self.status.tick(banner(*said) + _legend(study))
        self.figures.tick(_figures(study))


def _legend(study: LorenzStudy) -> str:
    return legend(
        [
            ("This run", style.RUN, "solid"),
            ("Its points" if study.sigma is None else "Explorers", style.EXPLORERS, "●"),
            ("Mode", style.MAP, "★"),
            ("Rough Φ", style.TRUTH, "solid"),
            ("Φ as felt", style.EXPLORERS, "solid"),
            ("Low Φ", style.TRUTH + "88", "■"),
        ]
    )


def _figures(study: LorenzStudy) -> str:
    header, rows = comparison(("ρ", "β"), study.estimate, study.aim, study.reference.sd, digits=4)
    rows += [
        [f"mean {name}", f"{value:.4g}", f"{datum:.4g} ± {sd:.2g}"]
        for name, value, datum, sd in zip(("z", "x²", "y²"), study.averages, DATA, NOISE_SD, strict=True)
    ]
    felt = ""
    if study.sigma is not None:
        felt = (
            f"<p>From θ to an explorer, the trend moves the outputs by <b>{study.trend:.2g}</b> noise deviations, "
            f"and the roughness by <b>{study.roughness:.2g}</b>.</p>"
        )
    note = muted(f"Reference: {study.reference.label}, and the data.")
    return f'<div class="figures">{table(header, rows)}{felt}{note}</div>'
