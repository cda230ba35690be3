"""The folder in which one visitor's solves and runs of one model are kept. Nothing in it is ever run."""

import hashlib
import io
import json
import os
import tempfile
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import typer

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.evaluation.runs import Runs
from fastslow.results import run_table
from fastslow.results.result import Result
from fastslow.solving.earlier_runs import given_runs
from fastslow.storage import container
from fastslow.storage.fingerprint import every_name, fingerprint, model_difference, witnesses
from fastslow.storage.writing import free_name, write_file
from fastslow_dashboard.pages.fit.reader_process import read_apart

STARTED = psutil.Process().create_time()  # the server reads a problem file once, after this
LARGEST_UPLOAD = 100 * 2**20  # unpacked
Note = dict[str, Any]  # what the page knows of a solve, beside its saved file


def folder_for(file: Path, visitor: str) -> Path | None:
    """Beside the problem file, or else in the user's own folder. None if neither can be written."""
    file = file.resolve()
    elsewhere = Path(typer.get_app_dir("fastslow", roaming=False), "solves", _digest(bytes(file.parent)))
    folders = [home / file.name / visitor for home in (file.parent / ".fastslow", elsewhere)]
    for folder in sorted(folders, key=lambda folder: not os.path.isdir(folder)):
        nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
        if nearest.is_dir() and os.access(nearest, os.W_OK):
            return folder
    return None


