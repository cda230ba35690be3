"""`fastslow fit`: a table and a formula, with no code."""

import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fastslow.cli.options import option
from fastslow.cli.outputs import check_outputs, write_output
from fastslow.cli.progress import NOT_CONVERGED, print_json, progress_bar
from fastslow.core.console import aligned
from fastslow.core.errors import InputError
from fastslow.core.wording import FormulaError, Question, printable, quoted

if TYPE_CHECKING:
    from fastslow.fitting.parameters import Parameter
    from fastslow.fitting.result import FitResult


def fit(
    table: Annotated[Path, typer.Argument(help="CSV, TSV, text columns or .xlsx; - for standard input.")],
    formula: Annotated[str, typer.Argument(help='Such as "y = a*(1 - exp(-b*x))".')],
    start: Annotated[
        list[str] | None, option("Model", "a=500,b=1e-4", "Starting values. Any left out are searched for.")
    ] = None,
    noise: Annotated[
        str | None, option("Model", "SD|COLUMN", "The errors' standard deviation. Estimated if left out.")
    ] = None,
    bounds: Annotated[list[str] | None, option("Model", "a=0:10,b=0:", "Lower and upper bounds.")] = None,
    prior: Annotated[
        list[str] | None,
        option("Model", "'a=normal(5,1)'", "normal, lognormal, halfnormal or uniform. Flat if left out."),
    ] = None,
    goal: Annotated[
        str, option("Solving", "posterior|map", "map finds only the best fit and its Laplace deviations.")
    ] = "posterior",
    budget: Annotated[
        int | None, option("Solving", "CALLS", "The most points that sampling may try.")
    ] = None,
    seed: Annotated[int, option("Solving", "N", "The same seed gives the same samples.")] = 0,
    as_json: Annotated[bool, option("Output", None, "Print the result as JSON.", "--json")] = False,
    report: Annotated[Path | None, option("Output", "FILE", "Write a self-contained HTML report.")] = None,
    samples: Annotated[Path | None, option("Output", "FILE", "Write the samples as CSV.")] = None,
    python: Annotated[
        Path | None, option("Output", "FILE", "Write an equivalent Python problem file.")
    ] = None,
    separator: Annotated[
        str | None, option("Table", "NAME", "comma, semicolon, tab, bar, space or none.")
    ] = None,
    decimal: Annotated[str | None, option("Table", "point|comma", "The decimal mark.")] = None,
    encoding: Annotated[str | None, option("Table", "NAME", "Such as utf-8 or cp1251.")] = None,
    header: Annotated[
        int | None, option("Table", "LINE", "The line of the column names; 0 for none.")
    ] = None,
    names: Annotated[str | None, option("Table", "x,y", "Names for the columns, in order.")] = None,
    sheet: Annotated[str | None, option("Table", "NAME", "The sheet of a workbook.")] = None,
    missing: Annotated[str | None, option("Table", "'-999 n.d.'", "More marks for a missing value.")] = None,
    skip_unreadable: Annotated[
        bool, option("Table", None, "Leave out rows with text where a number belongs.", "--skip-unreadable")
    ] = False,
) -> None:
    """Fit a formula to a table. Names that are columns are data, and the rest are parameters."""
    from fastslow.fitting.problem import FitProblem
    from fastslow.fitting.result import solve_fit
    from fastslow.tables import limits
    from fastslow.tables.table import ReadOptions, read_file, read_table

    parameters = _parameters(start or [], bounds or [], prior or [])
    check_outputs([report, samples, python], {"the table": table})
    if samples and goal == "map":
        raise InputError("--goal map draws no samples. Leave out --samples or --goal.")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, but is {seed}.")
    options = ReadOptions(encoding, separator, decimal, header, sheet, names, missing, skip_unreadable)
    with _questions_as_options(), progress_bar("Fitting") as progress:
        if str(table) == "-":
            data = read_table(
                sys.stdin.buffer.read(limits.MAX_FILE_BYTES + 1), "standard input", options, progress
            )
        else:
            data = read_file(table, options, progress)
        try:
            problem = FitProblem(data, _as_typed(formula), parameters, noise and _as_typed(noise), progress)
        except FormulaError as error:
            # A column that cannot be found may lie under a header or an encoding that was misjudged.
            reading = [f"{data.name}: {data.description}", *data.notes]
            raise InputError("\n".join([str(error), *reading])) from None
        result = solve_fit(problem, goal, budget, seed, progress)
    if as_json:
        print_json(result.to_json())
    else:
        _print_result(result)
    _write_outputs(result, report, samples, python)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _as_typed(argument: str) -> str:
    """Under an ASCII locale, Python hands over accented letters as escaped bytes."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _parameters(starts: list[str], bounds: list[str], priors: list[str]) -> dict[str, "Parameter"]:
    from fastslow.fitting.parameters import parse_parameter

    texts: dict[str, dict[str, str]] = {}
    for name, value in _assignments("--start", starts, "a=500,b=1e-4"):
        texts.setdefault(name, {})["start"] = value
    for name, value in _assignments("--bounds", bounds, "a=0:10,b=0:"):
        if value.count(":") != 1:
            raise InputError(
                f"The bounds of {name} are {quoted(value)}. Write LOW:HIGH; either may be left out."
            )
        texts.setdefault(name, {}).update(zip(("lower", "upper"), value.split(":"), strict=True))
    for name, value in _assignments("--prior", priors, "'a=normal(5,1)'"):
        texts.setdefault(name, {})["prior"] = value
    return {name: parse_parameter(name, **fields) for name, fields in texts.items()}


def _assignments(flag: str, values: list[str], example: str) -> Iterator[tuple[str, str]]:
    """Split only before the next name, so that a comma inside a value stays with it."""
    seen = set()
    for value in values:
        for item in re.split(r"[,;\s]+(?=[^\W\d]\w*\s*=)", _as_typed(value).strip(" ,;")):
            name, _, text = (part.strip() for part in item.partition("="))
            if not (name and text):
                raise InputError(
                    f"{flag} takes names and values, as in {flag} {example}, not {quoted(item)}."
                )
            if name in seen:
                raise InputError(f"{flag} gives {quoted(name)} twice.")
            seen.add(name)
            yield name, text


@contextmanager
def _questions_as_options() -> Iterator[None]:
    try:
        yield
    except Question as question:
        flag = "--" + question.option.replace("_", "-")
        answers = [
            f"  {flag}{'' if choice.value is True else ' ' + shlex.quote(str(choice.value))}   {choice.label}"
            for choice in question.choices
        ]
        raise InputError("\n".join([f"{question} Run again with:", *map(printable, answers)])) from None


def _print_result(result: "FitResult") -> None:
    fit = result.fit
    lines = [
        f"{fit.table.name}: {fit.table.description}",
        f"Columns: {', '.join(fit.table.names[:20])}",
        *fit.notes,
    ]
    if fit.guessed:
        lines.append(
            "Starting values found: " + ",".join(f"{name}={fit.start[name]:g}" for name in fit.guessed)
        )
    header, rows = result.table()
    lines += ["", fit.formula.text, "", *aligned([header, *rows])]
    lines += ["", result.summary, *(f"Warning: {warning}" for warning in result.warnings)]
    if not result.converged:
        lines.append("This fit has not converged. Do not rely on its numbers.")
    print("\n".join(map(printable, lines)))


def _write_outputs(
    result: "FitResult", report: Path | None, samples: Path | None, python: Path | None
) -> None:
    from fastslow.fitting.report import report_html

    for path, text in [
        (report, lambda: report_html(result)),
        (samples, result.samples_csv),
        (python, result.python),
    ]:
        if path:
            write_output(path, text())
