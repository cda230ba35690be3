"""Bringing the content of a file in an earlier version of the format up to the present one.

Each function takes plain data from one version to the next, in place.
"""

from typing import Any

import numpy as np

from fastslow.core.problem import Problem
from fastslow.storage.old_chains import inner_draws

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


def _solve_from_2(solve: Content, problem: Problem | None) -> None:
    """What the user owns is set apart. Of the working state only an emulation's is kept."""
    state, answers, conclusion = solve.pop("state"), solve.pop("answers"), solve.pop("conclusion", None)
    search, emulation, done = state["search"], state.get("emulation"), state["stage"] == "done"
    modes, finished = search["modes"], done or bool(search["finished"])
    starts = [search["start"], *search.get("other_starts", [])]
    settings = {"goal": state["goal"], "seed": state["seed"], "starts": starts, "ess": state.get("ess", 2000)}
    # Its verdict rested on signs that are no longer kept, so only what it came to can be carried over.
    doubted = solve.get("outcome", {}).get("converged") is False and done and emulation is None
    words = f"An earlier version searched for other modes, with {search.get('started', 0):,} more descents."
    unsure = doubted and search["unsettled"] and not state["chains"]
    owned = solve | {
        "settings": settings | {"extent": search.get("extent", "auto")},
        "done": done,
        "point": (modes[0] if modes else search["descent"] or {"point": starts[0]})["point"],
        "modes": modes,
        # A search that a small budget held back, or that was only for the MAP, has more to do.
        "coverage": {
            "words": words,
            "finished": finished and not search.get("ration"),
            "doubt": float(unsure),
        },
        "samples": None if problem is None else _samples_from_2(state["chains"], solve, problem),
        "emulated": None,
    }
    work = {"step": {"tags": None, "stage": state["stage"], "number": state["steps"], "answers": answers}}
    if emulation is not None:
        runs, count = emulation["runs"], len(emulation["runs"]["points"])
        emulation["expected"] = emulation.pop("forecasts")
        for _, rows in answers:  # the outputs and then the point, of the batch under way
            dim = runs["points"].shape[1]
            more = {"points": rows[:, -dim:], "outputs": rows[:, :-dim], "pending": np.zeros(len(rows), bool)}
            runs = {name: np.concatenate([runs[name], each]) for name, each in more.items()}
        owned["emulated"], work["step"]["answers"] = {"runs": runs}, []
        work["emulation"] = {
            "tag": "two emulators",
            "state": {"plan": emulation, "runs": count, "conclusion": conclusion},
        }
    solve.clear()
    solve |= {"owned": owned, "work": work | {"saved samples": True}}


def _samples_from_2(chains: Content | None, solve: Content, problem: Problem) -> Content | None:
    if chains is None:
        return None
    draws, outcome = np.concatenate([chains["earlier"][:0], *chains["draws"]]), solve.get("outcome", {})
    exact = bool(chains["warm"] and 2 * chains["length"] >= len(chains["earlier"]))
    draws = draws if exact else np.concatenate([chains["earlier"], draws])
    samples: Content = {
        "draws": inner_draws(draws, chains["coordinates"], problem.prior.bounds),
        "exact": exact,
    }
    if (
        chains.get("predictions")
        and np.isfinite(predictions := np.concatenate(chains["predictions"])).mean() > 0.5
    ):
        samples["predictions"] = predictions
    if outcome:
        samples |= {"log_evidence": outcome["log_evidence"], "log_evidence_error": outcome["error"]}
    elif chains.get("log_weights") and problem.prior.gaussian is not None:  # of the independent draws
        logs = np.concatenate(chains["log_weights"])
        weights, frame = np.exp(logs - logs.max()), chains["coordinates"]["frame"]
        units = np.linalg.slogdet(frame / 2**0.5)[1] - problem.prior.gaussian.log_width
        samples["log_evidence"] = logs.max() + np.log(weights.mean()) + units
        samples["log_evidence"] += 0 if problem.scalar else problem.likelihood.log_constant
        samples["log_evidence_error"] = weights.std() / weights.mean() / len(weights) ** 0.5
    doubted = outcome.get("converged") is False or chains.get("lost_ridge")
    return samples | {"made": "chains of an earlier version", "signs": {"doubted": float(bool(doubted))}}


def migrate(kind: str, version: int, content: Content, problem: Problem | None = None) -> None:
    """Without its problem, an old solve comes without its samples."""
    if kind == "run" and version < 2:
        _run_from_1(content)
    if kind == "solve" and version < 2:
        _solve_from_1(content)
    if kind == "solve" and version < 3:
        with np.errstate(all="ignore"):
            _solve_from_2(content, problem)
