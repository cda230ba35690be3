"""What `solve`, `run` and `resume` have in common: the problem, where it runs, and where it is saved."""

import os
import re
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fastslow.cli.flags import read_settings
from fastslow.cli.progress import say
from fastslow.core.errors import InputError
from fastslow.storage.locks import held
from fastslow.storage.writing import free_name, is_taken, writable

if TYPE_CHECKING:
    from fastslow.core.problem import Problem


def option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


WHERE, OUTPUT = "Where the model runs", "Output"
ProblemName = Annotated[
    str, typer.Argument(help="A Python file that defines `problem`, or a built-in name such as elliptic.")
]
Set = Annotated[list[str] | None, option("Problem", "k=10", "A setting of a built-in problem.", "--set")]
Start = Annotated[
    str | None, option("Problem", "1,2|a=1,b=2", "A first guess, in place of the problem's own.")
]
Seed = Annotated[str, option("Problem", "N", "The same seed gives the same result. 0 if left out.")]
Workers = Annotated[int, option(WHERE, "N", "Local processes.")]
Scheduler = Annotated[str | None, option(WHERE, "ADDRESS", "A Dask scheduler, as in tcp://127.0.0.1:8786.")]
Timeout = Annotated[
    float | None, option(WHERE, "SECONDS", "A model call that takes longer counts as failed.")
]
Out = Annotated[
    Path | None, option(OUTPUT, "FILE", "The .npz file to save to, along the way and at the end.")
]
Overwrite = Annotated[bool, option(OUTPUT, None, "Replace output files that already exist.", "--overwrite")]
NoSave = Annotated[bool, option(OUTPUT, None, "Save nothing, not even on Ctrl-C.", "--no-save")]
AsJson = Annotated[bool, option(OUTPUT, None, "Print the result as JSON.", "--json")]
Quiet = Annotated[bool, option(OUTPUT, None, "Show no progress.", "--quiet")]
RunsDecimal = Annotated[
    str | None,
    option("Solving", "point|comma", "The decimal mark in the table of runs, if that is in doubt."),
]


@dataclass
class Job:
    """The choices that do not change a result."""

    problem_file: str | None
    workers: int
    scheduler: str | None
    timeout: float | None
    as_json: bool
    quiet: bool
    overwrite: bool
    out: Path | None = None
    coarse: str | None = None  # its file
    method_file: str | None = None
    unsaved: bool = False  # the file that was meant to hold the work could not be written

    @contextmanager
    def saving(self, out: Path | None, no_save: bool, stem: str) -> Iterator[None]:
        """Chooses `out`, and keeps other commands from it. Unasked, it is a free name, so that Ctrl-C loses nothing."""
        if no_save:
            if out is not None:
                raise InputError("Give --out or --no-save, not both.")
            yield
        elif out is None:
            if not os.access(".", os.W_OK):
                raise InputError("This folder is read-only. Give --out with a file elsewhere, or --no-save.")
            with free_name(Path(f"{stem}.npz")) as self.out:
                yield
        else:
            if out.suffix.lower() != ".npz":
                raise InputError(f"--out saves a .npz file, but names {out}. For JSON, use --json > FILE.")
            self.out, target = out.expanduser(), writable(out)
            with held(self.out):
                if is_taken(target) and not self.overwrite:
                    raise InputError(
                        f"{out} already exists. Go on from it with `fastslow resume`, choose another name, or "
                        "add --overwrite."
                    )
                with _standing_aside(target):
                    yield

    def rescue(self, work: Any) -> None:
        """For work that could not be saved: the temporary folder may still have room."""
        say(f"Error: the work could not be saved in {self.out}.")
        self.out, self.unsaved = None, True
        with suppress(OSError, InputError):
            work.save(path := Path(tempfile.mkdtemp(prefix="fastslow-")) / "rescued.npz")
            self.out = path
            say(f"It is in {path} instead. Move it somewhere safe.")

    @contextmanager
    def place(self) -> Iterator[dict[str, Any]]:
        """The keywords that say where a model runs."""
        from fastslow.core.arrays import whole_number
        from fastslow.evaluation.cluster import cluster_executor

        where = {
            "workers": whole_number(self.workers, "--workers", 1),
            "executor": None,
            "timeout": self.timeout,
        }
        if self.scheduler is None:
            yield where
        elif self.workers > 1:
            raise InputError("Give --workers or --scheduler, not both: a cluster has workers of its own.")
        else:
            with cluster_executor(self.scheduler) as executor:
                yield {**where, "executor": executor}

    def say_how_to_resume(self, opening: str, *more: str) -> None:
        if self.out is None or not self.out.exists():
            say(f"{opening} Nothing was saved.")
            return
        say(f"{opening} What was done is saved. Go on with:\n  {self.resume_line(*more)}")

    def coarse_problem(self, file: str | None) -> "Problem | None":
        from fastslow.core.problem_file import load_problem

        self.coarse = file
        return load_problem(file) if file else None

    def resume_line(self, *more: str) -> str:
        words = ["fastslow", "resume", str(self.out), *([self.problem_file] if self.problem_file else [])]
        return shlex.join([*words, *self.where_flags(), *more])

    def where_flags(self) -> list[str]:
        words: list[str] = []
        for name, value, usual in (
            ("method", self.method_file, None),
            ("workers", self.workers, 1),
            ("scheduler", self.scheduler, None),
            ("timeout", self.timeout, None),
            ("coarse", self.coarse, None),
        ):
            words += [] if value == usual else [f"--{name}", str(value)]
        return words