class Shelf:
    """With no `folder` it has a temporary one, which lasts as long as it does."""

    def __init__(self, problem: Problem, file: Path | None = None, folder: Path | None = None) -> None:
        self.lasting, self._file = folder is not None, file
        if folder is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="fastslow-", ignore_cleanup_errors=True)
        self.folder = folder or Path(self._temporary.name)
        fixed = problem.prior.fixed
        self._open = problem.replace(prior=dict.fromkeys(fixed)) if fixed else problem  # a column for each
        self._read: dict[Path, tuple[object, Runs]] = {}
        self.look()

    def look(self) -> None:
        """Brings `solves`, the latest first, `loaded`, and the `saves` of solves and checks up to date."""
        notes = sorted(self.folder.glob("solve*.json"), key=lambda path: -path.stat().st_mtime_ns)
        solves = {path.with_suffix(".npz"): _read_json(path) for path in notes}
        self.solves = {path: note for path, note in solves.items() if "link" in note and path.exists()}
        self.loaded = tuple(sorted(path.name for path in self.folder.glob("loaded-*.csv")))
        self.saves = [*self.solves, *sorted(self.folder.glob("check-*.npz"))]

    @property
    def has_runs(self) -> bool:
        return bool(self.saves or self.loaded)

    def place_for_check(self, problem: Problem, seed: int) -> Path:
        """The same for the same problem, so that a check goes on from the runs that it has."""
        said = fingerprint(problem)
        parts = [np.asarray(said[key]).tobytes() for key in ("data", "noise", "prior")]
        return self._made() / f"check-{_digest(b''.join([*parts, repr((said['names'], seed)).encode()]))}.npz"

    def note(self, path: Path | None, note: Note) -> Path:
        """Makes this solve the latest. A new one has no `path`, and is given one."""
        with nullcontext(path) if path else free_name(self._made() / "solve.json") as name:
            self._write(f"{name.stem}.json", json.dumps(note, default=lambda number: number.item()))
        return name.with_suffix(".npz")

    @property
    def unchecked(self) -> bool:
        """Its solves are an earlier server's, whose model may have been another."""
        return bool(self.saves) and self._checked != STARTED

    @property
    def edited(self) -> bool:
        """Since those solves, the problem file or a module beside it has been saved."""
        if self._file is None or not self.unchecked:
            return False
        sources, checked = [self._file, *self._file.parent.glob("*.py")], self._checked
        return any(path.exists() and path.stat().st_mtime > checked for path in sources)

    def check_model(self) -> None:
        """Before old work is built on, one of its calls is repeated, or a few if the code has changed."""
        if self.unchecked and (difference := self._difference()):
            raise InputError(
                f"The model is not the one that made the kept runs: {difference}. Restore it, or press "
                "“Start afresh”, which sets them aside."
            )
        self._write("model.json", json.dumps({"checked": STARTED}))

    def runs(self, latest: Result | None = None) -> Runs:
        """Of every solve and every loaded table, each once. `latest` may be ahead of its file."""
        self.look()
        parts = [
            self._runs_in(path) for path in [*map(self.folder.joinpath, self.loaded), *reversed(self.saves)]
        ]
        runs = Runs.joined([*parts, self._runs_of(latest)])
        rows = np.nan_to_num(np.hstack([runs.points, runs.outputs]), nan=np.inf)
        return runs[np.sort(np.unique(rows, axis=0, return_index=True)[1])]

    def as_csv(self, latest: Result | None) -> str:
        return run_table.as_csv(self._open, self.runs(latest))

    def usable(self, problem: Problem, latest: Result | None) -> Any:
        """A table of the runs with this problem's fixed values, or None. What failed may have been mended since."""
        runs = self.runs(latest)
        kept = np.asarray(np.isfinite(runs.outputs).any(axis=1))
        for name, value in problem.prior.fixed.items():
            kept &= runs.points[:, self._open.names.index(name)] == value
        if not kept.any():
            return None
        whole = (
            problem.prior.fields and problem.names == self._open.names
        )  # a field may be too wide for a table
        return runs[kept] if whole else run_table.as_dataframe(self._open, runs[kept])

    def load(self, name: str, content: bytes, problem: Problem, progress: Progress) -> tuple[int, list[str]]:
        """Keeps the runs in a table or a saved solve. Returns their number, and what their reader noticed."""
        if name.lower().endswith(".npz"):
            runs, said = self._from_save(name, content), list[str]()
        else:
            runs, said = self._from_table(name, content, problem, progress)
        if not len(runs := runs[~runs.pending]):
            raise InputError(f"{name} has no run with its outputs filled in.")
        text = run_table.as_csv(self._open, runs)
        self._write(f"loaded-{_digest(text.encode())}.csv", text)
        self.look()
        return len(runs), said

    def set_aside(self, pattern: str) -> None:
        """Into a folder of their own, where the page no longer looks."""
        paths = [path for path in self.folder.glob(pattern) if path.is_file() and path.name[0] != "."]
        aside = Path(tempfile.mkdtemp(prefix=time.strftime("set-aside-%Y-%m-%d-"), dir=self.folder))
        for path in paths:
            path.rename(aside / path.name)
        self.look()

    @property
    def _checked(self) -> float:
        return _read_json(self.folder / "model.json").get("checked", 0.0)

    def _made(self) -> Path:
        if not self.folder.is_dir():
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            write_file(self.folder / ".gitignore", "*\n")
        return self.folder

    def _write(self, name: str, text: str) -> None:
        try:
            write_file(self._made() / name, text, overwrite=True)
        except OSError as error:
            raise InputError(f"Your work cannot be kept on the server. {error}") from None

    def _difference(self) -> str | None:
        for path in self.saves:
            try:
                whole = container.read(path)
            except InputError:  # a damaged file gives no runs either
                continue
            saved, note = whole["problem"], self.solves.get(path) or whole["content"]
            columns = {name: i for i, name in enumerate(every_name(saved["names"]))}
            known = {*columns, *note["fixed"]}
            if known != set(self._open.names) or saved["data"].shape != self._open.data.shape:
                return "it has other parameters or outputs"
            problem = self._open.replace(prior=note["fixed"]) if note["fixed"] else self._open
            if calls := witnesses(saved, problem):
                points = calls[0][:, [columns[name] for name in problem.names]]
                with Evaluator(problem) as evaluator:
                    return model_difference((points, calls[1]), self.edited, problem, evaluator.outputs)
        return None

    def _runs_in(self, path: Path) -> Runs:
        stamp = stamp_of(path)
        if path not in self._read or self._read[path][0] != stamp:
            self._read[path] = stamp, self._runs_of(path)
        return self._read[path][1]

    def _runs_of(self, source: Any) -> Runs:
        try:
            return given_runs(self._open, source)[0]
        except InputError:  # it kept none, or its model had other parameters
            return given_runs(self._open, None)[0]

    def _from_save(self, name: str, content: bytes) -> Runs:
        file = io.BytesIO(content)
        file.name = name
        container.read(file, LARGEST_UPLOAD)
        with tempfile.TemporaryDirectory(prefix="fastslow-") as folder:
            write_file(path := Path(folder, "upload.npz"), content)
            try:
                return given_runs(self._open, path)[0]
            except InputError as error:
                raise InputError(str(error).replace(str(path), name)) from None

    def _from_table(
        self, name: str, content: bytes, problem: Problem, progress: Progress
    ) -> tuple[Runs, list[str]]:
        """A parameter that `problem` fixes needs no column."""
        table = read_apart(content, name, run_table.read_options(), progress)
        sheet = run_table.sheet_of(table)
        columns = run_table.match(problem, sheet)[0][problem.dim :]
        fixed = zip(problem.prior.fixed.items(), columns, strict=True)
        lacking = {
            key: np.full(len(sheet.lines), value, float) for (key, value), column in fixed if not column
        }
        runs, remarks = run_table.from_sheet(self._open, replace(sheet, columns=sheet.columns | lacking))
        return runs, [*table.notes, *remarks]


def stamp_of(path: Path) -> object:
    """It differs once the file or its journal has been written to."""
    with suppress(OSError):
        return [
            (each.stat().st_mtime_ns, each.stat().st_size)
            for each in sorted(path.parent.glob(f"{path.name}*"))
        ]
    return object()


def _read_json(path: Path) -> Note:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
