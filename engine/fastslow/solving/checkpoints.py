"""A solve's checkpoint: the whole record now and then, and in between a journal of each run as it returns."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fastslow.core.errors import FastslowWarning, InputError
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.evaluation import journal
from fastslow.results.record import Record
from fastslow.results.saving import from_content, to_content
from fastslow.storage import container
from fastslow.storage.archive import write_archive
from fastslow.storage.fingerprint import differences
from fastslow.storage.locks import held
from fastslow.storage.migrations import migrate
from fastslow.storage.writing import is_taken, sync_folder

CHECKPOINT_SECONDS = 30.0
WORTH_A_SYNC = 0.5  # seconds of work, beside which waiting for the disk costs nothing


@contextmanager
def claimed(path: Path | None, problem: Problem, record: Record) -> Iterator[None]:
    """Keeps other writers from the checkpoint. What it holds already must be an earlier state of this solve."""
    with held(path):
        if path is not None and is_taken(path) and not _comes_before(path, problem, record):
            raise InputError(
                f"The checkpoint {path} holds other work, or more of it than this result has. Go on from it with "
                "fastslow.load, or choose another name."
            )
        yield


def _comes_before(path: Path, problem: Problem, record: Record) -> bool:
    try:
        saved = container.read(path)
        with container.damage_named(str(path)):
            if saved["kind"] != "solve" or differences(saved["problem"], problem):
                return False
            migrate("solve", saved["version"], content := dict(saved["content"]))
            old = from_content(problem.dim, content)
    except InputError:
        return False
    spent = old.spent + len(journal.read(path, problem.dim, len(problem.data)))
    return old.state.settings.seed == record.state.settings.seed and spent <= record.spent


class Checkpoints:
    """With no `path`, nothing is written."""

    def __init__(self, problem: Problem, record: Record, path: Path | None) -> None:
        self.problem, self.record, self.path = problem, record, path
        self.remarks: list[Notice] = []  # why the latest one failed
        self._due = time.monotonic() + CHECKPOINT_SECONDS / 10
        self._written = False
        self._synced = time.monotonic()

    def save_if_due(self) -> None:
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        began = time.monotonic()
        if self.path is not None:
            try:
                write_archive(
                    self.path, "solve", self.problem, to_content(self.problem, self.record), overwrite=True
                )
                self.remarks, self._written = [], True
                journal.path_beside(self.path).unlink(missing_ok=True)
            except (OSError, InputError) as error:
                self._complain(error)
        self._due = began + max(CHECKPOINT_SECONDS, 20 * (time.monotonic() - began))

    def note(self, run: journal.Landed) -> None:
        """The run is in the record already. A model that has done nothing but fail leaves no file."""
        if self.path is None or self.remarks:
            return
        if not self._written:
            if not run.fault:
                self.save()
            return
        durably = time.monotonic() > self._synced + WORTH_A_SYNC
        try:
            journal.append(self.path, run, durably)
            if durably:
                sync_folder(self.path.parent)
        except OSError as error:
            self._complain(error)
        self._synced = time.monotonic() if durably else self._synced

    def _complain(self, error: Exception) -> None:
        """A full disk must not cost the work that is in memory."""
        finding = f"The checkpoint could not be written ({str(error).rstrip('.')})."
        self.remarks = [Notice("checkpoint", finding, "Save the result elsewhere.")]
        warnings.warn(str(self.remarks[0]), FastslowWarning, stacklevel=3)
