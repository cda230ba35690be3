"""Bringing the content of a file in an earlier version of the format up to the present one.

Each function takes plain data from one version to the next, in place.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Content = dict[str, Any]


def _run_from_1(run: Content) -> None:
    """A field that a method's state has gained since is given its value for old runs here."""
    renamed = {"blind": "unanswered", "thrown": "uphill", "undone": "failed"}
    counters = run["state"].pop("ledger")
    run["state"]["counters"] = {renamed.get(name, name): value for name, value in counters.items()}
    if run["method"] in ("multiscale", "exact-gradient"):  # what the implicit scheme keeps
        run["state"] |= {name: np.zeros((0, 0)) for name in ("factor", "axes", "spectrum", "held")}
        run["state"]["counters"] |= {name: [0] for name in ("shortened", "judged", "within")}
        for name in ("h", "length", "promised", "outward", "nonlinearity"):
            run["state"]["counters"][name] = [0.0]


def _solve_from_1(solve: Content) -> None:
    """The search and the chains' coordinates are gathered, and their fields take the field's own words."""
    del solve["layout"]
    state, chains = solve["state"], solve["state"]["chains"]
    names = {"start": "start", "descent": "descent", "modes": "modes", "scouts": "descents"}
    names |= {"waves": "rounds", "news": "found_new"}
    search = state["search"] = {new: state.pop(old) for old, new in names.items()}
    search["finished"] = state["stage"] not in ("descent", "search")
    search["unsettled"] = len(search["modes"]) >= 16 or (search["found_new"] and search["rounds"] >= 5)
    for descent in filter(None, [search["descent"], *search["descents"]]):
        descent["restarts"] = descent.pop("doubts")
    for mode in search["modes"]:
        mode["potential_noise"] = mode.pop("blur")
    if chains is None:
        return
    del chains["best"]
    chains["anchors"] = chains["anchors"] if len(chains["anchors"]["weights"]) > 1 else None
    chains["coordinates"] = {name: chains.pop(name) for name in ("centre", "frame", "ridge")}
    chains["current"] = np.column_stack([chains.pop("points"), chains.pop("values")])
    if state["stage"] == "descent" and search["descent"] is None:  # the chains had found lower ground
        state["stage"], search["finished"] = "sampling", True


_STEPS: dict[str, list[Callable[[Content], None]]] = {"run": [_run_from_1], "solve": [_solve_from_1]}


def migrate(kind: str, version: int, content: Content) -> None:
    for step in _STEPS.get(kind, [])[version - 1 :]:
        step(content)
