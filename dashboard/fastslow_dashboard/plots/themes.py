"""The axes, titles and keys of every plot on a page, light and dark."""

from typing import Any

from bokeh.themes import Theme

FONT = "fastslow-nu, Arial, Liberation Sans, Roboto, sans-serif"  # as in shell.css


def _theme(ink: str, muted: str, rule: str, paper: str) -> Theme:
    def lettering(part: str, colour: str, size: str) -> dict[str, Any]:
        look = {"color": colour, "font": FONT, "font_size": size, "font_style": "normal"}
        return {f"{part}text_{name}": value for name, value in look.items()}

    unruled = {"major_tick_line_color": None, "minor_tick_line_color": None}
    labels = lettering("major_label_", muted, "0.925em")
    key = {"background_fill_alpha": 0, "border_line_color": None, **lettering("title_", muted, "0.95em")}
    attrs = {
        "Plot": {"outline_line_color": None, "background_fill_color": paper, "border_fill_color": paper},
        "Title": lettering("", ink, "1.05em"),
        "Axis": {"axis_line_color": None, **unruled, **labels, **lettering("axis_label_", ink, "1em")},
        "Grid": {"grid_line_color": rule},
        "Legend": {"glyph_width": 14, "glyph_height": 14, **key, **lettering("label_", ink, "0.95em")},
        "BaseColorBar": {"bar_line_color": None, **unruled, **key, **labels},
    }
    return Theme(json={"attrs": attrs})


# By whether it is dark.
THEMES = {
    False: _theme("#212121", "#666666", "#e6e6e6", "#ffffff"),
    True: _theme("#ffffff", "#b8b8b8", "#2e2e2e", "#121212"),
}
