"""How a verdict and a table of estimates are put."""

from collections.abc import Sequence

from fastslow_dashboard.components.text import banner, muted, table

CSS = """
.text { max-height: inherit; overflow: auto; }
h3 { margin: 0; overflow-wrap: anywhere; }
p { margin: 0 0 .25em; overflow-wrap: anywhere; }
table { margin-bottom: .35em; font-size: .95em; }
th, td, th:first-child, td:first-child { white-space: nowrap; overflow-wrap: normal; }
.banner .progress { padding: 0; }
@container main (max-width: 560px) { table { font-size: .85em; } }
code { display: block; font-family: ui-monospace, monospace; }
mark { background: #d55e0055; color: inherit; border-bottom: 2px solid #d55e00; }
"""
NO_SAMPLES_YET = "Solve to see the posterior's samples here"


def verdict(what: str, converged: bool, summary: str, warnings: Sequence[str]) -> str:
    if converged:
        head = banner(f"Solved. {summary}", "info" if warnings else "good")
    else:
        head = banner(f"This {what} has not converged. Do not rely on its numbers. {summary}", "error")
    return head + banner("\n".join(warnings), "warning")


def estimates(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], *notes: str) -> str:
    return f"<h3>{title}</h3>" + table(header, rows) + muted(*notes)


def nothing_sampled(goal: str) -> str:
    return "Only the best fit was asked for" if goal == "map" else "Nothing was sampled"
