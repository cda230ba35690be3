"""Buttons that write an answer to a file."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from fastslow_dashboard.components import Action
from fastslow_dashboard.pages.session import Session

ENDINGS = {
    "Report": "report.html",
    "Samples": "samples.csv",
    "Runs": "runs.csv",
    "Python file": "problem.py",
    "Result": "solve.npz",
    "SVG": "figure.svg",
    "PNG": "figure.png",
}


def download(
    session: Session,
    label: str,
    answer: Callable[[], Any],
    write: Callable[[Any], str | bytes],
    name: Callable[[Any], str],
    hint: str = "",
) -> Action:
    """`answer()` is None while there is nothing to write. A task of its own writes the file, and then sends it."""
    task = session.task()

    def start() -> None:
        found = answer()
        stem = re.sub(r"\W+", "_", PurePath(name(found)).stem).strip("_") or "fit"
        task.start(session.refusing()(lambda _: session.download(f"{stem}_{ENDINGS[label]}", write(found))))

    return Action(
        lambda: "Writing…" if task.running else label,
        start,
        "download",
        hint=hint,
        disabled=lambda: task.running or answer() is None,
    )
