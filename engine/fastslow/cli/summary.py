"""A run, as the command reports it."""

from pathlib import Path
from typing import Any

import numpy as np

from fastslow.cli.flags import adjustable, flag
from fastslow.core.console import aligned, legible
from fastslow.core.gaussian_fit import Fit, GaussianFit
from fastslow.running.run import Run

SHOWN = 100  # parameters in the table
COLUMNS = (
    ("position", "position", ".6g"),
    ("mean", "mean", ".6g"),
    ("sd", "sd", ".3g"),
    ("ess", "ESS", ",.0f"),
)


def summarise(run: Run, saved: Path | None, interrupted: bool) -> dict[str, Any]:
    method, estimates = run.active, run.estimates
    fit = getattr(method, "preconditioner", None)
    mean = sd = ess = None
    if (gaussian := method.gaussian(run.state)) is not None:
        answer = GaussianFit.from_inner(run.problem, *gaussian, run.evaluations, method.key)
        mean, sd = answer.mean, np.sqrt(np.diag(answer.cov))
    elif method.temperature > 0 and estimates.count > 1:
        mean, sd = estimates.mean, estimates.sd
        ess = (
            None if interrupted or method.length else estimates.ess
        )  # it takes seconds, and Ctrl-C should not
    return {
        "method": method.key,
        "settings": {name: getattr(method, name) for name in adjustable(method)},
        "preconditioner": (
            {"source": fit.source, "evaluations": fit.evaluations} if isinstance(fit, Fit) else None
        ),
        "seed": run.seed,
        "status": "interrupted" if interrupted else run.status,
        "message": run.message,
        "steps": run.steps,
        "evaluations": run.evaluations + (fit.evaluations if isinstance(fit, Fit) else 0),
        "names": run.problem.names,
        "position": run.position,
        "mean": mean,
        "sd": sd,
        "ess": ess,
        "statistics": method.statistics(run.state),
        "failures": {
            "counts": run.failures.counts,
            "examples": [vars(each) for each in run.failures.examples],
        },
        "saved": str(saved) if saved and saved.exists() else None,
    }


def as_text(summary: dict[str, Any], run: Run) -> str:
    lines = [f"{run.active.title}: {summary['steps']:,} steps, {summary['evaluations']:,} model calls"]
    if fit := summary["preconditioner"]:
        lines[0] += f", {fit['evaluations']:,} of them for K by {fit['source']}"
    settings = {
        name: value for name, value in summary["settings"].items() if value is not None and value is not False
    }
    lines += [
        " ".join(flag(name) + ("" if value is True else f" {value}") for name, value in settings.items()),
        "",
    ]

    prior = run.problem.prior
    plain = prior.plain(run.problem.dim)
    columns = [["", *(summary["names"][i] for i in plain[:SHOWN])]]
    for key, title, form in COLUMNS:
        if summary[key] is not None:
            columns.append([title, *(format(value, form) for value in summary[key][plain[:SHOWN]])])
    lines += aligned(zip(*columns, strict=True)) if len(plain) else []
    if len(plain) > SHOWN:
        lines.append(f"and {len(plain) - SHOWN:,} more, which --json gives")
    for name in prior.fields:
        shown = [
            (title, form, summary[key][prior.columns[name]])
            for key, title, form in COLUMNS
            if summary[key] is not None
        ]
        ranges = ", ".join(
            f"{title} {cells.min():{form}} to {cells.max():{form}}" for title, form, cells in shown
        )
        lines.append(f"Field {name}, {prior.fields[name].size:,} cells: {ranges}. --json gives each cell.")

    notes = [f"{name.capitalize()}: {value:.3g}" for name, value in summary["statistics"].items()]
    if summary["ess"] is not None:
        notes.append(
            f"Estimates are from step {run.estimates.first_step:,} on. `solve` checks convergence; `run` "
            "does not."
        )
    if run.failures and run.status != "failed":
        notes.append(run.failures.summary())
    if run.message:
        notes.append(f"Warning: {run.message}" if run.status == "ready" else run.message)
    return legible("\n".join([*lines, "", *notes]).rstrip())
