"""The panel of a lesson or of the tour: beside the page, or below it on a phone."""

from typing import Any

import panel as pn

from fastslow_dashboard.components.base import asset

CSS = asset(__file__, "lessons.css")
_LOOK = """
:host { width: calc(28 * var(--fs-size, 13px)) !important; height: 100%; min-height: 0; gap: 8px;
  box-sizing: border-box; padding: 10px 12px;
  border-left: 1px solid var(--fs-rule); background: #1a7fc40d; }
@media (max-width: 1100px) { :host { width: min(23 * var(--fs-size, 13px), 33vw) !important; } }
@media (max-width: 599px) {
  :host { width: 100% !important; gap: 5px; padding: 6px 12px; border-left: 0; border-top: 2px solid #1a7fc4;
    flex: none !important; height: auto !important; max-height: 42dvh !important; }
  :host(.asking) { max-height: 70dvh !important; }
}
"""
# The text gives way first, so that what is to be answered or moved is never below the edge.
_TEXT = {"overflow": "hidden auto", "min-height": "0", "flex": "0 1000 auto"}
_AT_HAND = {"overflow": "hidden auto", "min-height": "0", "flex": "1 1 auto"}


def to_the_top(panel: pn.Column) -> None:
    """A new text is read from its beginning, however far the last was scrolled."""
    panel[1].scroll_to(0)


def side_panel(heading: Any, text: list[Any], at_hand: list[Any], buttons: Any) -> pn.Column:
    for part in (*text, *at_hand):
        part.styles = {"flex": "none", "max-height": "none"}
    parts = (
        pn.Column(*each, sizing_mode="stretch_width", margin=0, styles=styles)
        for each, styles in ((text, _TEXT), (at_hand, _AT_HAND))
    )
    return pn.Column(
        heading, *parts, buttons, margin=0, width=280, sizing_mode="stretch_height", stylesheets=[_LOOK]
    )
