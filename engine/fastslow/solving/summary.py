"""Estimates as a table to read, in a terminal or a notebook."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fastslow.core.arrays import Array
from fastslow.core.console import aligned, legible
from fastslow.core.wording import printable

ROWS = 40
HEADINGS = {"map": "MAP", "low": "2.5%", "high": "97.5%", "ess": "ESS", "rhat": "R-hat"}
FORMATS = {"ess": ",.0f", "rhat": ".3f", "sd": ".3g", "laplace_sd": ".4g"}


class Summary(NamedTuple):
    headline: str
    names: Sequence[str]
    columns: Mapping[str, Array]
    notes: list[str]


def as_text(summary: Summary) -> str:
    table, notes = _parts(summary)
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in notes]
    return legible("\n".join([summary.headline, "", *aligned(table), "", *notes]))


def as_html(summary: Summary) -> str:
    table, notes = _parts(summary)
    head, *body = [[html.escape(cell) for cell in row] for row in table]
    rows = "".join(f"<tr><th>{name}</th><td>{'</td><td>'.join(rest)}</td></tr>" for name, *rest in body)
    paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return (
        f"<div><p><strong>{html.escape(summary.headline)}</strong></p><table><thead><tr><th>"
        f"{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>{paragraphs}</div>"
    )


def cells(names: Sequence[str], columns: Mapping[str, Array], digits: int | None = None) -> list[list[str]]:
    """A row for each name, with at least `digits` digits, and more where the uncertainty begins further down."""
    spread = columns["laplace_sd" if "laplace_sd" in columns else "sd"]
    return [
        [printable(name), *(_number(key, column[i], spread[i], digits) for key, column in columns.items())]
        for i, name in enumerate(names)
    ]


def _parts(summary: Summary) -> tuple[list[list[str]], list[str]]:
    header, notes = ["parameter", *(HEADINGS.get(key, key) for key in summary.columns)], summary.notes
    if len(summary.names) > ROWS:
        notes = [f"The other {len(summary.names) - ROWS:,} parameters are in to_dataframe().", *notes]
    return [header, *cells(summary.names[:ROWS], summary.columns)], notes


def _number(key: str, value: float, sd: float, digits: int | None) -> str:
    if math.isnan(value):
        return "-"
    if key in FORMATS:
        return format(value, FORMATS[key])
    needed = math.ceil(math.log10(abs(value) / sd)) + 2 if 0 < sd < abs(value) < math.inf else 0
    return f"{value:.{min(max(needed, digits or (6 if key == 'map' else 4)), 16)}g}"
