"""`fastslow resume`: go on from a saved run or solve."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fastslow.cli import options as o
from fastslow.cli import run as run_command
from fastslow.cli import solve as solve_command
from fastslow.cli.flags import flag, read_settings, whole
from fastslow.cli.outputs import same_file
from fastslow.cli.progress import prints_to_stderr, say
from fastslow.core.errors import InputError
from fastslow.storage.locks import held
from fastslow.storage.writing import writable


def resume(
    saved: Annotated[Path, typer.Argument(help="The .npz file of a run or a solve.")],
    problem: Annotated[
        str | None, typer.Argument(help="The problem file again, unless the problem is built in.")
    ] = None,
    steps: Annotated[
        str | None,
        o.option("Method", "N", "More steps of a run. If left out, those that it had still to take."),
    ] = None,
    method: Annotated[
        str | None, o.option("Method", "FILE", "The file of your own method again, if the run used one.")
    ] = None,
    budget: solve_command.Budget = None,
    ess: solve_command.Ess = None,
    exact: Annotated[
        bool, o.option("Solving", None, "Go on from an emulator to exact samples.", "--exact")
    ] = False,
    coarse: solve_command.Coarse = None,
    no_check_model: Annotated[
        bool, o.option("Problem", None, "Accept a model whose output has changed.", "--no-check-model")
    ] = False,
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    timeout: o.Timeout = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    no_save: o.NoSave = False,
    as_json: o.AsJson = False,
    quiet: o.Quiet = False,
    report: solve_command.Report = None,
    save_runs: solve_command.SaveRuns = None,
    **settings: Any,
) -> None:
    """Go on from a saved run or solve, and keep saving to the same file. A run's settings may be changed."""
    from fastslow.loading import ProblemNeeded, load
    from fastslow.running.run import Run

    count = None if steps is None else whole(steps, "--steps")
    calls = None if budget is None else whole(budget, "--budget", 1)
    if saved.suffix == ".py":
        raise InputError(
            f"The saved file comes first, and then the problem file: fastslow resume FILE.npz {saved}"
        )
    job = o.Job(problem, workers, scheduler, timeout, as_json, quiet, overwrite)
    kind, job.method_file = method and run_command.find_method(method), method
    if kind and not kind.own:
        raise InputError("A run cannot change its method. --method is for the file of one of your own.")
    if not no_save and (out is None or same_file(out, saved)):
        job.out = saved.expanduser()
        saving = held(writable(saved)) if job.out.is_file() else held(None)  # `load` says what is wrong
    else:
        saving = job.saving(out, no_save, saved.stem)
    with saving, prints_to_stderr(), job.place() as where:
        solve_command.check_extras(job, report, save_runs, {"the saved file": saved})
        found = o.find_problem(problem, None) if problem else None
        try:
            work = load(saved, found, method=kind, check_model=not no_check_model, **where)
        except ProblemNeeded:
            raise InputError(
                f"{saved} holds no code, so give its problem file again: fastslow resume {saved} "
                "my_problem.py"
            ) from None
        if not hasattr(work, "resume") and not isinstance(work, Run):
            raise InputError(
                f"{saved} is a check. Go on with `fastslow check --resume`, or give it to `fastslow solve --runs`."
            )
        if not isinstance(work, Run):
            for name in [*settings, *(["steps"] if steps else [])]:
                raise InputError(f"{saved} is a solve, which takes --budget but not {flag(name)}.")
            where = where | {"emulate": False if exact else None, "coarse": job.coarse_problem(coarse)}
            result = solve_command.carry_out(
                lambda **more: work.resume(calls, **solve_command.wanted(ess), **where, **more), job
            )
        else:
            for name, value in {"ess": ess, "budget": budget, "exact": exact, "coarse": coarse}.items():
                if value:
                    raise InputError(f"{saved} is a run, which takes --steps but not --{name}.")
            if report:
                raise InputError(f"{saved} is a run, and only a solve has a report. Leave out --report.")
            if save_runs:
                raise InputError(f"{saved} is a run, and only a solve keeps outputs. Leave out --save-runs.")
            work.method.param.update(read_settings(type(work.method), settings))
            if count is None and not (count := max(work.target - work.steps, 0)):
                say("The run had finished. Give --steps N to take more.")
            with work:
                result = run_command.advance(work, count or 0, job)
    if isinstance(work, Run):
        run_command.finish(work, job, result)
    solve_command.finish(result, job, report, save_runs)
