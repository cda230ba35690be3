"""Putting the parts of a page beside and above one another."""

from collections.abc import Sequence
from typing import Any

import panel as pn

NARROW_PIXELS = 860  # of the page's main part: a tablet, or a laptop with a lesson open
PHONE_PIXELS = 500  # where two plots side by side cannot be read
SQUARE = ("fields", "pairs")  # areas of several tiles, which need more height there
TALL = ("path", "guest")
UNBOUNDED = "flex: none !important; height: auto !important; max-height: none !important;"


def stack(*parts: Any, **options: Any) -> pn.Column:
    """Parts one above another, as wide as the page."""
    return pn.Column(*parts, **{"sizing_mode": "stretch_width", "margin": 0, **options})


def filling(*parts: Any) -> pn.Column:
    """A stack that takes the height that is left."""
    return stack(*parts, sizing_mode="stretch_both", styles={"gap": "3px", "min-height": "0"})


def fade(part: Any, faded: bool) -> None:
    """What is out of date stays in view, pale, until there is something to replace it."""
    if (opacity := "0.3" if faded else "1") != part.styles.get("opacity", "1"):
        part.styles = {**part.styles, "opacity": opacity}


class Grid(pn.Column):
    """Fills the height that is left, and shows those of its cells that the present template names.

    A template is a CSS `grid-template` whose areas are the keys of `cells`; CSS allows no `repeat()` there.
    `narrow` replaces it on a narrow page, and may be taller than the screen. On a phone the cells stand in one column.
    """

    def __init__(self, cells: dict[str, Any], wide: str, narrow: str | None = None, css: str = "") -> None:
        super().__init__(sizing_mode="stretch_both", margin=0)
        self._cells: dict[str, Any] = {}
        self._css = css
        self._templates: tuple[Any, ...] = ()
        self._cells |= cells
        self.arrange(wide, narrow)
        self.add(cells)

    def add(self, cells: dict[str, Any]) -> None:
        for area, cell in cells.items():
            cell.styles = {**cell.styles, "grid-area": area, "min-width": "0", "min-height": "0"}
        self._cells |= cells
        self._place()

    def arrange(self, wide: str, narrow: str | None = None, first: Sequence[str] = ()) -> None:
        """On a phone the areas in `first` lead the column."""
        if (wide, narrow, first) == self._templates:
            return
        self._templates, self._areas = (wide, narrow, first), set(wide.replace('"', " ").split())
        css = f":host {{ display: grid !important; gap: 6px 10px; min-height: 0; grid-template: {wide}; }}"
        if narrow:
            rule = f":host {{ grid-template: {narrow}; {UNBOUNDED} }}"
            css += f"@container main (max-width: {NARROW_PIXELS}px) {{ {rule} }}"
        named = dict.fromkeys([*first, *" ".join((narrow or wide).split('"')[1::2]).split()])
        named |= dict.fromkeys(" ".join(wide.split('"')[1::2]).split())
        rows = " ".join(f'"{area}" {self._phone_height(area)}' for area in named if area != ".")
        rule = f":host {{ grid-template: {rows} / minmax(0, 1fr) !important; {UNBOUNDED} }}"
        self.stylesheets = [f"{css}{self._css} @container main (max-width: {PHONE_PIXELS}px) {{ {rule} }}"]
        self._place()

    def select(self, selector: Any = None) -> list[Any]:
        """Cells that are not on show too, so that they follow the theme."""
        waiting = (cell for area, cell in self._cells.items() if area not in self._areas)
        return [*super().select(selector), *(part for cell in waiting for part in cell.select(selector))]

    def _place(self) -> None:
        """Other cells leave the page. Panel cannot be relied on to hide a Bokeh pane and show it again."""
        shown = [cell for area, cell in self._cells.items() if area in self._areas]
        if shown != list(self):
            self.objects = shown

    def _phone_height(self, area: str) -> str:
        """Text takes what it needs. A picture has no height of its own."""
        cell = self._cells.get(area)
        if area in TALL:
            return "290px"
        if cell is None or isinstance(cell, pn.pane.Bokeh):
            return f"{340 if area in SQUARE else 240}px"
        return (
            "minmax(240px, auto)"
            if cell.sizing_mode == "stretch_both" and not hasattr(cell, "html")
            else "auto"
        )

    def shows(self, area: str) -> bool:
        return area in self._areas and area in self._cells

    def lacks(self, area: str) -> bool:
        """Whether the template has room for a cell that has not been added."""
        return area in self._areas and area not in self._cells
