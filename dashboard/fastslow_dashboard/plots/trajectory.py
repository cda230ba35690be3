"""A path over a shaded landscape, with its explorers and the MAP."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh.models import Line, MultiLine, PanTool, Scatter, Segment, WheelZoomTool

from fastslow.core.arrays import Array
from fastslow.studies.snapshots import landscape
from fastslow.studies.snapshots.landscape import Window
from fastslow.studies.snapshots.paths import TAIL, Pair, ThinnedPath, Warp, ellipse
from fastslow_dashboard.components.layers import Drag, Handle, Layers
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.backdrop import NOTHING, Backdrop
from fastslow_dashboard.plots.style import EXPLORERS, GREY, INK, RUN, feed, feed_points, source

Overlay = tuple[ThinnedPath, str, str]  # with its colour and its dash
THETA = Handle("theta", "θ", 0, 0, RUN, "ring")
OVERSCAN = 1.2  # the landscape reaches beyond the view, so that a pan uncovers no blank
GRID = 170
MOST_OBLONG = 4  # a window that is longer for its width has axes in different units
MORPH_PACE = 0.04  # of the way, in a frame
TOO_SMALL = 0.025  # of the frame's height: explorers that stand closer to θ hide behind it
CORNERS = {"left": (0, 0), "right": (1, 0), "top right": (1, 1)}  # the fourth has the buttons
EDGE = 0.01  # of a view: a smaller change of its shape is not followed


class Trajectory:
    _warped: tuple[Window, Window]  # under a warp: the view of the path, and of its starts and K alone

    def __init__(self, title: str = "Path", name: str = "path", equal: bool = False, **options: Any) -> None:
        """With `equal`, the axes have one scale however oblong the window is."""
        wheel = WheelZoomTool(modifiers={"ctrl": True}, zoom_on_axis=False)
        options = {"tools": [PanTool(), wheel], "active_scroll": wheel, "min_border_left": 58} | options
        self.plot = plot = style.new_plot(title, "θ1", "θ2", **options)
        plot.grid.visible = False
        self._dots, self._maps, self._ellipse, self._outlines = (
            source("x", "y", name=each) for each in (name, None, f"{name}-K", None)
        )
        self._contours, self._line, self._cloud, self._start, self._end = (
            source("x", "y", name=f"{name}-{part}") for part in ("contours", "line", "cloud", "start", "ends")
        )
        self._tail = source("x0", "y0", "x1", "y1", "alpha", name=f"{name}-tail")
        self._overlays = source("xs", "ys", "colour", "dash", name=f"{name}-overlays")
        self._other_ends = source("x", "y", "colour")
        self._add_glyphs()
        self.layers = Layers(
            plot=plot.id,
            particle=self._end.id,
            cloud=self._cloud.id,
            contours=self._contours.id,
            zoomable=True,
        )
        self.layers.on_drag, self.layers.on_view, self.layers.on_size = (
            self._dragged,
            self._panned,
            self._sized,
        )
        self.layers.stand_in = self.stand_alone
        self.view = self.layers.round(style.cell(plot, "path" if name.startswith("path") else name))
        self.on_drag: Callable[[Drag], None] = lambda drag: None  # in the problem's own coordinates
        self.moving = False  # a morph is under way, and needs more frames
        self.equal, self._held = equal, False
        self._backdrop: Backdrop | None = None
        self._overlaid: Any = None
        self._corner = ""  # of the lens
        self._morph: float | None = None
        self._warp: Warp | None = None
        self._aspect: float | None = None  # of the frame, once the browser has said
        self._wanted: Window | None = None
        self._home: Window | None = None  # the view, unless the visitor has chosen one
        self._chosen: Window | None = None

    def _add_glyphs(self) -> None:
        add = self.plot.add_glyph
        # Bokeh repaints its overlay apart from the rest, and on most frames nothing else moves.
        on_top = functools.partial(add, level="overlay")
        self._contour_lines = add(
            self._contours, Line(line_color=GREY, line_alpha=0.5, line_width=0.8), visible=False
        )
        add(self._outlines, Line(line_color=style.FAINT_INK, line_dash="dashed", line_width=1.6))
        add(self._dots, Scatter(marker="square", size=2.5, fill_color=RUN, fill_alpha=0.45, line_color=None))
        add(self._overlays, MultiLine(line_color="colour", line_dash="dash", line_width=1.4, line_alpha=0.7))
        add(self._line, Line(line_color=RUN, line_width=1.3, line_alpha=0.5))
        add(self._ellipse, Line(line_color=style.PRECONDITIONER, line_width=2))
        on_top(self._tail, Segment(line_color=RUN, line_width=2.2, line_alpha="alpha"))
        on_top(
            self._maps, Scatter(marker="star", size=15, fill_color=style.MAP, line_color=INK, line_width=0.8)
        )
        add(self._start, Scatter(marker="square", size=10, fill_color=None, line_color=RUN, line_width=2))
        add(self._other_ends, Scatter(size=9, fill_color="colour", line_color="white", line_width=1.2))
        on_top(self._cloud, Scatter(size=6, fill_color=EXPLORERS, line_color="#5c3f00", line_width=0.5))
        on_top(self._end, Scatter(size=14, fill_color=RUN, line_color="white", line_width=2.5))

    def draw(
        self,
        backdrop: Backdrop,
        names: Sequence[str],
        path: ThinnedPath,
        cloud: Array = NOTHING,
        overlays: Sequence[Overlay] = (),
        morph: float = 0.0,
    ) -> None:
        """A backdrop that is the same object as last time is not sent again.

        At a `morph` of 1 the picture is in the coordinates in which the backdrop's K is round.
        """
        pair, points = backdrop.pair, path.plane(backdrop.pair)
        eased = self._ease(morph if backdrop.K is not None else 0.0)
        if eased or backdrop is not self._backdrop or self._outgrown(points):
            starts = np.vstack([points[:1], *(other.plane(pair)[:1] for other, _, _ in overlays)])
            self._take(backdrop, starts, points)
        style.label_axes(
            self.plot, *(backdrop.labels(names) if self._warp is None else ("as K sees it", " "))
        )
        self._feed(self._dots, points)
        self._feed(self._line, path.line(pair))
        self._feed(self._start, points[:1])
        self.move(path, pair, cloud)
        key = pair, id(self._warp), [id(sketch) for sketch, _, _ in overlays]
        if self._overlaid is None or key != self._overlaid[0]:
            self._overlaid = key, overlays, self._warp  # holding them keeps their ids from being reused
            lines = [self._shown(sketch.line(pair)) for sketch, _, _ in overlays]
            ends = self._shown(np.reshape([sketch.plane(pair)[-1] for sketch, _, _ in overlays], (-1, 2)))
            colours = [colour for _, colour, _ in overlays]
            xs, ys = ([line[:, i].copy() for line in lines] for i in (0, 1))
            feed(self._overlays, xs=xs, ys=ys, colour=colours, dash=[dash for _, _, dash in overlays])
            feed(self._other_ends, x=ends[:, 0].copy(), y=ends[:, 1].copy(), colour=colours)

    def move(self, path: ThinnedPath, pair: Pair, cloud: Array) -> None:
        """Only the particle, its tail and its cloud."""
        x, y = np.ascontiguousarray(self._shown(path.line(pair, TAIL)).T, dtype=float)
        fading = np.linspace(0.1, 1, len(x), dtype=np.float32)[1:] ** 2
        feed(self._tail, x0=x[:-1], y0=y[:-1], x1=x[1:], y1=y[1:], alpha=fading)
        self._feed(self._end, path.plane(pair)[-1:])
        self._feed(self._cloud, cloud)

    def offer(self, handles: Sequence[Handle], reach: Array | None = None, caption: str = "") -> None:
        """Things to drag. Explorers get a lens if `reach`, their covariance about θ, is too small to see."""
        places = self._shown(np.reshape([(handle.x, handle.y) for handle in handles], (-1, 2))).tolist()
        lens, view = None, self._chosen or self._home
        if reach is not None and view is not None:
            matrix = np.eye(2) if self._warp is None else self._warp.matrix
            units = np.ptp(view, axis=1) / [
                self._aspect or 1,
                1,
            ]  # in a length as great as the frame's height
            share = float(np.max(np.sqrt(np.diag(matrix @ reach @ matrix.T)) / units))
            if 0 < share < TOO_SMALL:
                radii = [float(f"{radius:.3g}") for radius in 3 * share * units]
                lens = {"reach": radii, "text": caption, "corner": self._corner, "colours": [RUN, EXPLORERS]}
        self.layers.mark([h._replace(x=x, y=y) for h, (x, y) in zip(handles, places, strict=True)], lens)

    def stand_alone(self) -> None:
        """For a figure that is saved without its layers, which draw the contours and clip the overlay."""
        self._contour_lines.visible = True
        for renderer in self.plot.renderers:
            renderer.level = "glyph"

    def to_theta(self, x: float, y: float) -> tuple[float, float]:
        """A point of the picture in the problem's own coordinates."""
        first, second = (x, y) if self._warp is None else self._warp.undo(np.array([x, y]))
        return float(first), float(second)

    def _shown(self, points: Array) -> Array:
        return points if self._warp is None else self._warp.apply(points)

    def _feed(self, target: Any, points: Array) -> None:
        feed_points(target, self._shown(points))

    def _ease(self, goal: float) -> bool:
        """One frame's way toward the goal. Whether that changed anything."""
        before = goal if self._morph is None else self._morph
        self._morph = (
            goal if abs(goal - before) <= MORPH_PACE else before + np.copysign(MORPH_PACE, goal - before)
        )
        self.moving = self._morph != goal
        return self._morph != before

    def _outgrown(self, points: Array) -> bool:
        """A backdrop's window holds the path, but need not once it is warped."""
        if self._warp is None:
            return False
        window, anchor = self._warped
        return landscape.follow(window, self._shown(points), anchor) != window

    def _take(self, backdrop: Backdrop, starts: Array, points: Array) -> None:
        self._backdrop, self._warp, window = backdrop, None, backdrop.window
        if self._morph and backdrop.K is not None:
            share = self._morph**2 * (3 - 2 * self._morph)
            centre = backdrop.maps[0] if len(backdrop.maps) else np.mean(window, axis=1)
            self._warp = Warp.toward_round(centre, backdrop.K, share)
            anchor = landscape.enclose(self._shown(np.vstack([starts, ellipse(centre, backdrop.K, 4)])), 0)
            held = landscape.follow(None, self._shown(points), anchor)
            self._warped = held, anchor
            window = landscape.enclose((np.array(window) * (1 - share) + np.array(held) * share).T, margin=0)
        self._feed(self._maps, backdrop.maps)
        self._feed(self._ellipse, backdrop.ellipse)
        self._feed(self._outlines, backdrop.outlines)
        if window != self._wanted and not self._held:
            self._wanted = window
            self._frame()
            self._corner = _clearest_corner(window, self._shown(np.vstack([starts, backdrop.maps])))
        self._shade()

    def _frame(self) -> None:
        window = self._wanted
        assert window is not None and self._backdrop is not None
        width, height = np.ptp(window, axis=1)
        alike = self._backdrop.pair[0] != self._backdrop.pair[1] and (
            self.equal or self._warp is not None or height / MOST_OBLONG < width < height * MOST_OBLONG
        )
        self._home = landscape.with_equal_scales(window, self._aspect) if alike and self._aspect else window
        self._chosen = None
        style.frame_pannable(self.plot.x_range, *self._home[0])
        style.frame_pannable(self.plot.y_range, *self._home[1])

    def _shade(self) -> None:
        backdrop, view = self._backdrop, self._chosen or self._home
        assert backdrop is not None and view is not None
        if backdrop.surface is None:
            self._feed(self._contours, backdrop.contours)
            self.layers.shade(view, None, style.TRUTH)
            return
        view = landscape.widen(view, OVERSCAN)
        surface = backdrop.surface if self._warp is None else landscape.warped(backdrop.surface, self._warp)
        relief = landscape.free_relief(surface, view, GRID // 2 if self.moving else GRID)
        feed_points(self._contours, relief.contours)
        self.layers.shade(view, relief.depth, style.TRUTH)

    def _dragged(self, drag: Drag) -> None:
        """The view stays still under a hand."""
        self._held = not drag.done
        self.on_drag(Drag(drag.key, *self.to_theta(drag.x, drag.y), drag.done))

    def _panned(self, ends: list[float] | None) -> None:
        if self._home is not None and (ends is None or (ends[0] < ends[1] and ends[2] < ends[3])):
            self._chosen = ((ends[0], ends[1]), (ends[2], ends[3])) if ends else None
            self._shade()

    def _sized(self, aspect: float) -> None:
        self._held = False  # a plot that is drawn afresh has lost any pointer
        if self._aspect is None or abs(aspect / self._aspect - 1) > EDGE:
            self._aspect = aspect
            if self._wanted is not None and self._chosen is None:
                self._frame()
                self._shade()


def _clearest_corner(window: Window, landmarks: Array) -> str:
    shares = (landmarks - np.array(window)[:, 0]) / np.ptp(window, axis=1)
    return max(CORNERS, key=lambda corner: np.hypot(*(shares - CORNERS[corner]).T).min())
