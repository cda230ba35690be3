"""The Python that reproduces a run."""

import inspect
import itertools
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.gaussian_fit import Fit
from fastslow.core.settings import same, settings_of
from fastslow.running.run import PATH_LIMIT, Run

WIDTH = 100


def reproducing_script(
    run: Run, problem_file: str | os.PathLike[str] | None = None, bare_names: bool = False
) -> str:
    """A script that leaves the same path, bit for bit, in a variable `run`.

    A problem of the user's own is read from `problem_file`, or from the file that `load_problem` took it
    from. With neither, the script expects a variable `problem`. `bare_names` leaves out the folder of a method's file.
    """
    settings = settings_of(run.active)
    for change in reversed(run.changes):
        settings[change.name] = change.old
    kind, steps = type(run.active), run.history.steps
    chosen = {name: value for name, value in settings.items() if not same(value, kind.param[name].default)}
    options: dict[str, Any] = {} if np.array_equal(run.start, run.problem.start) else {"start": run.start}
    options["seed"] = run.seed
    if run.burn_in:
        options["burn_in"] = run.burn_in
    if run.path_limit != PATH_LIMIT:
        options["path_limit"] = run.path_limit
    if run.evaluator.timeout is not None:
        options["timeout"] = run.evaluator.timeout

    problem = _problem_line(run, problem_file)
    lines = [
        "import fastslow as fs",
        "",
        problem,
        *_class_lines(kind, bare_names),
        _call(f"method = {'' if kind.own else 'fs.'}{kind.__name__}", chosen),
        _call("run = fs.Run", options, "problem", "method"),
        *_moves(run),
    ]
    if run.status == "diverged":
        lines.append(f"# The run diverges after step {steps:,}.")
    elif run.status == "failed":
        lines.append("# The model keeps failing from here on.")
    return "\n".join([*lines, "print(run, run.position)", ""])


def _class_lines(kind: Any, bare_names: bool) -> list[str]:
    if not kind.own:
        return []
    if kind.file is None:
        return [f"# Define {kind.__name__} here, exactly as it was for the run."]
    place = f"{kind.file.name if bare_names else kind.file}:{kind.__name__}"
    return [f"{kind.__name__} = fs.load_method({place!r})"]


def _problem_line(run: Run, problem_file: str | os.PathLike[str] | None) -> str:
    if run.problem.recipe is not None:
        from fastslow import problems

        key, settings = run.problem.recipe
        defaults = inspect.signature(getattr(problems, key)).parameters
        chosen = {name: value for name, value in settings.items() if not same(value, defaults[name].default)}
        return _call(f"problem = fs.problems.{key}", chosen)
    if file := problem_file or run.problem.model.file:
        return f"problem = fs.load_problem({str(Path(file))!r})"
    return "# Define `problem` here, exactly as it was for the run."


def _moves(run: Run) -> list[str]:
    """The advances, and the changes between them."""
    lines, done = [], 0
    for number, batch in _batches(run):
        step, stopped = batch[0].step, run.stops.get(number)
        # A step that diverged was withdrawn, but it drew its noise and left its mark on the state.
        reached = step if stopped is None else stopped
        if reached > done or stopped is not None or number:
            lines.append(
                f"run.advance({max(reached - done, 0)})" + ("  # diverges" if stopped is not None else "")
            )
        lines += [f"method.{change.name} = {_literal(change.new)}" for change in batch]
        done = step
    last = run.stops.get(len(run.changes), run.history.steps)
    return [*lines, f"run.advance({max(last - done, 0)})"]


def _batches(run: Run) -> list[tuple[int, list[Any]]]:
    """Changes that took effect together, each lot with the index of its first."""
    edges = [*run.retunings, len(run.changes)]
    return [(first, run.changes[first:end]) for first, end in itertools.pairwise(edges)]


def _call(head: str, keywords: dict[str, Any], *positional: str) -> str:
    arguments = [*positional, *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    line = f"{head}({', '.join(arguments)})"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{head}(", *(f"    {argument}," for argument in arguments), ")"])


def _literal(value: Any) -> str:
    """`repr` keeps every bit of a float, and keeps text as text."""
    if isinstance(value, Fit):
        return f"fs.{type(value).__name__}({', '.join(map(_literal, vars(value).values()))})"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    return repr(value)
