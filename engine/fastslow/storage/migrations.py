"""Bringing the content of a file in an earlier version of the format up to the present one.

Each function takes plain data from one version to the next, in place.
"""

from collections.abc import Callable
from typing import Any

Content = dict[str, Any]


def _run_from_1(run: Content) -> None:
    """A field that a method's state has gained since is given its value for old runs here, with `setdefault`."""
    renamed = {"blind": "unanswered", "thrown": "uphill", "undone": "failed"}
    counters = run["state"].pop("ledger")
    run["state"]["counters"] = {renamed.get(name, name): value for name, value in counters.items()}


def _solve_from_1(solve: Content) -> None:
    """Nothing has changed."""


_STEPS: dict[str, list[Callable[[Content], None]]] = {"run": [_run_from_1], "solve": [_solve_from_1]}


def migrate(kind: str, version: int, content: Content) -> None:
    for step in _STEPS.get(kind, [])[version - 1 :]:
        step(content)
