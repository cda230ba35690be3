"""A result as a table to read, in a terminal or a notebook."""

import html
import math
import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastslow.solving.result import Result

ROWS = 40
HEADINGS = {"map": "MAP", "low": "2.5%", "high": "97.5%", "ess": "ESS", "rhat": "R-hat"}


def as_text(result: "Result") -> str:
    cells = _cells(result)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for name, *rest in cells]
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in _notes(result)]
    return "\n".join([_headline(result), "", *lines, "", *notes])


def as_html(result: "Result") -> str:
    head, *body = [[html.escape(cell) for cell in row] for row in _cells(result)]
    rows = "".join(f"<tr><th>{name}</th><td>{'</td><td>'.join(rest)}</td></tr>" for name, *rest in body)
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in _notes(result))
    return (
        f"<div><p><strong>{html.escape(_headline(result))}</strong></p><table><thead><tr><th>"
        f"{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>{notes}</div>"
    )


def _headline(result: "Result") -> str:
    chains, draws, _ = result.samples.shape
    text = f"{'Posterior' if result.goal == 'posterior' else 'MAP'}: "
    text += f"{'converged' if result.converged else 'NOT CONVERGED'}, {result.evaluations:,} model calls"
    return text + (f", {chains} chains of {draws:,} draws" if draws else "")


def _cells(result: "Result") -> list[list[str]]:
    columns = result._columns()
    keys = (
        ["map", "mean", "sd", "low", "high", "ess", "rhat"]
        if result.samples.size
        else ["map", "sd", "low", "high"]
    )
    cells = [["parameter", *(HEADINGS.get(key, key) for key in keys)]]
    for i, name in enumerate(result.names[:ROWS]):
        printable = "".join(letter if letter.isprintable() else " " for letter in name)
        cells.append([printable, *(_number(key, columns[key][i], result.sd[i]) for key in keys)])
    return cells


def _number(key: str, value: float, sd: float) -> str:
    if math.isnan(value):
        return "-"
    if key in ("ess", "rhat", "sd"):
        return format(value, {"ess": ",.0f", "rhat": ".3f", "sd": ".3g"}[key])
    # Enough digits to show the uncertainty, however small it is beside the value.
    needed = math.ceil(math.log10(abs(value) / sd)) + 2 if 0 < sd < abs(value) < math.inf else 0
    return f"{value:.{min(max(needed, 6 if key == 'map' else 4), 16)}g}"


def _notes(result: "Result") -> list[str]:
    notes = [f"Warning: {warning}" for warning in result.warnings]
    if len(result.names) > ROWS:
        notes.insert(0, f"The other {len(result.names) - ROWS:,} parameters are in to_dataframe().")
    if not result.samples.size and not all(map(math.isnan, result.sd)):
        notes.append("Deviations and intervals are those of the Gaussian at the mode.")
    if result.problem.prior.transformed:
        notes.append(
            "The MAP is the mode in the coordinates in which each prior is standard normal (for a log-normal "
            "prior, the logarithm), shown in your units."
        )
    return [*notes, f"What ran: {'; '.join(result.ran) or 'nothing'}."]
