"""`fastslow check`: a few runs from the prior, before the spending."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fastslow.cli import options as o
from fastslow.cli.flags import whole
from fastslow.cli.outputs import check_figure, check_outputs
from fastslow.cli.progress import (
    INTERRUPTED,
    NOT_CONVERGED,
    SUCCESS,
    print_json,
    prints_to_stderr,
    progress_bar,
    say,
)
from fastslow.core.errors import InputError
from fastslow.storage.writing import write_file


def check(
    problem: o.ProblemName,
    budget: Annotated[str, o.option("Checking", "CALLS", "The model calls to spend; 50 if left out.")] = "50",
    resume: Annotated[
        Path | None, o.option("Checking", "FILE", "Go on from a saved check, and keep saving to it.")
    ] = None,
    assignments: o.Set = None,
    seed: o.Seed = "0",
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    timeout: o.Timeout = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    no_save: o.NoSave = False,
    as_json: o.AsJson = False,
    quiet: o.Quiet = False,
    figure: Annotated[
        Path | None, o.option(o.OUTPUT, "FILE", "Draw the outputs over the data, as .svg, .png or .pdf.")
    ] = None,
    save_runs: Annotated[Path | None, o.option(o.OUTPUT, "FILE", "Write the runs as a CSV table.")] = None,
) -> None:
    """Try the model on draws from the prior: what is amiss, which route to take, and at what cost."""
    from fastslow.checking import check as checking
    from fastslow.results.run_table import check_name

    calls, number = whole(budget, "--budget", 1), whole(seed, "--seed")
    if resume and (out or no_save):
        raise InputError("--resume keeps saving to its own file. Leave out --out and --no-save.")
    if resume and not resume.expanduser().is_file():
        raise InputError(f"There is no saved check {resume}. Check the path.")
    file = None if o.is_built_in(problem) else problem
    job = o.Job(file, workers, scheduler, timeout, as_json, quiet, overwrite, resume)
    named = [problem, *(word for each in assignments or () for word in ("--set", each))]
    check_figure(figure)
    check_name(save_runs)
    with job.saving(out, no_save or bool(resume), f"{Path(problem).stem}-check"), prints_to_stderr():
        check_outputs([figure, save_runs], {"the problem file": file, "the saved check": job.out}, overwrite)
        found = o.find_problem(problem, assignments)
        try:
            with job.place() as where, progress_bar("Checking", quiet) as progress:
                result = checking.check(found, calls, number, checkpoint=job.out, progress=progress, **where)
        except KeyboardInterrupt:
            again = [
                "fastslow",
                "check",
                *named,
                "--resume",
                str(job.out),
                "--budget",
                budget,
                "--seed",
                seed,
            ]
            line = shlex.join([*again, *job.where_flags()])
            say(f"Interrupted. The runs are saved. Go on with:\n  {line}" if job.out else "Interrupted.")
            if as_json:
                print_json({"status": "interrupted", "ok": False, "saved": job.out and str(job.out)})
            raise typer.Exit(INTERRUPTED) from None
    saved = str(job.out) if job.out and job.out.exists() else None
    if as_json:
        print_json({**result.to_dict(), "status": "finished", "saved": saved})
    else:
        reuse = ["--runs", saved] if saved else ["--emulate"]
        line = shlex.join(["fastslow", "solve", *named, *reuse, *job.where_flags()])
        print(result.as_text(f"Go on with: {line}"), flush=True)
    if saved and not quiet:
        say(f"Saved in {saved}.")
    if save_runs:
        result.save_runs(save_runs, overwrite)
    if figure:
        from fastslow.figures.backends import as_image

        drawn = result.plot("parameters" if found.scalar else "outputs")
        write_file(figure, as_image(drawn, figure.suffix[1:].lower()), overwrite)
    raise typer.Exit(SUCCESS if result.ok else NOT_CONVERGED)
