"""Saved runs and solves: one versioned format, with no pickle in it."""

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fastslow.errors import InputError
from fastslow.problem import Problem
from fastslow.storage.archive import read_archive
from fastslow.storage.container import SIZE_LIMIT, File, damage_named, name_of, unused, writable

__all__ = ["load"]


def load(
    path: File,
    problem: Problem | None = None,
    workers: int = 1,
    *,
    executor: Executor | None = None,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    check_model: bool = True,
    size_limit: int = SIZE_LIMIT,
) -> Any:
    """The `Run`, or the result of `solve`, that was saved in `path`: a file name or a binary file.

    A file holds no code, so a problem of your own must be given again. It is compared with the saved one, and
    with `check_model` its model is called once to see that it still gives the same answer. A file that holds
    more than `size_limit` bytes is refused. `workers`, `executor`, `timeout` and `checkpoint` are as for
    `Run`; for a solve they are the defaults of its `resume`.
    """
    target = None
    if checkpoint is not None:
        in_place = (
            isinstance(path, str | os.PathLike) and writable(checkpoint) == Path(path).expanduser().resolve()
        )
        target = writable(checkpoint) if in_place else unused(checkpoint)
    kind, problem, content = read_archive(
        path, problem, size_limit=size_limit, check_model=check_model, executor=executor, timeout=timeout
    )
    if kind == "solve":
        from fastslow import solving

        with damage_named(name_of(path)):
            return solving.restore(problem, content, solving.Place(workers, executor, timeout, target))
    if kind != "run":
        raise InputError(
            f"{name_of(path)} holds a {kind!r:.40}, which this version cannot open. Upgrade fastslow."
        )
    from fastslow.storage.runs import restore

    with damage_named(name_of(path)):
        run = restore(problem, content, workers=workers, executor=executor, timeout=timeout)
    run.checkpoint = target
    return run
