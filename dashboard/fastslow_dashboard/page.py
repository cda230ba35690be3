"""What every page is."""

from typing import Any

import panel as pn

from fastslow_dashboard.links import Query, Reader
from fastslow_dashboard.session import Session

UNBOUNDED = "flex: none !important; height: auto !important; max-height: none !important;"


class Page:
    """Built when it is first opened. `sidebar` holds its controls and `main` its plots.

    Controls change param objects, workers compute, and only `draw` touches the plots.
    """

    sidebar: Any
    main: Any

    def __init__(self, session: Session) -> None:
        self.session = session

    def apply(self, reader: Reader) -> None:
        """Take the state that a link describes; what it leaves out goes back to its default.

        Called before the page is first shown, with an empty link if there was none.
        """

    def link(self) -> Query:
        """What `apply` needs to bring back the present state."""
        return {}

    def draw(self) -> None:
        """Bring the plots up to date. Called after `session.request_draw()`, while this page is open."""

    def show(self) -> None:
        """It has been opened."""

    def hide(self) -> None:
        """Another page has been opened: stop live work."""

    def command(self, name: str) -> None:
        """A key was pressed: "play", "step", "reset" or "next"."""

    def close(self) -> None:
        """The visitor has gone."""


def stack(*parts: Any, **options: Any) -> pn.Column:
    """Parts one above another, as wide as the page."""
    return pn.Column(*parts, **{"sizing_mode": "stretch_width", "margin": 0, **options})


def grid(cells: dict[str, Any], template: str, narrow: str | None = None) -> pn.Column:
    """Fills the height that is left. `template` is a CSS `grid-template` whose areas are the keys of `cells`.

    CSS allows no `repeat()` there. `narrow` replaces it on a tablet, or beside a lesson, and may be
    taller than the screen.
    """
    place(cells)
    return pn.Column(
        *cells.values(), sizing_mode="stretch_both", margin=0, stylesheets=[grid_css(template, narrow)]
    )


def place(cells: dict[str, Any]) -> dict[str, Any]:
    """Tell each cell its area of a grid."""
    for area, cell in cells.items():
        cell.styles = {**cell.styles, "grid-area": area, "min-width": "0", "min-height": "0"}
    return cells


def grid_css(template: str, narrow: str | None = None) -> str:
    css = f":host {{ display: grid !important; gap: 6px 10px; min-height: 0; grid-template: {template}; }}"
    if narrow:
        css += f"@container main (max-width: 860px) {{ :host {{ grid-template: {narrow}; {UNBOUNDED} }} }}"
    return css
