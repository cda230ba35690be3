"""The race's table, and its result in plain words."""

import math
from collections.abc import Sequence

from fastslow.core.arrays import Array
from fastslow.core.wording import counted
from fastslow.studies.race import ENTRANTS, Standing, Trial
from fastslow_dashboard.components.text import muted, table
from fastslow_dashboard.components.wording import FEWEST_EFFECTIVE, brief

FAR_BEHIND = 2  # times the winner's distance
FAR_OFF = 0.3  # in total variation: no winner this far from the posterior has found it
NO_ANSWER = "No method reached an answer. The reasons are under the table."


def exact(trial: Trial) -> bool:
    return trial.truth_label.startswith("exact")


def cost(budget: int, entrants: int, seeds: int, reference: int) -> str:
    """Before anything is spent."""
    extra = (
        f", and about {reference:,} for a Gauss-Newton reference to score them against" if reference else ""
    )
    return (
        f"No model call is made until you press Start. It takes up to {budget * entrants * seeds:,} calls "
        f"({counted(entrants, 'method')}, {counted(seeds, 'seed')}, {budget:,} each){extra}."
    )


def winners(rows: Sequence[Standing]) -> str:
    """By the median over seeds, at the end of the budget."""
    if len(rows) == 1:
        return f"{rows[0].entrant.title} ran alone. Add a method to make it a race."
    known = "true posterior" if exact(rows[0].trials[0]) else "reference"
    nearest = _ranked([(row, row.distance[:, -1]) for row in rows])
    sentences = [_lead(nearest, f"ends nearest the {known}")] if nearest else []
    if nearest and nearest[0][1][1] > FAR_OFF:
        sentences.append("Even that is far off: no method has converged to it.")
    elif nearest and known == "reference" and math.isnan(nearest[0][0].ess_per_call):
        sentences.append("Its answer is a Gaussian, and so is the reference as drawn, which flatters it.")
    if efficient := [row for row in rows if row.ess_per_call > 0]:
        best = max(efficient, key=lambda row: row.ess_per_call)
        biased = bool(nearest) and best.distance[1, -1] > FAR_BEHIND * nearest[0][1][1]
        caveat = (
            f", but they are {best.distance[1, -1] / nearest[0][1][1]:.1f} times as far off" if biased else ""
        )
        sentences.append(f"{_name(best)} gives the most effective samples per call{caveat}.")
    # A sampler does not aim at the MAP, so that prize is given only when an optimiser has run.
    optimised = any(trial.method and not trial.method.temperature for row in rows for trial in row.trials)
    if optimised and (closest := _ranked([(row, row.error[:, -1]) for row in rows])):
        sentences.append(_lead(closest, "ends nearest the MAP"))
    return " ".join(sentences) or NO_ANSWER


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


def results(rows: Sequence[Standing], entrants: Sequence[str]) -> str:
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
    lines = [
        [ENTRANTS[key].title, *(_cells(by_key[key]) if key in by_key else ["–"] * 5)] for key in entrants
    ]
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
    return [
        str(sum(trial.finished for trial in row.trials)),
        f"{row.setup:,}",
        brief(distance) + (f" ({brief(low)} to {brief(high)})" if low < high else ""),
        brief(row.error[1, -1]),
        brief(1000 * row.ess_per_call) + (" (not converged)" if few else ""),
    ]
