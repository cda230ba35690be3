"""`fastslow next`: the points to try next, for a model that is run by other means."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from fastslow.cli import options as o
from fastslow.cli.flags import whole
from fastslow.cli.outputs import check_outputs, same_file
from fastslow.cli.progress import print_json, prints_to_stderr, say
from fastslow.core.errors import InputError
from fastslow.storage.locks import held
from fastslow.storage.writing import write_file

DIGITS = 12  # that are written: a spreadsheet keeps 15, and a repeat differs in the eighth


def next_points(
    problem: o.ProblemName,
    runs: Annotated[Path, typer.Argument(help="The table of runs so far. It is made if it does not exist.")],
    count: Annotated[str, o.option("Solving", "N", "How many points. 1 if left out.", "--count", "-n")] = "1",
    assignments: o.Set = None,
    seed: o.Seed = "0",
    out: Annotated[
        Path | None,
        o.option(o.OUTPUT, "FILE", "Write the runs and the new points here, and leave the table alone."),
    ] = None,
    overwrite: o.Overwrite = False,
    decimal: o.RunsDecimal = None,
    as_json: o.AsJson = False,
) -> None:
    """Add the next points to try to a table of runs. Fill in their outputs, repeat, and then use solve --runs."""
    import numpy as np

    from fastslow.core.console import aligned, legible
    from fastslow.core.wording import counted, printable
    from fastslow.evaluation.runs import Runs
    from fastslow.results import run_table
    from fastslow.solving.ask_tell import AskTell
    from fastslow.solving.earlier_runs import given_runs

    wanted, number = whole(count, "--count", 1), whole(seed, "--seed")
    runs, out = runs.expanduser(), None if out is None or same_file(out, runs) else out
    check_outputs([out or runs], {"the problem file": problem}, overwrite or out is None)
    run_table.check_name(out)
    with prints_to_stderr():
        found = o.find_problem(problem, assignments)
    with held(out or runs, lambda: say(f"Waiting for another command to finish with {out or runs}.")):
        table = o.read_runs(runs, decimal) if run_table.has_rows(runs, found) else None
        earlier, remarks = given_runs(found, table)
        for remark in remarks:
            say(f"Warning: {remark}")
        campaign = AskTell(found, earlier, number)
        sure = campaign.sure
        points = np.array(
            [[float(f"{value:.{DIGITS}g}") for value in point] for point in campaign.ask(wanted)]
        )
        new = Runs(points, np.full((len(points), len(found.data)), np.nan), np.ones(len(points), bool))
        if out or table is None:
            run_table.write(out or runs, found, earlier + new, overwrite)
        else:
            _append(runs, found, table, new, decimal)

    pending = int(earlier.pending.sum())
    if as_json:
        named = [found.unpack(point) for point in points]
        print_json({"points": named, "runs": len(earlier) - pending, "pending": pending, "sure": sure})
        return
    rows = [[f"{value:.{DIGITS}g}" for value in point] for point in points]
    if not found.prior.fields:
        print(legible("\n".join(aligned([list(map(printable, found.names)), *rows]))), flush=True)
    say(
        f"Added {counted(len(points), 'point')} to {out or runs}, after {counted(len(earlier) - pending, 'run')}."
    )
    if pending:
        say(
            f'Still without outputs: {counted(pending, "earlier point")}. Write "failed" for any that has failed.'
        )
    command = shlex.join(["fastslow", "solve", problem, "--runs", str(out or runs), "--budget", "0"])
    opening = (
        "The runs so far are enough, so these are optional."
        if sure
        else "Fill in their outputs, and ask again."
    )
    say(f"{opening} For the posterior:\n  {command}")


def _append(path: Path, problem: Any, table: Any, new: Any, decimal: str | None) -> None:
    from fastslow.results import run_table
    from fastslow.tables.appending import with_rows

    content = None
    if not isinstance(table, Path):
        names, _ = run_table.match(problem, run_table.sheet_of(table))
        values = run_table.as_columns(problem, new).values()
        columns = {name: column for name, column in zip(names, values, strict=False) if name}
        content = with_rows(path.read_bytes(), columns, run_table.read_options(decimal))
    if content is None:
        raise InputError(
            f"Rows cannot be added to {path} as it is saved. Give --out with a name such as more-runs.csv, which "
            "gets the runs and the new points."
        )
    write_file(path, content, overwrite=True)
