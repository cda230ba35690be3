"""The race's table, and its result in plain words."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.wording import counted, joined
from fastslow.studies.race import Standing, Trial
from fastslow_dashboard.components.text import muted, table
from fastslow_dashboard.components.wording import FEWEST_EFFECTIVE, GAUSSIAN_REFERENCE, brief

FAR_BEHIND = 2  # times the winner's distance
FAR_OFF = 0.2  # in total variation or as a gap: no run this far from the posterior has found it
ENDINGS = {"diverged": "diverged", "failed": "failed", "unanswered": "with no answer"}


def exact(trial: Trial) -> bool:
    return trial.truth_label.startswith("exact")


def cost(action: str, budget: int, runs: int, reference: int) -> str:
    """Before anything is spent, or anything more."""
    extra = (
        f", and about {reference:,} for a Gauss-Newton reference to score them against" if reference else ""
    )
    return (
        f"No model call is made until you press {action}. It takes up to {budget * runs:,} calls "
        f"({counted(runs, 'run')} of {budget:,}){extra}."
    )


def verdict(rows: Sequence[Standing], known: bool) -> tuple[str, str]:
    """A banner's text and kind. Only a method that finished every seed can win, by its median at the end.

    It is green if every winner is right in every seed, which takes a `known` posterior.
    """
    if failed := [trial for row in rows for trial in row.trials if trial.status == "failed"]:
        runs = counted(len(failed), "run")
        return f"The model failed in {runs}, so there is no winner. {failed[0].note}", "error"
    finishers = [row for row in rows if row.done == len(row.trials)]
    if not finishers:
        return "No method reached an answer with every seed. The reasons are under the table.", "warning"
    if len(rows) == 1:
        return f"{rows[0].entrant.title} ran alone. Add a method to make it a race.", "info"
    prizes = [
        prize for prize in (_nearest(finishers, known), _quickest(finishers), _closest(finishers)) if prize
    ]
    sentences = [said for said, _ in prizes]
    if out := [_name(row) for row in rows if row.done < len(row.trials)]:
        sentences.append(f"{joined(out)} did not finish every seed, and cannot win.")
    kinds = {kind for _, kind in prizes}
    return " ".join(sentences), next(
        (kind for kind in ("warning", "info") if kind in kinds), "good" if kinds else "warning"
    )


def _nearest(rows: Sequence[Standing], known: bool) -> tuple[str, str] | None:
    if not (ranked := _ranked([(row, row.distance[:, -1]) for row in rows])):
        return None
    (winner, band), is_exact = ranked[0], exact(rows[0].trials[0])
    said = _lead(ranked, f"ends nearest the {'true posterior' if is_exact else 'reference'}")
    if band[2] > FAR_OFF:
        whose = "Even that" if band[1] > FAR_OFF else f"But its worst seed ({brief(band[2])})"
        return f"{said} {whose} is far off.", "warning"
    if doubts := [trial.note for trial in winner.trials if trial.doubted]:
        return f"{said} But it is in doubt. {doubts[0]}", "warning"
    if not known:
        return f"{said} {GAUSSIAN_REFERENCE}", "info"
    if not is_exact and math.isnan(winner.ess_per_call) and winner.trials[0].method:
        said += " Its answer is a Gaussian, and so is the reference as drawn, which flatters it."
    return said, "good"


def _quickest(rows: Sequence[Standing]) -> tuple[str, str] | None:
    """A remark: it never takes the green from the nearest, but says if the samples are not worth having."""
    if not (efficient := [row for row in rows if row.ess_per_call > 0]):
        return None
    best, least = (
        max(efficient, key=lambda row: row.ess_per_call),
        np.nanmin([row.distance[1, -1] for row in rows]),
    )
    caveat = ", but is in doubt" if any(trial.doubted for trial in best.trials) else ""
    if best.distance[1, -1] > FAR_BEHIND * least:
        caveat = f", but they are {best.distance[1, -1] / max(least, 1e-3):.1f} times as far off"
    return f"{_name(best)} gives the most effective samples per call{caveat}.", "good"


def _closest(rows: Sequence[Standing]) -> tuple[str, str] | None:
    """A sampler does not aim at the MAP, so this is judged only when an optimiser has run."""
    optimised = any(trial.method and not trial.method.temperature for row in rows for trial in row.trials)
    if not optimised or not (ranked := _ranked([(row, row.error[:, -1]) for row in rows])):
        return None
    (winner, band), said = ranked[0], _lead(ranked, "ends nearest the MAP")
    if band[2] > winner.trials[0].tolerance:
        return f"{said} But it has not found the MAP with every seed.", "warning"
    return said, "good"


def _ranked(scores: list[tuple[Standing, Array]]) -> list[tuple[Standing, Array]]:
    return sorted((score for score in scores if math.isfinite(score[1][1])), key=lambda score: score[1][1])


def _lead(ranked: list[tuple[Standing, Array]], feat: str) -> str:
    (winner, band), *others = ranked
    tied = others and len(winner.trials) > 1 and others[0][1][0] <= band[2]
    doubt = f", though its seeds overlap those of {_name(others[0][0])}" if tied else ""
    return f"{_name(winner)} {feat} ({brief(band[1])}){doubt}."


def _name(row: Standing) -> str:
    """A title's comma would read as a list."""
    name, _, kind = row.entrant.title.partition(", ")
    return f"{name} ({kind})" if kind else name


def results(rows: Sequence[Standing], titles: Mapping[str, str]) -> str:
    """Every entrant has its line from the start, so that the plots above keep their size."""
    by_key = {row.entrant.key: row for row in rows}
    header = [
        "",
        "Seeds done",
        "Set-up calls",
        "Distance (range of seeds)",
        "Error to the MAP",
        "Effective samples per 1,000 calls",
    ]
    lines = [[title, *(_cells(by_key[key]) if key in by_key else ["–"] * 5)] for key, title in titles.items()]
    notes = [f"{row.entrant.title}: {row.notes[0]}" for row in rows if row.notes]
    if rows:
        trial = rows[0].trials[0]
        basis = (
            f"The truth is {trial.truth_label}"
            if exact(trial)
            else f"No exact truth here. Reference: {trial.truth_label}"
        )
        notes.append(
            f"Distance is the {trial.measure}, from 0 to 1. {basis}. Effective samples do not see bias."
        )
    return f'<div class="figures">{table(header, lines)}{muted(*notes)}</div>'


def _cells(row: Standing) -> list[str]:
    low, distance, high = row.distance[:, -1]
    few = any(trial.ess < FEWEST_EFFECTIVE for trial in row.trials)
    statuses = [trial.status for trial in row.trials]
    others = [f"{statuses.count(status)} {said}" for status, said in ENDINGS.items() if status in statuses]
    return [
        str(row.done) + (f" ({', '.join(others)})" if others else ""),
        f"{row.setup:,}",
        brief(distance) + (f" ({brief(low)} to {brief(high)})" if low < high else ""),
        brief(row.error[1, -1]),
        brief(1000 * row.ess_per_call) + (" (not converged)" if few else ""),
    ]
