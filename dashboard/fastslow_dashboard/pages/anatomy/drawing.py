"""The diagram's picture at the end of each phase, as marks in units of the zoom's radius.

A mark keeps its key from phase to phase, and the browser carries it smoothly from one place to the next.
`start` is where a new mark grows from, and `during` is the part of the phase in which it moves. A mark with a
`via` goes there in that part, and on to its place in the rest.
"""

import math
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow_dashboard.pages.anatomy.state import ASIDE, rank
from fastslow_dashboard.pages.anatomy.words import number, times
from fastslow_dashboard.pages.anatomy.work import PreparedStep, Zoom
from fastslow_dashboard.plots.style import EXPLORERS, GREY, RUN, SKY, TRUTH, VERMILION

UPHILL, DOWNHILL, LEVEL = VERMILION, SKY, "#c9c9c9"  # a scale of slopes, which the picture keys
EXACT, NOISE, IMPLICIT, INK = TRUTH, "#9a6a45", "#a0459a", "currentColor"
MOST_LABELLED = 12
PAN = 0.3  # of the drift phase, in which the view first catches up with θ
COMPASS = np.array([[math.cos(turn), math.sin(turn)] for turn in np.arange(12) * math.pi / 6])
ORIGIN = np.zeros(2)
Mark = dict[str, Any]


