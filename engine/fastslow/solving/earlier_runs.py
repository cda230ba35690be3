"""The runs that a solve has made, and those that one is given."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.evaluation import journal
from fastslow.evaluation.runs import Runs
from fastslow.results import run_table
from fastslow.results.saving import from_content
from fastslow.storage import container
from fastslow.storage.fingerprint import every_name
from fastslow.storage.migrations import migrate


def given_runs(problem: Problem, given: Any) -> tuple[Runs, list[Notice]]:
    """From a result or a check, saved or not, or a table, or a list of those; and what was left out of them."""
    runs, remarks = Runs.none(problem.dim, len(problem.data)), list[Notice]()
    for source in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(source, Runs):
            runs += source
            continue
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".npz":
            more, notes = _matched(problem, *_saved(Path(source).expanduser()))
        elif hasattr(type(source), "kept_runs"):
            own = source.problem
            more, notes = _matched(
                problem, source.kept_runs(), own.names, own.prior.fixed, source.evaluations
            )
        else:
            more, notes = run_table.from_sheet(problem, run_table.sheet_of(source))
        runs, remarks = runs + more, remarks + notes
    return runs, remarks


def _saved(path: Path) -> tuple[Runs, list[str], dict[str, float], int]:
    """Its runs, the names of its parameters, those that were fixed, and the calls that it made."""
    saved = container.read(path)
    with container.damage_named(str(path)):
        if saved["kind"] not in ("solve", "check"):
            raise InputError(
                f"{path} is a saved run of a method, which keeps no outputs. Give a saved solve."
            )
        content, names = dict(saved["content"]), every_name(saved["problem"]["names"])
        sizes = len(names), len(saved["problem"]["data"])
        if saved["kind"] == "check":
            landed = journal.saved_runs(content["landed"], path, *sizes)
            runs = Runs.joined([Runs.none(*sizes), *(run.as_runs() for run in landed)])
            return (
                runs,
                names,
                {str(name): float(value) for name, value in content["fixed"].items()},
                len(runs),
            )
        migrate("solve", saved["version"], content)
        record = from_content(len(names), content)
        record.landed += journal.read(path, *sizes)
        return record.all_runs(*sizes), names, record.fixed, record.evaluations


def _matched(
    problem: Problem, runs: Runs, names: Sequence[str], held: dict[str, float], calls: int
) -> tuple[Runs, list[Notice]]:
    """The outputs go by their order, since the data may have other names now."""
    runs, observations = runs[~runs.pending], runs.outputs.shape[1]
    if not len(runs) and calls:
        raise InputError(
            "That solve kept none of its runs: it has no outputs, or an earlier version saved it."
        )
    if (tuple(names), held, observations) == (problem.names, problem.prior.fixed, len(problem.data)):
        answered = np.isfinite(runs.outputs[:, problem.likelihood.data.observed]).all(axis=1, keepdims=True)
        return replace(runs, outputs=np.where(answered, runs.outputs, np.nan)), []
    fixed = {name: np.full(len(runs), value) for name, value in held.items()}
    outputs = {f"saved output {i}": column for i, column in enumerate(runs.outputs.T)}
    columns = (
        dict(zip(names, runs.points.T, strict=True)) | fixed | outputs | run_table.forecast_columns(runs)
    )
    return run_table.from_sheet(problem, run_table.sheet_of(columns))
