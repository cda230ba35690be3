"""Estimates as a table to read, in a terminal or a notebook."""

import html
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from fastslow.core.arrays import Array
from fastslow.core.console import aligned, legible
from fastslow.core.wording import printable

ROWS = 40
HEADINGS = {
    "map": "MAP",
    "low": "2.5%",
    "high": "97.5%",
    "sd_ratio": "sd/prior",
    "ess": "ESS",
    "rhat": "R-hat",
}
FORMATS = {"ess": ",.0f", "rhat": ".3f", "sd_ratio": ".2g", "sd": ".3g", "laplace_sd": ".4g"}
WARNING = "Warning: "
# Tints, and no colour of text, so that it suits a light notebook and a dark one.
_STYLE = """
.fastslow-summary { max-width: 56em; overflow-x: auto; }
.fastslow-summary p { margin: .3em 0 !important; overflow-wrap: anywhere; }
.fastslow-summary :is(.fs-good, .fs-bad, .fs-warning) { padding: .3em .7em; border-left: 4px solid; }
.fastslow-summary .fs-good { font-weight: 600; background: #009e731f; border-color: #009e73; }
.fastslow-summary .fs-bad { font-weight: 600; background: #d55e0026; border-color: #d55e00; }
.fastslow-summary .fs-warning { background: #e69f0026; border-color: #e69f00; }
.fastslow-summary .fs-note { font-size: .9em; opacity: .75; }
.fastslow-summary table { margin: .6em 0 !important; border-collapse: collapse; font-variant-numeric: tabular-nums; }
.fastslow-summary :is(th, td) { padding: .25em .8em; text-align: right; }
.fastslow-summary th:first-child { text-align: left; }
.fastslow-summary thead { border-bottom: 1px solid #8c8c8c; }
"""


class Summary(NamedTuple):
    headline: str
    names: Sequence[str]
    columns: Mapping[str, Array]
    notes: list[str]


def as_text(summary: Summary) -> str:
    return text_of(summary.headline, *_parts(summary))


def text_of(headline: str, rows: list[list[str]], notes: list[str]) -> str:
    """`rows` begin with a header."""
    notes = [textwrap.fill(note, 100, subsequent_indent="  ", break_on_hyphens=False) for note in notes]
    lines = [*aligned(rows), ""] if len(rows) > 1 else []
    return legible("\n".join([headline, "", *lines, *notes]))


def as_html(summary: Summary) -> str:
    return html_of(summary.headline, "NOT CONVERGED" not in summary.headline, *_parts(summary))


def html_of(headline: str, good: bool, rows: list[list[str]], notes: list[str]) -> str:
    head, *body = [[html.escape(cell) for cell in row] for row in rows]
    lines = "".join(f"<tr><th>{name}</th><td>{'</td><td>'.join(rest)}</td></tr>" for name, *rest in body)

    def paragraphs(kind: str, texts: Iterable[str]) -> str:
        return "".join(f'<p class="{kind}">{html.escape(text)}</p>' for text in texts)

    return (
        f'<div class="fastslow-summary"><style>{_STYLE}</style>'
        + paragraphs("fs-good" if good else "fs-bad", [headline])
        + paragraphs("fs-warning", (note for note in notes if note.startswith(WARNING)))
        + f"<table><thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{lines}</tbody></table>"
        * bool(body)
        + paragraphs("fs-note", (note for note in notes if not note.startswith(WARNING)))
        + "</div>"
    )


def table(summary: Summary, most: int | None = None) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each of the first names."""
    header = ["parameter", *(HEADINGS.get(key, key) for key in summary.columns)]
    return header, cells(summary.names[:most], summary.columns)


def remarks(summary: Summary) -> list[str]:
    """The notes that are not warnings."""
    return [note for note in summary.notes if not note.startswith(WARNING)]


def cells(names: Sequence[str], columns: Mapping[str, Array], digits: int | None = None) -> list[list[str]]:
    """A row for each name, with at least `digits` digits, and more where the uncertainty begins further down."""
    spread = columns["laplace_sd" if "laplace_sd" in columns else "sd"]
    return [
        [printable(name), *(_number(key, column[i], spread[i], digits) for key, column in columns.items())]
        for i, name in enumerate(names)
    ]


def _parts(summary: Summary) -> tuple[list[list[str]], list[str]]:
    (header, rows), notes = table(summary, ROWS), summary.notes
    if len(summary.names) > ROWS:
        notes = [f"The other {len(summary.names) - ROWS:,} parameters are in to_dataframe().", *notes]
    return [header, *rows], notes


def _number(key: str, value: float, sd: float, digits: int | None) -> str:
    if math.isnan(value):
        return "-"
    if key in FORMATS:
        return format(value, FORMATS[key])
    needed = math.ceil(math.log10(abs(value) / sd)) + 2 if 0 < sd < abs(value) < math.inf else 0
    return f"{value:.{min(max(needed, digits or (6 if key == 'map' else 4)), 16)}g}"
