"""`fastslow compare`: which of several models the data favour."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from fastslow.cli import options as o
from fastslow.cli.progress import NOT_CONVERGED, print_json
from fastslow.core.console import aligned
from fastslow.core.wording import printable


def compare(
    saved: Annotated[list[Path], typer.Argument(help="The .npz files of solves on the same data.")],
    as_json: o.AsJson = False,
) -> None:
    """Rank saved solves by their evidence. Each needs a proper prior."""
    from fastslow.results.ranking import Ranking

    ranking = Ranking(saved)
    if as_json:
        print_json(ranking.to_dict())
    else:
        sentences = [textwrap.fill(printable(each), 100) for each in (ranking.verdict, *ranking.cautions)]
        print("\n".join([*map(printable, aligned(ranking.table())), "", *sentences]))
    if not ranking.converged:
        raise typer.Exit(NOT_CONVERGED)
