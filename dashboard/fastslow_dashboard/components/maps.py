"""Maps of a field, one of them large, with wells to drill and a forecast beside them."""

import base64
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.diagnostics.kde import marginal_kde
from fastslow.results.uncertain import Uncertain
from fastslow_dashboard.components.base import Component, asset, script
from fastslow_dashboard.runtime.frames import replace_text

SCRIPT = script(__file__, "maps_paint.js") + asset(__file__, "maps.js")
CURVE_POINTS = 160
LOWEST, LEVELS = 24_576, 16_384  # of a palette, as maps_paint.js has them
HEAVY = ("tiles", "rivals")  # parts of a scene that travel apart, since the words change more often
Part = dict[str, Any]


class Maps(Component):
    """The browser colours, smooths and animates the maps, so that a flicker of draws costs the server nothing.

    `heard` is given what the visitor does, as maps.js posts it.
    """

    scene = param.String("{}")

    _esm = SCRIPT
    _stylesheets = [asset(__file__, "text.css"), asset(__file__, "maps.css")]

    def __init__(self, heard: Callable[[dict[str, Any]], None], **options: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_both", **options})
        self._heard = heard
        self.shown: Part = {}

    def show(self, **scene: Any) -> None:
        """`lead`, `verdict` and the columns' captions are trusted HTML. All else is set as text."""
        before, self.shown = self.shown, scene
        for suffix, heavy in ("-maps", True), ("", False):
            old, new = ({k: v for k, v in each.items() if (k in HEAVY) == heavy} for each in (before, scene))
            if new != old and not replace_text(self.address + suffix, json.dumps(new)):
                self.scene = json.dumps(scene)
                return

    def receive(self, message: dict[str, Any]) -> None:
        self._heard(message)


def tile(
    key: str,
    title: str,
    palette: str,
    values: Array,
    limits: tuple[float, float],
    ends: Sequence[str],
    centre: Array | None = None,
) -> Part:
    """A map, whose first axis runs across. With a `centre`, `values` are draws round it. NaN is left blank.

    `palette` is "rock", "doubt" or "worth", and `ends` name its ends.
    """
    low, high = limits

    def packed(cells: Array) -> str:
        # The levels reach well beyond the limits, so that what lies there still smooths and blends as it should.
        levels = np.clip(np.rint(LOWEST + LEVELS * (cells - low) / (high - low or 1)), 1, 2**16 - 1)
        return base64.b64encode(np.nan_to_num(levels).astype("<u2").tobytes()).decode()

    return {
        "key": key,
        "title": title,
        "palette": palette,
        "ends": list(ends),
        "shape": values.shape[-2:],
        "still": packed(values if centre is None else centre),
        "draws": [] if centre is None else [packed(draw) for draw in values],
    }


def covered(key: str, title: str, why: str) -> Part:
    """In the place of a map that is hidden, or not ready."""
    return {"key": key, "title": title, "cover": why}


def forecast_row(label: str, kind: str, forecast: Uncertain, span: tuple[float, float] | None = None) -> Part:
    """A 95% interval, and with the chart's `span` its density too. `kind` is a colour's class in maps.css."""
    low, high = map(float, forecast.interval)
    row: Part = {"label": label, "kind": kind, "low": low, "high": high, "text": interval_text(forecast)}
    if span is not None:
        density = marginal_kde(forecast.samples, np.linspace(*span, CURVE_POINTS))
        row["curve"] = [float(f"{each:.3g}") for each in np.nan_to_num(density)]
    return row


def interval_text(forecast: Uncertain) -> str:
    """With enough digits to tell its ends apart."""
    low, high = map(float, forecast.interval)
    size, width = max(abs(low), abs(high)), high - low
    digits = int(np.clip(np.ceil(np.log10(size / width)) + 1, 3, 9)) if width > 0 else 3
    return " to ".join(f"{end:#.{digits}g}".rstrip(".") for end in (low, high))
