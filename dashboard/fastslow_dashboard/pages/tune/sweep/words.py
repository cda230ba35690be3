"""What the sweep view says: its cost, its cells, its verdict, and the reasons for a suggestion."""

import math
from html import escape
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.wording import counted
from fastslow.problems.truth import has_truth
from fastslow.studies.axes import AXES, axes_of
from fastslow.studies.measures import MEASURES
from fastslow.studies.suggesting import Suggestion
from fastslow.studies.sweeping import Band, Index, Sweep
from fastslow_dashboard.components.text import banner, muted
from fastslow_dashboard.components.wording import FEWEST_EFFECTIVE, GAUSSIAN_REFERENCE, brief
from fastslow_dashboard.pages.methods import is_implicit
from fastslow_dashboard.pages.tune.sweep.work import Setup

FAR_OFF = 0.3  # in true deviations: a run further off than this has not found the posterior
UNSCORED = {"calls": "Tolerance not reached", "efficiency": "No effective samples", "moments": "No samples"}
SCORES = {
    "error": "ends {} from the MAP",
    "calls": "reaches the tolerance in {} calls",
    "moments": "is off by {} true deviations",
    "efficiency": "gives {} effective samples per call",
}
GOALS = {"map": "finding the MAP", "posterior": "sampling the posterior"}


def next_action(sweep: Sweep) -> str:
    if len(sweep.cells) < math.prod(sweep.shape):
        return "Continue" if sweep.cells else "Start"
    return "Rerun the failed" if sweep.owed else "Done"


def cost(sweep: Sweep, setup: Setup, own: bool) -> str:
    """Before anything is spent, or anything more."""
    owed, fit = sweep.owed, setup.fit_cost(scored=True)
    runs = sum(owed.values())
    return (
        f"No model call is made until you press {next_action(sweep)}. It takes up to {runs * sweep.budget:,} "
        f"calls ({counted(runs, 'run')} in {counted(len(owed), 'cell')}, {sweep.budget:,} each)"
        + (f", and about {fit:,} for a Gauss-Newton fit." if fit else ".")
        + ("" if own else " That is too many to begin unasked.")
    )


def title(sweep: Sweep, measure: str) -> str:
    label = MEASURES[measure].label
    if measure == "calls" and sweep.tolerance:
        label = f"Calls to come within {brief(sweep.tolerance)} of the MAP"
    return label + (f", median of {len(sweep.seeds)} seeds" if len(sweep.seeds) > 1 else "")


def slice_title(sweep: Sweep, best: Index | None, side: int) -> str:
    (along, _), (held, values) = (list(sweep.axes.items())[k] for k in (side, 1 - side))
    return f"Along {axes_of(sweep.method)[along]}, at {_setting(held, values[best[1 - side] if best else 0], sweep)}"


def mark(kind: str, measure: str) -> str:
    return {"diverged": "Diverged", "failed": "The model failed"}.get(kind) or UNSCORED.get(
        measure, "No score"
    )


def suggested(sweep: Sweep, settings: dict[str, float]) -> str:
    """Its mark must not pass for a cell of a sweep that holds the other settings at other values."""
    unlike = [
        _setting(name, value)
        for name, value in settings.items()
        if name not in sweep.axes and value != getattr(sweep.method, name)
    ]
    return f"Suggested, but with {', '.join(unlike)}" if unlike else "Suggested"


def tips(sweep: Sweep, measure: str, band: Band, kinds: Array) -> Array:
    """For each cell, what the pointer shows."""
    texts, names = np.empty(sweep.shape, dtype=object), _labels(sweep)
    for index in np.ndindex(sweep.shape):
        kind = str(kinds[index])
        if kind == "scored":
            said = _score(band, index)
        elif kind in ("diverged", "failed"):
            said = f"{sweep.cells[index].statuses.count(kind)} of {counted(len(sweep.seeds), 'seed')} {kind}"
        else:
            said = "not run yet" if kind == "waiting" else mark(kind, measure).lower()
        texts[index] = f"{_name(names, index)}: {said}"
    return texts


def verdict(sweep: Sweep, measure: str, setup: Setup) -> str:
    """Of a finished sweep."""
    best, statuses, band = sweep.best(measure), sweep.statuses, sweep.band(measure)
    failure = next((cell.doubt for cell in sweep.cells.values() if "failed" in cell.statuses), "")
    if best is None:
        if MEASURES[measure].needs_samples and np.isnan(band.median).all():
            return banner("This measure needs samples, and at ν = 0 there are none. Raise ν.", "warning")
        if "done" not in statuses:
            lower = "σ" if is_implicit(sweep.method) else "Δ"
            cure = (
                f"Lower {lower}, or press Suggest settings."
                if sweep.method.key == "multiscale"
                else "Take smaller steps."
            )
            return banner(failure or f"Every cell diverged. {cure}", "error")
        if measure == "calls":
            return banner("No cell reached the tolerance. Raise the budget or the tolerance.", "warning")
        return banner("No cell has enough samples to be scored. Raise the budget.", "warning")

    said = SCORES[measure].format(brief(band.median[best]))
    sentences = [f"Best: {_name(_labels(sweep), best)}, which {said}{_spread(band, best)}."]
    within = (band.low[best] <= band.median) & (band.median <= band.high[best]) & (statuses == "done")
    if (ties := int(within.sum()) - 1) > 0:
        sentences.append(f"{counted(ties, 'other cell')} {'is' if ties == 1 else 'are'} within that range.")
    sentences += _cautions(sweep, best)
    doubts = _doubts(sweep, measure, best, setup) + ([failure] if failure else [])
    if not doubts and measure == "moments" and not has_truth(sweep.problem):
        return banner(" ".join([*sentences, GAUSSIAN_REFERENCE]))
    return banner(" ".join(sentences + doubts), "warning" if doubts else "good")


