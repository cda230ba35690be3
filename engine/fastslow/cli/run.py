"""`fastslow run`: one method, with settings of your choice."""

import itertools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fastslow.cli import options as o
from fastslow.cli.flags import read_settings, whole
from fastslow.cli.progress import (
    FAILED,
    INTERRUPTED,
    NOT_CONVERGED,
    SUCCESS,
    print_json,
    prints_to_stderr,
    progress_bar,
    say,
)
from fastslow.core.errors import InputError, ModelError

if TYPE_CHECKING:
    from fastslow.core.problem import Problem
    from fastslow.methods.base import Method
    from fastslow.running.run import Run

SAFE_SHARE = 0.05  # of the stable Δ under a good preconditioner: sampled variances are then 5% too large
_own: dict[str, Any] = {}  # so that the file is run only once


def run(
    problem: o.ProblemName,
    method: Annotated[
        str,
        o.option(
            "Method", "NAME", "multiscale, another that the settings below name, or a file of your own."
        ),
    ] = "multiscale",
    steps: Annotated[str, o.option("Method", "N", "Steps to take. 1000 if left out.")] = "1000",
    burn_in: Annotated[str, o.option("Method", "N", "Steps left out of the estimates.")] = "0",
    precondition: Annotated[
        str | None,
        o.option(
            "Method",
            "SOURCE",
            "Find K and a start first: gauss-newton, aldi, eks, uki, uks, cbs, implicit, regression or none.",
        ),
    ] = None,
    assignments: o.Set = None,
    start: o.Start = None,
    seed: o.Seed = "0",
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    timeout: o.Timeout = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    no_save: o.NoSave = False,
    as_json: o.AsJson = False,
    quiet: o.Quiet = False,
    **settings: Any,
) -> None:
    """Run one method with settings of your choice. A built-in problem brings settings that suit it."""
    from fastslow.running.run import Run

    kind = find_method(method)
    chosen = read_settings(kind, settings)
    count, discard, number = whole(steps, "--steps"), whole(burn_in, "--burn-in"), whole(seed, "--seed")
    job = o.Job(
        None if o.is_built_in(problem) else problem, workers, scheduler, timeout, as_json, quiet, overwrite
    )
    job.method_file = method if kind.own else None
    with job.saving(out, no_save, f"{Path(problem).stem}-run"), prints_to_stderr(), job.place() as where:
        found = o.find_problem(problem, assignments)
        first = o.read_start(start, found)
        found.start = found.start if first is None else first
        tuned, fit = _tune(kind, chosen, found, precondition, number, where, quiet)
        first = fit.mean if first is None and fit is not None else first
        with Run(found, tuned, first, number, burn_in=discard, **where) as work:
            code = advance(work, count, job)
    finish(work, job, code)


def find_method(name: str) -> type["Method"]:
    from fastslow.methods import EVERY_METHOD

    if ".py" in name.lower():
        return _own.get(name) or own_method_among(["--method", name])
    if name.lower() not in EVERY_METHOD:
        raise InputError(
            f"--method must be one of {', '.join(EVERY_METHOD)}, or a .py file, but is {name!r}."
        )
    return EVERY_METHOD[name.lower()]


def own_method_among(arguments: list[str]) -> Any:
    """The class in the file that --method names, if it names one. Its settings are flags, so it is read first."""
    from fastslow.methods.files import load_method

    words = [
        part
        for word in arguments
        for part in (word.split("=", 1) if word.startswith("--method=") else [word])
    ]
    names = [name for flag, name in itertools.pairwise(words) if flag == "--method" and ".py" in name.lower()]
    _own.clear()
    with prints_to_stderr():
        _own.update({name: load_method(name) for name in names[-1:]})
    return next(iter(_own.values()), None)


def advance(work: "Run", steps: int, job: o.Job) -> int:
    """Returns the exit code."""
    work.checkpoint = job.out and job.out.resolve()
    try:
        with progress_bar(work.active.title, job.quiet) as progress, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=__name__)  # the run's message is in the summary
            work.advance(steps, progress)
        code = FAILED if work.status != "ready" else NOT_CONVERGED if work.message else SUCCESS
    except KeyboardInterrupt:
        code = INTERRUPTED
    except ModelError as error:
        say(f"Error: {error}")
        code = FAILED
    if work.unsaved:
        say(work.unsaved)
        job.rescue(work)
        return FAILED
    if code == INTERRUPTED:
        job.say_how_to_resume(f"Interrupted after step {work.steps:,}.")
    elif work.status == "failed" and work.steps:
        job.say_how_to_resume("Mend the model first.")
    elif job.out and not job.quiet:
        say(f"Saved in {job.out}.")
    return code


def finish(work: "Run", job: o.Job, code: int) -> None:
    from fastslow.cli.summary import as_text, summarise

    summary = summarise(work, job.out, code == INTERRUPTED)
    if job.as_json:
        print_json(summary)
    else:
        print(as_text(summary, work))
    raise typer.Exit(code)


def _tune(
    kind: type["Method"],
    chosen: dict[str, Any],
    problem: "Problem",
    source: str | None,
    seed: int,
    where: dict[str, Any],
    quiet: bool,
) -> tuple["Method", Any]:
    """The method, with what was not typed filled in, and its preconditioner if it has one."""
    import numpy as np

    from fastslow.methods.multiscale import IMPLICIT_DT, Multiscale
    from fastslow.methods.slow_particle import SlowParticle
    from fastslow.problems import EVERY_PROBLEM, fit_settings, usual_places
    from fastslow.studies.preconditioning import REGRESSION, precondition

    entry = EVERY_PROBLEM[problem.recipe[0]] if problem.recipe and issubclass(kind, SlowParticle) else None
    usual = {name: value for name, value in entry.multiscale.items() if name in kind.param} if entry else {}
    usual = {name: value for name, value in usual.items() if not kind.overrides(name)}
    assumed = entry and entry.preconditioner
    if assumed and source is None and chosen.get("scheme") == "implicit" and not problem.prior.fields:
        assumed, usual["dt"] = (
            None,
            IMPLICIT_DT,
        )  # that K, and the Δ meant for it, are for the explicit scheme
    method = kind(**usual | chosen)
    if problem.prior.fields and "preconditioner" in kind.param and source is None:
        source = REGRESSION
    if "places" in kind.param and chosen.get("localisation", "auto") in ("auto", "distance"):
        method.param.update(places=usual_places(problem))
    source = (source or assumed or "none").lower()
    if source == "none":
        return method, None
    if "preconditioner" not in kind.param:
        raise InputError(f"{kind.title} takes no preconditioner. Leave out --precondition.")
    with progress_bar("Preconditioning", quiet) as progress:
        fit = precondition(problem, source, seed, progress=progress, **where, **fit_settings(problem, source))
    method.param.update(preconditioner=fit)
    if isinstance(method, SlowParticle) and not assumed and "dt" not in chosen:
        explicit = Multiscale(J=method.J) if isinstance(method, Multiscale) else method
        method.param.update(dt=float(f"{SAFE_SHARE * explicit.stability_limit(np.ones(problem.dim)):.2g}"))
    return method, fit
