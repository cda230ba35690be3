"""Opening a saved run or solve, with the problem that it belongs to. Nothing in a file is ever run."""

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator, journal
from fastslow.methods.base import Method
from fastslow.running.restoring import restore
from fastslow.storage import container
from fastslow.storage.container import SIZE_LIMIT, File, damage_named, name_of, unused
from fastslow.storage.fingerprint import differences, is_reworded, model_difference, witnesses
from fastslow.storage.migrations import migrate
from fastslow.storage.writing import writable
from fastslow.studies.run import Run


class ProblemNeeded(InputError):
    """The file was saved from a user's own problem, which has to be given again."""


def load(
    path: File,
    problem: Problem | None = None,
    workers: int = 1,
    *,
    method: Any = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    check_model: bool = True,
    size_limit: int = SIZE_LIMIT,
) -> Any:
    """The `Run`, or the result of `solve` or `check`, that was saved in `path`: a file name or a binary file.

    A file holds no code, so a problem of your own must be given again, and so must the class of a `method` of
    your own, which takes its settings from the file. The problem is compared with the saved one, and
    with `check_model` its model is called once, or a few times if its code has changed, to see that it still gives
    the same answers. A file that holds more than `size_limit` bytes is refused.
    `workers`, `executor`, `timeout` and `checkpoint` are as for
    `Run`; for a solve they are the defaults of its `resume`.
    """
    given = [] if method is None else method if isinstance(method, list) else [method]
    methods = [each if isinstance(each, type) else type(each) for each in given]
    if not all(issubclass(each, Method) for each in methods):
        raise InputError(f"method must be your subclass of fastslow.Method, but is {method!r:.60}.")
    target = None
    if checkpoint is not None:
        in_place = (
            isinstance(path, str | os.PathLike) and writable(checkpoint) == Path(path).expanduser().resolve()
        )
        target = writable(checkpoint) if in_place else unused(checkpoint)
    kind, problem, content = read_archive(
        path, problem, size_limit=size_limit, check_model=check_model, executor=executor, timeout=timeout
    )
    source = Path(path).expanduser().resolve() if isinstance(path, str | os.PathLike) else None
    if kind == "solve":
        from fastslow.results.place import Place
        from fastslow.solving import solve as solving  # slow to import, and a run does not need it

        with damage_named(name_of(path)):
            return solving.restore(problem, content, Place(workers, executor, timeout, target), source)
    if kind == "check":
        from fastslow.checking.findings import Check
        from fastslow.checking.trial import Trial

        with damage_named(name_of(path)):
            return Check(problem, Trial.from_content(problem, content, source))
    if kind != "run":
        raise InputError(
            f"{name_of(path)} holds a {kind!r:.40}, which this version cannot open. Upgrade fastslow."
        )
    with damage_named(name_of(path)):
        run = restore(Run, problem, content, methods, workers=workers, executor=executor, timeout=timeout)
    run.landed += journal.read(source, problem.dim, len(problem.data)) if source else []
    run.checkpoint = target
    return run


def read_archive(
    path: File,
    problem: Problem | None = None,
    *,
    size_limit: int = SIZE_LIMIT,
    check_model: bool = True,
    executor: Executor | None = None,
    timeout: float | None = None,
) -> tuple[str, Problem, dict[str, Any]]:
    """The kind, the problem and the content.

    A built-in problem is rebuilt. A user's own is compared with the saved one, which with `check_model` costs
    a model call or a few, made on `executor` if there is one.
    """
    name = name_of(path)
    if problem is not None and not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, but is a {type(problem).__name__}.")
    saved = container.read(path, size_limit)
    with damage_named(name):
        kind, content, recipe, print_ = (
            str(saved["kind"]),
            dict(saved["content"]),
            saved["built_in"],
            saved["problem"],
        )
        if problem is None:
            problem = _rebuild(recipe, name)
        found = _recipe_differences(recipe, problem) or differences(print_, problem)
        if not found:
            migrate(kind, saved["version"], content, problem)
        witness = None if found or (recipe and problem.recipe) else witnesses(print_, problem)
    if witness and check_model:
        with Evaluator(problem, executor=executor, timeout=timeout) as evaluator:
            changed = model_difference(witness, is_reworded(print_, problem), problem, evaluator.outputs)
        if changed and evaluator.failures:
            changed += f". {evaluator.failures.summary().rstrip('.')}"
        if changed:
            raise InputError(
                f"{name} was saved from a different problem: {changed}. Restore the model, or if the change "
                "is harmless, load with check_model=False (--no-check-model)."
            )
    if found:
        raise InputError(
            f"{name} was saved from a different problem: {'; '.join(found)}. Give the problem that it was "
            "saved from, or start a new run."
        )
    if check_model:  # unchecked, those calls may not be this model's
        problem.model.witness = problem.model.witness or witness
    return kind, problem, content


def _rebuild(recipe: dict[str, Any] | None, name: str) -> Problem:
    if recipe is None:
        raise ProblemNeeded(
            f"{name} was saved from a problem of your own, and a saved file holds no code. Give the problem "
            "again: fastslow.load(path, problem)."
        )
    from fastslow.problems import EVERY_PROBLEM

    if recipe["name"] not in EVERY_PROBLEM:
        raise InputError(
            f"{name} needs the built-in problem {recipe['name']!r:.60}, which this version lacks. Upgrade "
            "fastslow."
        )
    entry = EVERY_PROBLEM[recipe["name"]]
    for setting in recipe["settings"]:
        if setting == "name" or setting not in entry.param:
            raise ValueError(f"{entry.key} has no setting {setting!r}")
    return entry(**recipe["settings"]).problem()


def _recipe_differences(recipe: dict[str, Any] | None, problem: Problem) -> list[str]:
    if not (recipe and problem.recipe):
        return []
    key, settings = problem.recipe
    if recipe["name"] != key:
        return [f"it was {recipe['name']}, and this one is {key}"]
    return [
        f"{setting} was {old}, and is {settings[setting]}"
        for setting, old in recipe["settings"].items()
        if isinstance(old, int | float | str)
        and isinstance(settings.get(setting), int | float | str)
        and old != settings[setting]
    ]
