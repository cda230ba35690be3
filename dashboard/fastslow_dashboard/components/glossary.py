"""The one glossary. The browser marks its terms in all text, and explains them on hover, focus and touch."""

from html import escape
from typing import Any

import param
import yaml
from bokeh.models.dom import HTML

from fastslow_dashboard.components.base import Component, asset, script

_ENTRIES = yaml.safe_load(asset(__file__, "glossary.yaml"))
TERMS: dict[str, dict[str, Any]] = _ENTRIES["terms"]
PLOTS: dict[str, list[str]] = _ENTRIES["plots"]  # each is a title and a text
_BUTTON = (
    "position:absolute;top:0;right:0;z-index:2;width:24px;height:24px;padding:0;cursor:help;border-radius:50%;"
    "border:3px solid transparent;background:var(--fs-rule) padding-box;"
    "font:700 12px var(--fs-font);color:var(--panel-on-background-color)"
)


class Glossary(Component):
    """One for each visitor. It also shows the whole list, as Help."""

    entries = param.Dict(_ENTRIES)
    symbols = param.Boolean(True, doc="Whether K, σ and the like are the method's, and not a visitor's own")
    opened = param.Integer(0, doc="How many times Help has been asked for")

    _esm = script(__file__, "glossary.js")
    _stylesheets = [asset(__file__, "glossary.css")]

    def __init__(self, on_choice: Any) -> None:
        """`on_choice` is given "tour" or "lessons"."""
        super().__init__(width=0, height=0)
        self._on_choice = on_choice

    def receive(self, message: dict[str, Any]) -> None:
        self._on_choice(str(message.get("choice")))


def explain_plot(plot: Any, key: str) -> None:
    """Put a question mark in its corner."""
    label = escape(f"About this plot: {PLOTS[key][0]}")
    plot.elements = [HTML(f'<button data-plot="{key}" aria-label="{label}" style="{_BUTTON}">?</button>')]
