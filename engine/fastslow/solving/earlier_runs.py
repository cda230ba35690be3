"""The runs that a solve has made, and those that one is given."""

import os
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
from fastslow.results.record import Record
from fastslow.results.saving import from_content
from fastslow.storage import container
from fastslow.storage.fingerprint import every_name
from fastslow.storage.migrations import migrate


def given_runs(problem: Problem, given: Any) -> tuple[Runs, list[Notice]]:
    """From a result, a saved solve or a table, or a list of those; and what was left out of them."""
    runs, remarks = Runs.none(problem.dim, len(problem.data)), list[Notice]()
    for source in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(source, Runs):
            runs += source
            continue
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".npz":
            more, notes = _of_record(problem, *_saved(Path(source).expanduser()))
        elif isinstance(record := getattr(source, "_record", None), Record):
            more, notes = _of_record(problem, record, source.problem.names, len(source.problem.data))
        else:
            more, notes = run_table.from_sheet(problem, run_table.sheet_of(source))
        runs, remarks = runs + more, remarks + notes
    return runs, remarks


def _saved(path: Path) -> tuple[Record, list[str], int]:
    saved = container.read(path)
    with container.damage_named(str(path)):
        if saved["kind"] != "solve":
            raise InputError(
                f"{path} is a saved run of a method, which keeps no outputs. Give a saved solve."
            )
        migrate("solve", saved["version"], content := dict(saved["content"]))
        names, observations = every_name(saved["problem"]["names"]), len(saved["problem"]["data"])
        record = from_content(len(names), content)
        record.landed += journal.read(path, len(names), observations)
        return record, names, observations


def _of_record(problem: Problem, record: Record, names: Any, observations: int) -> tuple[Runs, list[Notice]]:
    """The outputs go by their order, since the data may have other names now."""
    runs = record.all_runs(len(names), observations)
    runs = runs[~runs.pending]
    if not len(runs) and record.evaluations:
        raise InputError(
            "That solve kept none of its runs: it has no outputs, or an earlier version saved it."
        )
    if (tuple(names), record.fixed, observations) == (problem.names, problem.prior.fixed, len(problem.data)):
        answered = np.isfinite(runs.outputs[:, problem.likelihood.data.observed]).all(axis=1, keepdims=True)
        return replace(runs, outputs=np.where(answered, runs.outputs, np.nan)), []
    fixed = {name: np.full(len(runs), value) for name, value in record.fixed.items()}
    outputs = {f"saved output {i}": column for i, column in enumerate(runs.outputs.T)}
    columns = (
        dict(zip(names, runs.points.T, strict=True)) | fixed | outputs | run_table.forecast_columns(runs)
    )
    return run_table.from_sheet(problem, run_table.sheet_of(columns))
