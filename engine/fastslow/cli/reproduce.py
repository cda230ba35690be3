"""`fastslow reproduce`: the paper's experiments, run afresh."""

import os
from pathlib import Path
from typing import Annotated

import typer

from fastslow.cli.progress import FAILED, print_json, progress_bar, say
from fastslow.core.errors import InputError


def reproduce(
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Under a minute: Darcy shortened on a coarser mesh, and fewer seeds."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the claims as JSON.")] = False,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the HTML report goes.")] = Path(
        "reproduction.html"
    ),
    seed: Annotated[int, typer.Option(metavar="N", help="The claims should hold on any seed.")] = 0,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Run just this experiment, such as rates or darcy. May be repeated."
        ),
    ] = None,
) -> None:
    """Rerun the paper's experiments, redraw its figures, and check each claim. Exits with 1 if one fails."""
    _check_writable(out)
    from fastslow.studies.reproduce import experiments, report

    with progress_bar("Reproducing") as progress:
        result = experiments.reproduce(quick, seed, only, lambda done, text: progress(0.9 * done, text))
        page = report.as_html(result, lambda done, text: progress(0.9 + 0.1 * done, text))
    if as_json:
        print_json([claim.as_json() for claim in result.claims])
        say(f"{result.verdict} {report.QUICK if quick else ''}".strip())
    else:
        print(report.as_text(result))
    try:
        out.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"The report could not be written to {out}: {error.strerror}.") from None
    say(f"The report is in {out}.")
    if not result.holds:
        raise typer.Exit(FAILED)


def _check_writable(out: Path) -> None:
    """Before minutes of work, not after them."""
    if out.is_dir():
        raise InputError(f"--out is the folder {out}. Give a file's name, such as {out / 'report.html'}.")
    if not out.parent.is_dir():
        raise InputError(f"--out is in the folder {out.parent}, which does not exist. Create it first.")
    if not os.access(out if out.exists() else out.parent, os.W_OK):
        raise InputError(f"{out} cannot be written. Give another file with --out.")
