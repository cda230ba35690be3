"""HTML that can change on every frame."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import param

from fastslow_dashboard.components.base import Component, asset, script
from fastslow_dashboard.runtime.frames import replace_text
from fastslow_dashboard.runtime.jobs import Task


class Text(Component):
    """Unlike Panel's HTML pane, a change does not make every plot on the page lay itself out again.

    `html` is trusted. Build it with the functions below, which escape what they are given.
    """

    html = param.String("")

    _esm = script(__file__, "text.js")
    _stylesheets = [asset(__file__, "text.css")]

    def __init__(self, html: str = "", **options: Any) -> None:
        super().__init__(html=html, **{"sizing_mode": "stretch_width", **options})
        self._ticked = html  # the browser remembers it, even while the text is off the page

    def tick(self, html: str) -> None:
        """For text that changes on most frames: it travels in the frame. Do not also set `html`."""
        if html != self._ticked:
            self._ticked = html
            if not replace_text(self.address, html):
                self.html = html


def banner(text: str, kind: str = "info") -> str:
    """`kind` is "info", "good", "warning" or "error"."""
    role = "alert" if kind == "error" else "note"
    return f'<div class="banner {kind}" role="{role}">{escape(text)}</div>' if text else ""


def progress_bar(label: str, fraction: float | None = None) -> str:
    value = "" if fraction is None else f'value="{min(max(fraction, 0), 1):.3f}"'
    bar = f'<progress {value} aria-label="Progress"></progress>'
    return f'<div class="progress">{bar}<span>{escape(label)}</span></div>'


def task_status(task: Task, prefix: str = "") -> str:
    """How far its job has got, or its error. Empty if it has none, was stopped, or ended well."""
    if task.job is not None and task.running:
        return progress_bar(prefix + task.job.label, task.job.fraction)
    return banner(task.error, "error")


def muted(*notes: str) -> str:
    return "".join(f'<p class="muted">{escape(note)}</p>' for note in notes)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first column names each row; the others are figures."""
    head = "".join(f"<th>{escape(cell)}</th>" if cell else "<td></td>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def legend(entries: Iterable[tuple[str, str, str]]) -> str:
    """From (label, colour, shape). A shape is "solid", "dashed", "dotted", or characters such as "●"."""

    def swatch(colour: str, shape: str) -> str:
        if shape not in ("solid", "dashed", "dotted"):
            return f'<b aria-hidden="true" style="color:{colour}">{shape}</b>'
        return f'<i style="border-top:3px {shape} {colour}"></i>'

    items = "".join(
        f"<span>{swatch(colour, shape)}<span>{escape(label)}</span></span>"
        for label, colour, shape in entries
    )
    return f'<div class="legend">{items}</div>'