class Drawing:
    def __init__(self, prepared: PreparedStep, phase: str) -> None:
        self.step, self.zoom, self.phase = prepared.step, prepared.zoom, phase
        step, zoom = self.step, self.zoom
        self.J = step.method.J
        self.scale = zoom.arrows / zoom.radius
        self.ring = step.method.sigma * zoom.explorers / zoom.radius
        self.move = self.scale * (step.after - step.before)
        self.theta = self.move if phase == "move" else ORIGIN
        steepest = np.abs(step.slopes).max() or 1.0
        self.colours = [slope_colour(slope / steepest) for slope in step.slopes]
        self.marks: dict[str, Mark] = {}
        self._explorers()
        if phase == "pulls":
            self._pulls()
        if self._reached("sum") and phase != "drift":
            self._sum()
        if phase == ASIDE:
            self._implicit()
        if phase in ("noise", "move") and step.method.nu:
            self._noise()
        self._theta()

    @property
    def handles(self) -> dict[str, str]:
        """The marks that can be dragged, and their names. Once θ has moved, the step is over."""
        explorers = {f"explorer{j}": f"explorer {j + 1}" for j in range(self.J)}
        return {} if self._reached("move") else {"theta": "θ"} | explorers

    def _reached(self, phase: str) -> bool:
        return rank(self.phase) >= rank(phase)

    def _turn(self, j: int, begin: float = 0.0, end: float = 1.0) -> list[float]:
        """Explorers take overlapping turns."""
        length = (end - begin) * (0.35 if self.J > 1 else 1)
        first = begin + (end - begin - length) * j / max(self.J - 1, 1)
        return [round(first, 3), round(first + length, 3)]

    def _add(self, key: str, kind: str, at: Any, colour: str, layer: int, **more: Any) -> None:
        more |= {name: _flat(more[name]) for name in ("start", "via") if name in more}
        if self.phase == "drift":
            more["during"] = [0, PAN]
        self.marks[key] = {"kind": kind, "at": _flat(at), "colour": colour, "layer": layer, **more}

    def _label(self, key: str, text: str, at: Array, away: Array, colour: str, **more: Any) -> None:
        """Beside the point `at`, on the side `away`."""
        side = away / (np.linalg.norm(away) or 1.0)
        self._add(f"{key}-label", "label", [at, side], colour, 6, text=text, **more)

    def _explorers(self) -> None:
        step, phase, theta = self.step, self.phase, self.theta
        opacity = 0.3 if phase in ("sum", ASIDE, "noise", "move") else 1
        places = theta + self.ring * (step.next_directions if phase == "drift" else step.directions)
        size = (9 if self.J <= 16 else 6.5) * (0.65 if phase == "pulls" else 1)
        self._add("ring", "ring", [theta, [self.ring]], GREY, 0, opacity=opacity)
        taken = [theta, *places]
        if phase in ("explorers", "drift"):
            side = COMPASS[_clearest(self.ring * COMPASS, taken)]
            self._label("ring", "σ", self.ring * side, side, GREY)
        for j, place in enumerate(places):
            colour = EXPLORERS if phase in ("explorers", "drift") else self.colours[j]
            turn: Mark = {"during": self._turn(j)} if phase == "slopes" else {}
            if phase in ("explorers", "slopes", "pulls"):
                self._add(
                    f"spoke{j}",
                    "line",
                    [theta, place],
                    GREY if phase != "slopes" else colour,
                    1,
                    width=2.2 if phase == "slopes" else 1,
                    opacity=0.8,
                    start=[theta, theta],
                    **turn,
                )
            if phase == "drift":
                old = self.ring * step.directions[j]
                here, turn = old + self.move, {"via": old}
                self._add(
                    f"was{j}", "dot", old, self.colours[j], 1, width=size * 0.6, opacity=0.5, start=here
                )
                self._add(
                    f"track{j}", "line", [old, place], GREY, 1, width=2, start=[here, here], via=[old, old]
                )
            self._add(
                f"explorer{j}", "dot", place, colour, 3, width=size, opacity=opacity, start=theta, **turn
            )
            if phase == "slopes" and self.J <= MOST_LABELLED:
                side = COMPASS[_clearest(place + 0.12 * COMPASS, taken)]
                taken.append(place + 0.12 * side)
                self._label(f"slope{j}", number(step.slopes[j], sign=True), place, side, INK, **turn)

    def _pulls(self) -> None:
        for j, pull in enumerate(self.step.pulls * self.zoom.pulls / self.zoom.radius):
            tail = self.ring * self.step.directions[j]
            self._add(
                f"pull{j}",
                "arrow",
                [tail, tail + pull],
                self._pull_colour(j),
                4,
                width=4 if self.J <= 16 else 2.5,
                start=[tail, tail],
                during=self._turn(j),
            )

    def _pull_colour(self, j: int) -> str:
        return UPHILL if self.step.slopes[j] > 0 else DOWNHILL

    def _sum(self) -> None:
        step, now = self.step, self.phase == "sum"
        joints = self.scale * np.vstack([ORIGIN, np.cumsum(step.pulls, axis=0)])
        tip, exact = joints[-1], self.scale * step.exact
        late: Mark = {"during": [0.6, 0.8]} if now else {}
        last: Mark = {"during": [0.8, 1]} if now else {}
        self._add("sum", "arrow", [ORIGIN, tip], INK, 2, width=4.5, start=[ORIGIN, ORIGIN], **late)
        # The two labels go on opposite sides, however close the arrows are.
        side = np.array([-tip[1], tip[0]]) * (-1 if tip[0] * exact[1] > tip[1] * exact[0] else 1)
        if now:
            for j in range(self.J):
                self._add(
                    f"pull{j}",
                    "arrow",
                    joints[j : j + 2],
                    self._pull_colour(j),
                    4,
                    width=2.6,
                    start=[ORIGIN, ORIGIN],
                    during=self._turn(j, 0, 0.6),
                )
            self._add("others", "specks", self.scale * step.others, INK, 1, width=4, opacity=0.3, **last)
            self._add("exact", "arrow", [ORIGIN, exact], EXACT, 2, width=4.5, start=[ORIGIN, ORIGIN], **last)
            self._label("sum", "sum of the pulls", tip, side, INK, **late)
            self._label("exact", "true −Δ∇Φ", exact, -side, EXACT, **last)

    def _implicit(self) -> None:
        implicit = self.step.implicit
        explicit, tip, route = (
            self.scale * part for part in (self.step.drift, implicit.drift, implicit.route)
        )
        side = np.array([-tip[1], tip[0]]) * (-1 if tip[0] * explicit[1] > tip[1] * explicit[0] else 1)
        self._add("route", "line", route, IMPLICIT, 1, width=1.5, opacity=0.8)
        self._add("goal", "dot", route[-1], IMPLICIT, 1, width=4)
        self._add("implicit", "arrow", [ORIGIN, tip], IMPLICIT, 4, width=4.5, start=[ORIGIN, ORIGIN])
        self._label("implicit", "implicit", tip, side, IMPLICIT)
        self._label("sum", "explicit", explicit, -side, INK)

    def _noise(self) -> None:
        step, now = self.step, self.phase == "noise"
        tip = self.scale * step.drift
        joints = tip + self.scale * np.vstack([ORIGIN, np.cumsum(step.kicks, axis=0)])
        late: Mark = {"during": [0.7, 1]} if now else {}
        self._add("noise", "arrow", joints[[0, -1]], NOISE, 2, width=4.5, start=[tip, tip], **late)
        if now:
            outline = tip + self.scale * step.noise_outline()
            self._add("outline", "patch", outline, NOISE, 0, width=1.2, during=[0, 0.3])
            for j in range(self.J):
                self._add(
                    f"kick{j}",
                    "arrow",
                    joints[j : j + 2],
                    NOISE,
                    4,
                    width=1.6,
                    opacity=0.85,
                    start=joints[[j, j]],
                    during=[0.7 * j / self.J, 0.7 * (j + 1) / self.J],
                )
            self._label("noise", "noise", joints[-1], joints[-1] - tip, NOISE, **late)

    def _theta(self) -> None:
        moved = self._reached("move")
        if moved:
            origin = self.theta - self.move
            self._add("origin", "dot", origin, GREY, 1, width=5)
            self._add("path", "line", [origin, self.theta], INK, 1, width=1.5, start=[origin, origin])
        self._add("theta", "dot", self.theta, RUN, 5, width=7.5)
        self._label(
            "theta", "θ⁺" if moved else "θ", self.theta, self.move if moved else -self.step.drift, INK
        )


