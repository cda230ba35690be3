"""`fastslow solve`: the answer, with nothing to tune."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fastslow.cli import options as o
from fastslow.cli.flags import whole
from fastslow.cli.outputs import check_outputs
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
from fastslow.core.errors import ModelError
from fastslow.storage.writing import write_file

REFINING = "result.resume(emulate=False)"
Budget = Annotated[str | None, o.option("Solving", "CALLS", "The most model calls to spend, in all.")]
Ess = Annotated[str | None, o.option("Solving", "N", "The effective samples wanted; 2000 if left out.")]
Report = Annotated[Path | None, o.option(o.OUTPUT, "FILE", "Write a self-contained HTML report of a solve.")]
Coarse = Annotated[
    str | None,
    o.option(
        "Solving", "FILE", "A problem file with a cheaper model of the same outputs. Implies --emulate."
    ),
]
SaveRuns = Annotated[Path | None, o.option(o.OUTPUT, "FILE", "Write a solve's model runs as a CSV table.")]


def solve(
    problem: o.ProblemName,
    goal: Annotated[
        str,
        o.option("Solving", "posterior|map", "Samples of the posterior, or only its most probable point."),
    ] = "posterior",
    budget: Budget = None,
    emulate: Annotated[
        bool,
        o.option("Solving", None, "For a slow model: a posterior from a few hundred runs.", "--emulate"),
    ] = False,
    runs: Annotated[
        list[Path] | None,
        o.option("Solving", "FILE", "Earlier runs, as a table or a saved solve. Implies --emulate."),
    ] = None,
    coarse: Coarse = None,
    decimal: o.RunsDecimal = None,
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
    report: Report = None,
    search: Annotated[
        str, o.option("Solving", "auto|local|global", "How widely to look for other modes.")
    ] = "auto",
    ess: Ess = None,
    save_runs: SaveRuns = None,
) -> None:
    """Find a problem's posterior or MAP. Settings are chosen for you, and convergence is checked."""
    from fastslow.solving import solve as solving

    calls, number = (
        None if budget is None else whole(budget, "--budget", 0 if runs else 1),
        whole(seed, "--seed"),
    )
    job = o.Job(
        None if o.is_built_in(problem) else problem, workers, scheduler, timeout, as_json, quiet, overwrite
    )
    kept: dict[str, Any] = {f"the runs in {path}": path for path in runs or ()}
    check_outputs([out], kept, overwrite=True)
    with job.saving(out, no_save, f"{Path(problem).stem}-solve"), prints_to_stderr(), job.place() as where:
        check_extras(job, report, save_runs, kept)
        found = o.find_problem(problem, assignments)
        first = o.read_start(start, found)
        work = functools.partial(solving.solve, found, goal.lower(), calls, number, start=first, **where)
        work = functools.partial(work, search=search.lower(), **wanted(ess))
        if emulate or runs or coarse:
            earlier = [o.read_runs(path, decimal) for path in runs] if runs else None
            work = functools.partial(work, emulate=True, runs=earlier, coarse=job.coarse_problem(coarse))
        result = carry_out(work, job)
    finish(result, job, report, save_runs)


def check_extras(job: o.Job, report: Path | None, save_runs: Path | None, kept: dict[str, Any]) -> None:
    from fastslow.results.run_table import check_name

    kept = {"the problem file": job.problem_file, "the saved solve": job.out, **kept}
    check_outputs([report, save_runs], kept, job.overwrite)
    check_name(save_runs)


def wanted(ess: str | None) -> dict[str, Any]:
    return {} if ess is None else {"ess": whole(ess, "--ess", 1)}


def carry_out(work: Callable[..., Any], job: o.Job) -> Any:
    """The result; or, if there is none, the exit code."""
    try:
        with progress_bar("Solving", job.quiet) as progress:
            return _kept(work(checkpoint=job.out, progress=progress), job)
    except KeyboardInterrupt as stop:
        _kept(getattr(stop, "result", None), job)
        job.say_how_to_resume("Interrupted.")
        return INTERRUPTED
    except (ModelError, OSError) as error:
        say(f"Error: {error}")
        _kept(getattr(error, "result", None), job)
        job.say_how_to_resume("Mend the model first." if isinstance(error, ModelError) else "Stopped.")
        return FAILED


def _kept(result: Any, job: o.Job) -> Any:
    if result is not None and result.says("checkpoint"):
        job.rescue(result)
    return result


def finish(result: Any, job: o.Job, report: Path | None = None, save_runs: Path | None = None) -> None:
    saved = str(job.out) if job.out and job.out.exists() else None
    if isinstance(result, int):
        if job.as_json:
            print_json(
                {
                    "status": "interrupted" if result == INTERRUPTED else "failed",
                    "converged": False,
                    "saved": saved,
                }
            )
        raise typer.Exit(result)
    # The solver advises someone who writes Python.
    advice = f"Go on with: {job.resume_line('--budget', 'CALLS')}" if saved else "Raise --budget."
    if result.problem.forward is None:
        advice = "Ask for more with: fastslow next"
    refining = job.resume_line("--exact") if saved else "fastslow resume --exact"
    result.warnings = [
        each.advising(
            advice if each.code in ("budget", "stopped") else each.advice.replace(REFINING, refining)
        )
        for each in result.warnings
    ]
    if job.as_json:
        print_json({**result.to_dict(), "status": "finished", "saved": saved})
    else:
        print(result, flush=True)
    if saved and not (job.quiet or job.unsaved):
        say(f"Saved in {saved}.")
    if save_runs:
        result.save_runs(save_runs, job.overwrite)
    if report:
        from fastslow.results.report import solve_report

        name = Path(job.problem_file).name if job.problem_file else result.problem.recipe[0]
        write_file(report, solve_report(result, f"Solution of {name}"), job.overwrite)
    raise typer.Exit(FAILED if job.unsaved else SUCCESS if result.converged else NOT_CONVERGED)
