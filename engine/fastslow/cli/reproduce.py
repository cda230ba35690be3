"""`fastslow reproduce`: the paper's experiments, run afresh."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fastslow.cli.options import Overwrite
from fastslow.cli.outputs import check_outputs
from fastslow.cli.progress import FAILED, print_json, progress_bar, say
from fastslow.storage.writing import free_name, write_file

USUAL = Path("reproduction.html")


def reproduce(
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Under a minute: Darcy shortened on a coarser mesh, and fewer seeds."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the claims as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Where the HTML report goes: {USUAL} if left out.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The claims should hold on any seed.")] = 0,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Run just this experiment, such as rates or darcy. May be repeated."
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rerun the paper's experiments, redraw its figures, and check each claim. Exits with 1 if one fails."""
    check_outputs([out or USUAL], {}, overwrite or out is None)
    from fastslow.studies.reproduce import experiments, report

    with progress_bar("Reproducing") as progress:
        result = experiments.reproduce(quick, seed, only, lambda done, text: progress(0.9 * done, text))
        page = report.as_html(result, lambda done, text: progress(0.9 + 0.1 * done, text))
    if as_json:
        print_json([claim.as_json() for claim in result.claims])
        say(f"{result.verdict} {report.QUICK if quick else ''}".strip())
    else:
        print(report.as_text(result))
    with nullcontext(out or USUAL) if out or overwrite else free_name(USUAL) as path:
        write_file(path, page, overwrite)
    say(f"The report is in {path}.")
    if not result.holds:
        raise typer.Exit(FAILED)