def slope_colour(share: float) -> str:
    """From downhill at −1, through grey, to uphill at 1."""
    level, end = (np.array(list(bytes.fromhex(c[1:]))) for c in (LEVEL, UPHILL if share > 0 else DOWNHILL))
    return "#" + bytes(np.rint(level + math.sqrt(abs(share)) * (end - level)).astype(int).tolist()).hex()


def backdrop(prepared: PreparedStep, moved: bool) -> dict[str, Any]:
    """Under the marks: the contours, as an SVG path in thousandths of the radius, and a scale bar."""
    radius = prepared.zoom.radius
    lines = (np.rint(1000 * line).astype(int).ravel().tolist() for line in prepared.level_lines[moved])
    power = 10.0 ** math.floor(math.log10(radius / 2))
    bar = max(digit * power for digit in (1, 2, 5) if digit * power <= radius / 1.999)
    return {
        "contours": "".join("M" + " ".join(map(str, line)) for line in lines),
        "centre": (prepared.step.after if moved else prepared.step.before).tolist(),
        "radius": radius,
        "bar": [bar / radius, number(bar)],
    }


def magnifications(zoom: Zoom, phase: str) -> list[str]:
    notes = []
    if zoom.explorers > 1:
        notes.append(f"Explorers drawn {times(zoom.explorers)} further from θ")
    if phase == "pulls" and zoom.pulls > 1:
        notes.append(f"Pulls drawn {times(zoom.pulls)} longer")
    if rank(phase) >= rank("sum") and zoom.arrows > 1:
        notes.append(f"The step drawn {times(zoom.arrows)} longer")
    return notes or ["All to scale"]


def _clearest(candidates: Array, taken: list[Array]) -> int:
    """Which place for a label is furthest from everything else."""
    gaps = np.linalg.norm(candidates[:, None] - np.array(taken), axis=2)
    return int(np.argmin((1 / (gaps + 0.01) ** 4).sum(axis=1)))


def _flat(points: Any) -> list[float]:
    values = np.concatenate([np.ravel(point) for point in points])
    return np.clip(values, -1e3, 1e3).round(4).tolist()
