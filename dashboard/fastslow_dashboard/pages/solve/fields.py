"""The Field page's maps, for a problem of one's own that has a field."""

from html import escape
from typing import Any

import numpy as np

from fastslow.figures.axes import shortened
from fastslow.studies.snapshots.field_maps import FieldMaps
from fastslow_dashboard.components import Action
from fastslow_dashboard.components.maps import Maps, Part, forecast_row, tile
from fastslow_dashboard.pages.solve.state import SolveState

TEMPLATES = (
    '"maps maps" minmax(330px, 1fr) "fit estimates" 170px / minmax(0, 1fr) minmax(0, 1fr)',
    '"maps" minmax(420px, auto) "fit" 220px "estimates" auto / minmax(0, 1fr)',
)
WIDEST = 4.0  # shape of a map; a longer one is stretched across its width


class FieldView:
    def __init__(self, state: SolveState) -> None:
        self.state, self.view = state, Maps(self._hear)
        self._shown: tuple[FieldMaps, Part] | None = None

    def freezer(self, hidden: Any) -> Action:
        state = self.state
        return Action(
            lambda: "Flicker" if state.paused else "Freeze",
            lambda: setattr(state, "paused", not state.paused),
            hint="The draws",
            hidden=hidden,
        )

    def show(self, maps: FieldMaps) -> None:
        if self._shown is None or self._shown[0] is not maps:
            self._shown = maps, _scene(shortened(self.state.field, 16), maps)
        scene = self._shown[1]
        there = any(each["key"] == self.state.large for each in scene["tiles"])
        self.view.show(**scene, large=self.state.large if there else "mean", paused=self.state.paused)

    def _hear(self, message: dict[str, Any]) -> None:
        if message.get("large") in self.state.param.large.objects:
            self.state.large = message["large"]


def _scene(name: str, maps: FieldMaps) -> Part:
    ends, widest = [f"{each:.3g}" for each in maps.limits], float(np.nanmax(maps.sd))
    tiles = [
        tile("mean", f"Mean of {name}", "rock", maps.mean, maps.limits, ends),
        tile("sd", "Deviation", "doubt", maps.sd, (0, widest), ("0", f"{widest:.2g}")),
        tile("draws", "Draws", "rock", maps.draws, maps.limits, ends, centre=maps.mean),
        tile("removed", "Variance removed", "worth", maps.removed, (0, 1), ("0", "100%")),
    ]
    lows, highs = maps.box
    where = f"x from {lows[0]:.4g} to {highs[0]:.4g} across, y from {lows[1]:.4g} to {highs[1]:.4g} up"
    where += f", at z = {(lows[2] + highs[2]) / 2:.4g}" if len(lows) == 3 else ""
    aspect = float(np.clip((highs[0] - lows[0]) / (highs[1] - lows[1]), 1 / 1.5, WIDEST))
    scene: Part = {"tiles": tiles, "hint": where, "aspect": aspect, "stage": "solved"}
    if (forecast := maps.forecast) is not None and maps.worth is not None:
        most = max(float(np.nanmax(maps.worth)), 0.01)
        tiles.append(tile("worth", "Worth of a cell", "worth", maps.worth, (0, most), ("0", f"{most:.0%}")))
        low, high = map(float, forecast.interval)
        span = low - (high - low) / 2, high + (high - low) / 2
        scene["forecast"] = {"span": span, "rows": [forecast_row("95% interval", "ours", forecast, span)]}
        scene["lead"] = (
            f"<p>The forecast <b>{escape(shortened(forecast.name, 30))}</b>. A cell's worth is the share of its "
            "variance that knowing the field there would remove.</p>"
        )
    return scene
