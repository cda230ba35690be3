"""How a verdict and a table of estimates are put."""

from collections.abc import Sequence
from itertools import accumulate

from fastslow_dashboard.components.text import banner, muted, table

CSS = """
.text { max-height: inherit; overflow: auto; }
h3 { margin: 0; overflow-wrap: anywhere; }
p { margin: 0 0 .25em; overflow-wrap: anywhere; }
table { margin-bottom: .35em; font-size: .95em; }
th, td, th:first-child, td:first-child { white-space: nowrap; overflow-wrap: normal; }
.banner .progress { padding: 0; }
@container main (max-width: 560px) { table { font-size: .85em; } }
summary { cursor: pointer; }
code { display: block; font-family: ui-monospace, monospace; }
mark { background: #d55e0055; color: inherit; border-bottom: 2px solid #d55e00; }
"""
CHARACTER, GAP, WIDEST = 0.5, 0.55, 24  # in ems, and in characters for a cell that may wrap
NOTE_LINE, NOTE_GAP, NOTE_WIDTH = 20, 4, 66  # in pixels, and in characters on a small screen
NO_SAMPLES_YET = "Solve to see the posterior's samples here"


def verdict(what: str, converged: bool, summary: str, warnings: Sequence[str]) -> str:
    if converged:
        head = banner(f"Solved. {summary}", "info" if warnings else "good")
    else:
        head = banner(f"This {what} has not converged. Do not rely on its numbers. {summary}", "error")
    return head + banner("\n".join(warnings), "warning")


def estimates(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], *notes: str) -> str:
    """The type shrinks a little, if the last columns would otherwise be cut off."""
    ems = sum(
        CHARACTER * min(max(map(len, column)), WIDEST) + GAP for column in zip(header, *rows, strict=True)
    )
    fitted = f'<div style="font-size: clamp(.72em, {100 / ems:.2f}cqw, 1em)">{table(header, rows)}</div>'
    return f'<h3>{title}</h3><div style="container-type: inline-size">{fitted}</div>' + muted(*notes)


def notes(said: Sequence[str], pixels: int | None = None) -> str:
    """As many as there is room for, and the rest a click away."""
    heights = accumulate(NOTE_LINE * -(-len(note) // NOTE_WIDTH) + NOTE_GAP for note in said)
    count = len(said) if pixels is None else sum(height <= pixels - 2 * NOTE_LINE for height in heights)
    rest = f"<details><summary>{len(said) - count} more</summary>{muted(*said[count:])}</details>"
    return "<h3>Notes</h3>" + muted(*said[:count]) + rest * (count < len(said))


def nothing_sampled(goal: str) -> str:
    return "Only the best fit was asked for" if goal == "map" else "Nothing was sampled"
