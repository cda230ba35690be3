"""The runs that a solve has made, and those that one is given."""

import os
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
from fastslow.storage.migrations import migrate


def given_runs(problem: Problem, given: Any) -> tuple[Runs, list[Notice]]:
    """From a result, a saved solve or a table, or a list of those; and what was left out of them."""
    runs, remarks = Runs.none(problem.dim, len(problem.data)), list[Notice]()
    for source in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(source, Runs):
            runs += source
            continue
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".npz":
            source = _saved_columns(Path(source).expanduser())
        elif isinstance(record := getattr(source, "_record", None), Record):
            source = _columns(record, source.problem.names, len(source.problem.data))
        more, notes = run_table.from_sheet(problem, run_table.sheet_of(source))
        runs, remarks = runs + more, remarks + notes
    return runs, remarks


def _saved_columns(path: Path) -> dict[str, Any]:
    saved = container.read(path)
    with container.damage_named(str(path)):
        if saved["kind"] != "solve":
            raise InputError(
                f"{path} is a saved run of a method, which keeps no outputs. Give a saved solve."
            )
        migrate("solve", saved["version"], content := dict(saved["content"]))
        names, observations = saved["problem"]["names"], len(saved["problem"]["data"])
        record = from_content(len(names), content)
        record.landed += journal.read(path, len(names), observations)
        return _columns(record, names, observations)


def _columns(record: Record, names: Any, observations: int) -> dict[str, Any]:
    """The outputs go by their order, since the data may have other names now."""
    runs = record.all_runs(len(names), observations)
    runs = runs[~runs.pending]
    if not len(runs) and record.evaluations:
        raise InputError(
            "That solve kept none of its runs: it has no outputs, or an earlier version saved it."
        )
    fixed = {name: np.full(len(runs), value) for name, value in record.fixed.items()}
    outputs = {f"saved output {i}": column for i, column in enumerate(runs.outputs.T)}
    return dict(zip(names, runs.points.T, strict=True)) | fixed | outputs
