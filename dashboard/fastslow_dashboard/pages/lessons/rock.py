"""The first problem, drawn: a hill, its two wells and a tunnel, with the water where the present guess puts it."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.studies.snapshots import rock
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.base import asset

# The hill's picture is 640 by 300, with the river at the left and the tunnel at the right.
RIVER, TUNNEL, SHORE, PER_METRE = 70, 570, 268, 1.62
ALONG = np.linspace(-0.01, 1.14, 47)
GROUND = "M0,250 L14,254 Q26,284 44,284 Q60,284 70,262 C110,200 150,168 195,150 S330,96 445,66 S590,38 640,42"
WELL_TOPS = (150, 66)
RAIN = "".join(
    f"M{x},{y}l-4,11"
    for x, y in ((100, 130), (125, 92), (150, 120), (250, 84), (275, 50), (310, 70), (345, 34), (375, 50))
)
# A close-up is 200 by 150, with its subject's height in the middle.
CLOSE_PER_METRE, MIDDLE, TUNNEL_MIDDLE = 60, 75, 55
FITS = 2  # noise deviations
DESCRIPTION = (
    "A hill in section, with a river at its foot, two wells, a tunnel, and the water inside the rock"
)


class RockPicture:
    def __init__(self) -> None:
        self.view = Text(sizing_mode="stretch_both", stylesheets=[asset(__file__, "rock.css")])
        self.fits = False  # whether the guess on show agrees with both wells
        self.floods = False
        self.flooding: float | None = None  # the share of the samples that do
        self._scene: Any = None

    def follow(self, page: Any) -> None:
        """Draw Explore's latest frame, if the picture is on its stage."""
        frame = page.simulation.frame
        scene = frame.scene
        if scene is None or scene is self._scene or "guest" not in page.state.areas:
            return
        self._scene, problem = scene, frame.recipe.problem
        if not rock.shows(problem):
            self.view.tick('<p class="muted">The hill is a picture of the elliptic problem.</p>')
            return
        theta = (scene.head or scene.path).positions[-1]
        readings, noise = problem.likelihood.data.values, problem.likelihood.blocks[0].marginal_sd
        misses = rock.water_level(theta, np.array(rock.WELLS)) - readings
        heights = rock.heights(scene.details.posterior) if scene.backdrop.pair == (0, 1) else None
        self.fits, self.floods = bool((np.abs(misses) <= FITS * noise).all()), theta[1] > rock.FLOOR
        self.flooding = heights.flooding if heights else None
        wells = map(_well, "AB", readings, np.broadcast_to(noise, 2), misses)
        parts = _hill(theta, readings), *wells, _tunnel(theta[1], heights)
        self.view.tick(f'<div class="rock">{"".join(parts)}</div>')


def _hill(theta: Array, readings: Array) -> str:
    def height(metres: Any) -> Any:
        return np.clip(np.nan_to_num(SHORE - PER_METRE * metres), 0, 300)

    level = rock.water_level(theta, ALONG.clip(0, 1))
    line = _points(RIVER + (TUNNEL - RIVER) * ALONG, height(level))
    floor, wells = height(rock.FLOOR), ""
    for name, share, top, reading in zip("AB", rock.WELLS, WELL_TOPS, readings, strict=True):
        x, y = RIVER + (TUNNEL - RIVER) * share, height(reading)
        wells += (
            f'<rect class="hollow" x="{x - 5}" y="{top - 8}" width="10" height="{290 - top}"/>'
            f'<rect class="deep" x="{x - 4}" y="{y:.1f}" width="8" height="{max(281 - y, 0):.1f}"/>'
            f'<path class="ink" d="M{x - 12},{y:.1f}h24M{x - 12},{top - 8}l12,-9l12,9"/>'
            f'<text x="{x}" y="{top - 24}" text-anchor="middle">Well {name}</text>'
            f'<text x="{x + 14}" y="{y + 22:.1f}">{reading:.1f} m</text>'
        )
    return (
        f'<svg class="hill" viewBox="0 0 640 300" role="img" aria-label="{DESCRIPTION}">'
        f'<path class="rain" d="{RAIN}"/><path class="stone" d="{GROUND}V300H0z"/>'
        f'<path class="water" d="M0,{SHORE}L{line}H640V300H0z"/><path class="edge" d="{GROUND}"/>'
        f'<path class="deep" d="M20,{SHORE}Q30,284 44,284Q58,284 67,{SHORE}z"/><path class="level" d="M{line}"/>{wells}'
        f'<path class="hollow" d="M{TUNNEL - 14},{floor:.1f}v-12a14,14 0 0 1 28,0v12z"/>'
        f'<text x="{TUNNEL}" y="28" text-anchor="middle">Tunnel</text><path class="thin" d="M{TUNNEL},33v36"/>'
        '<text x="38" y="240" text-anchor="middle">River</text>'
        '<text x="540" y="262" text-anchor="middle">Wet rock</text></svg>'
    )


def _well(name: str, reading: float, noise: float, miss: float) -> str:
    band = min(CLOSE_PER_METRE * FITS * noise, MIDDLE)
    marks = (
        f'<rect class="noise" y="{MIDDLE - band:.1f}" width="200" height="{2 * band:.1f}"/>'
        f'<path class="ink" d="M0,{MIDDLE}h200"/>{_water(MIDDLE - CLOSE_PER_METRE * miss)}'
        f'<text x="6" y="24">Measured {reading:.1f} m</text>'
    )
    said = (
        "The guess fits"
        if abs(miss) <= FITS * noise
        else f"{_metres(miss)} too {'high' if miss > 0 else 'low'}"
    )
    return _close_up(marks, f"Well {name}", said)


def _tunnel(level: float, heights: rock.Heights | None) -> str:
    def height(metres: Any) -> Any:
        return TUNNEL_MIDDLE - CLOSE_PER_METRE * (metres - rock.FLOOR)

    marks = f'<rect class="hollow" x="-2" y="-2" width="204" height="{TUNNEL_MIDDLE + 2}"/>{_water(height(level))}'
    gap = level - rock.FLOOR
    said = f"Flooded by {_metres(gap)}" if gap > 0 else f"Dry by {_metres(gap)}"
    if heights is not None:
        y, x = height(heights.values), 200 - 80 * heights.density / heights.density.max()
        for look, ys in (("water", y), ("deep", np.minimum(y, TUNNEL_MIDDLE))):
            marks += f'<path class="{look}" d="M200,{ys[0]:.1f}L{_points(x, ys)}H200z"/>'
        said = f"Flooded {heights.flooding:.0%} of the time"
    marks += f'<path class="ink" d="M0,{TUNNEL_MIDDLE}h200"/><text x="6" y="24">Floor {rock.FLOOR} m</text>'
    return _close_up(marks, "Tunnel", said)


def _water(y: float) -> str:
    y = float(np.clip(np.nan_to_num(y), 0, 149))
    return (
        f'<rect class="water" y="{y:.1f}" width="200" height="150"/><path class="level" d="M0,{y:.1f}h200"/>'
    )


def _close_up(marks: str, title: str, said: str) -> str:
    # The inner picture cuts off whatever lies outside it.
    inner = f'<svg width="200" height="150"><rect class="stone" width="200" height="150"/>{marks}</svg>'
    picture = f'<svg viewBox="0 0 200 150" aria-hidden="true">{inner}</svg>'
    return f"<figure>{picture}<figcaption><b>{title}, close up</b>{said}</figcaption></figure>"


def _metres(gap: float) -> str:
    return f"{abs(gap):.1f} m" if abs(gap) < 1e3 else "over 1 km"


def _points(x: Array, y: Array) -> str:
    return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