@contextmanager
def _standing_aside(path: Path) -> Iterator[None]:
    """A file that is to be overwritten returns unless a new one is written."""
    if not is_taken(path):
        yield
        return
    with free_name(path.with_suffix(".old.npz")) as aside:
        path.rename(aside)
    try:
        yield
    finally:
        if path.exists():
            aside.unlink()
        else:
            aside.rename(path)


def is_built_in(name: str) -> bool:
    return not Path(name).is_file() and name.replace("-", "_") in _built_in_problems()


def _built_in_problems() -> Mapping[str, Any]:
    """They import Numba, for which a problem of the user's own should not wait."""
    from fastslow.problems import EVERY_PROBLEM

    return EVERY_PROBLEM


def find_problem(name: str, assignments: list[str] | None) -> "Problem":
    from fastslow.core.problem_file import load_problem

    if is_built_in(name):
        entry = _built_in_problems()[name.replace("-", "_")]
        return entry(**read_settings(entry, _pairs(assignments or [], "--set"), "--set {}".format)).problem()
    if not Path(name).expanduser().exists() and not Path(name).suffix:
        raise InputError(
            f"{name} is neither a file nor a built-in problem ({', '.join(_built_in_problems())})."
        )
    if assignments:
        raise InputError("--set is for built-in problems. Change your own in its file.")
    return load_problem(name)


def read_start(text: str | None, problem: "Problem") -> Any:
    """Parameters that are not named keep the problem's own start."""
    if text is None:
        return None
    items = re.split(r"[,;\s]+", re.sub(r"\s*=\s*", "=", text.strip(" ,;[]()")))
    try:
        if "=" not in text:
            return problem.point([float(item) for item in items], "--start")
        given = {name: float(value) for name, value in _pairs(items, "--start").items()}
    except InputError:
        raise
    except ValueError:
        raise InputError(f"--start must be numbers, as in 1,2.5 or a=1,b=2.5, but is {text!r}.") from None
    return problem.point(problem.unpack(problem.start) | given, "--start")


def read_runs(path: Path, decimal: str | None) -> Any:
    """A table, with what its reader noticed said aloud. A saved solve stays a path."""
    from fastslow.results.run_table import read_options
    from fastslow.tables.table import read_file

    if path.suffix.lower() == ".npz":
        return path
    table = read_file(path.expanduser(), read_options(decimal))
    for note in table.notes:
        say(f"{path}: {note}")
    return table


def _pairs(items: list[str], name: str) -> dict[str, str]:
    pairs = {}
    for item in items:
        key, _, value = (part.strip() for part in item.partition("="))
        if not (key and value) or key in pairs:
            raise InputError(f"{name} takes each name once, with a value, as in k=10; not {item!r}.")
        pairs[key] = value
    return pairs
