"""The panel of a lesson or of the tour: beside the page, or below it on a phone."""

from typing import Any

import panel as pn

from fastslow_dashboard.components.base import asset
from fastslow_dashboard.pages.session import Session

NARROW_PIXELS = 1200  # too few for the sidebar, the plots and the panel at once
CSS = asset(__file__, "lessons.css")
_LOOK = """
:host { width: calc(26 * var(--fs-size, 13px)) !important; height: 100%; min-height: 0; gap: 8px;
  box-sizing: border-box; padding: 10px 12px;
  border-left: 1px solid var(--divider-color); background: #1a7fc40d; }
@media (max-width: 1100px) { :host { width: calc(22 * var(--fs-size, 13px)) !important; } }
@media (max-width: 599px) {
  :host { width: 100% !important; gap: 5px; padding: 6px 12px; border-left: 0; border-top: 2px solid #1a7fc4; }
}
"""


def side_panel(session: Session, heading: Any, body: list[Any], buttons: Any) -> pn.Column:
    session.connection.tell(width=NARROW_PIXELS)
    scrolling = {"overflow": "hidden auto", "min-height": "0"}
    middle = pn.Column(*body, sizing_mode="stretch_both", margin=0, styles=scrolling)
    return pn.Column(
        heading, middle, buttons, margin=0, width=280, sizing_mode="stretch_height", stylesheets=[_LOOK]
    )