def footnote(sweep: Sweep, measure: str) -> str:
    known = sweep.reference_label
    basis = (
        f"The truth is {known}." if known.startswith("exact") else f"No exact truth here. Reference: {known}."
    )
    text = f"Click a cell to open it in Explore. {MEASURES[measure].doc} {basis if known else ''}"
    return f'<div class="muted">{escape(text)}</div>'


def advice(found: Suggestion, goal: str) -> str:
    rows = "".join(
        f'<tr><td style="white-space:nowrap;vertical-align:top"><b>{escape(_setting(name, value))}</b></td>'
        f'<td style="text-align:left;width:100%">{escape(found.reasons[name])}</td></tr>'
        for name, value in found.settings.items()
    )
    notes = muted(*found.notes)
    heading = f"Suggested for {GOALS[goal]}, from {found.evaluations:,} model calls"
    return (
        f'<div class="figures" style="padding-top:.5em"><h3>{heading}</h3><table>{rows}</table>{notes}</div>'
    )


def _cautions(sweep: Sweep, best: Index) -> list[str]:
    settings = sweep.settings(best)
    ends = [
        axes_of(sweep.method)[name]
        for name, values in sweep.axes.items()
        if name != "nu" and settings[name] in values[[0, -1]] and (name, settings[name]) != ("J", 1)
    ]
    cautions = [f"It is at the end of the range of {' and of '.join(ends)}."] if ends else []
    if not getattr(sweep.method, "adjusted", True) and settings["dt"] > sweep.stability_limit(settings["J"]):
        cautions.append("It is past the predicted limit, so other seeds may diverge.")
    return cautions


def _doubts(sweep: Sweep, measure: str, best: Index, setup: Setup) -> list[str]:
    doubts = [sweep.cells[best].doubt]
    if not MEASURES[measure].needs_samples:
        if setup.at_mode:
            doubts.append("These runs start at the MAP; under More they can start elsewhere.")
        elif sweep.method_at(best).temperature and measure == "error":
            doubts.append("With ν > 0 a path never settles, so this is mostly the posterior's spread.")
        elif missed := int((sweep.cells[best].scores["error"] > sweep.tolerance).sum()):
            doubts.append(_not_found(sweep, missed))
    elif measure == "efficiency" and sweep.band(measure).low[best] * sweep.budget < FEWEST_EFFECTIVE:
        doubts.append("That is too few to trust: raise the budget.")
    elif (bias := float(sweep.band("moments").high[best])) > FAR_OFF:
        doubts.append(
            "Even that has not converged with every seed: raise the budget."
            if measure == "moments"
            else f"But its samples are off by up to {brief(bias)} true deviations."
        )
    return [doubt for doubt in doubts if doubt]


def _not_found(sweep: Sweep, missed: int) -> str:
    assert sweep.tolerance is not None
    within = f"within {brief(sweep.tolerance)} of the MAP"
    if not (sweep.band("error").low <= sweep.tolerance).any():
        return f"But no run ended {within}. Raise the budget, or widen the ranges."
    return f"But {missed} of its {counted(len(sweep.seeds), 'seed')} did not end {within}."


def _setting(name: str, value: Any, sweep: Sweep | None = None) -> str:
    if name == "adjusted":
        return "Adjusted" if value else "Not adjusted"
    if name == "scheme":
        return str(value).capitalize()
    label = (axes_of(sweep.method) if sweep else AXES)[name]
    return f"{label} = {value:g}" if isinstance(value, int | np.integer) else f"{label} = {brief(value, 3)}"


def _labels(sweep: Sweep) -> list[list[str]]:
    return [
        [_setting(name, value, sweep) for value in values.tolist()] for name, values in sweep.axes.items()
    ]


def _name(labels: list[list[str]], index: Index) -> str:
    return ", ".join(side[at] for side, at in zip(labels, index, strict=True))


def _spread(band: Band, index: Index) -> str:
    low, high = brief(band.low[index]), brief(band.high[index])
    return f" (seeds: {low} to {high})" if band.low[index] < band.high[index] else ""


def _score(band: Band, index: Index) -> str:
    return brief(band.median[index]) + _spread(band, index)
