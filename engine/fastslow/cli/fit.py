"""`fastslow fit`: a table and a formula, with no code."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fastslow.cli.options import Overwrite, option
from fastslow.cli.outputs import check_figure, check_outputs
from fastslow.cli.progress import NOT_CONVERGED, print_json, progress_bar
from fastslow.core.console import aligned
from fastslow.core.errors import InputError
from fastslow.core.wording import FormulaError, Question, printable, quoted

if TYPE_CHECKING:
    from fastslow.core.notices import Notice
    from fastslow.fitting.comparison import Comparison
    from fastslow.fitting.parameters import Parameter
    from fastslow.fitting.result import FitResult


def fit(
    table: Annotated[Path, typer.Argument(help="CSV, TSV, text columns or .xlsx; - for standard input.")],
    formula: Annotated[str, typer.Argument(help='Such as "y = a*(1 - exp(-b*x))".')],
    more: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FORMULA]...", help="More formulas, to rank beside the first.", show_default=False
        ),
    ] = None,
    start: Annotated[
        list[str] | None, option("Model", "a=500,b=1e-4", "Starting values. Any left out are searched for.")
    ] = None,
    fix: Annotated[list[str] | None, option("Model", "bottom=0", "Hold parameters at these values.")] = None,
    noise: Annotated[
        str | None,
        option(
            "Model",
            "SD|COLUMN",
            "The errors' standard deviation; or 5%, poisson, robust, lognormal or ar1. Estimated if left out.",
        ),
    ] = None,
    x_noise: Annotated[
        str | None, option("Model", "SD|COLUMN", "The same for errors in the predictor.")
    ] = None,
    bounds: Annotated[list[str] | None, option("Model", "a=0:10,b=0:", "Lower and upper bounds.")] = None,
    prior: Annotated[
        list[str] | None,
        option("Model", "'a=normal(5,1)'", "normal, lognormal, halfnormal or uniform. Flat if left out."),
    ] = None,
    derive: Annotated[
        list[str] | None,
        option("Model", "'half=log(2)/k'", "A function of the parameters, with its interval."),
    ] = None,
    where: Annotated[list[str] | None, option("Rows", "'t > 2'", "Fit only the rows that meet this.")] = None,
    leave_out: Annotated[
        list[str] | None, option("Rows", "10,14-17", "Leave out these lines of the file.")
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
    figure: Annotated[
        Path | None, option("Output", "FILE", "Write the figure, as .svg, .png or .pdf.")
    ] = None,
    overwrite: Overwrite = False,
    log: Annotated[str, option("Output", "x|y|xy", "Logarithmic axes, in the figure and the report.")] = "",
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
    block: Annotated[
        str | None, option("Table", "N|all", "Which block of numbers, in a file that holds several.")
    ] = None,
    dates: Annotated[
        str | None, option("Table", "ORDER", "dmy, mdy or ymd; or number, for eight digits that are no date.")
    ] = None,
    clock: Annotated[str | None, option("Table", "h:mm|m:ss", "What a time such as 12:30 means.")] = None,
    clock_change: Annotated[
        str | None, option("Table", "undo|keep", "What to do where times repeat or jump by an hour.")
    ] = None,
    origin: Annotated[
        str | None, option("Table", "DATE|TIME", "What dates or times are counted from.")
    ] = None,
    missing: Annotated[str | None, option("Table", "'-999 n.d.'", "More marks for a missing value.")] = None,
    sentinels: Annotated[
        str | None, option("Table", "drop|keep", "What to do with numbers such as -9999 among the values.")
    ] = None,
    skip_unreadable: Annotated[
        bool, option("Table", None, "Leave out rows with text where a number belongs.", "--skip-unreadable")
    ] = False,
) -> None:
    """Fit a formula to a table. Names that are columns are data, and the rest are parameters."""
    from fastslow.fitting.comparison import compare, rival_problems
    from fastslow.fitting.result import solve_fit
    from fastslow.fitting.rows import parse_lines
    from fastslow.tables import limits
    from fastslow.tables.table import ReadOptions, read_file, read_table

    parameters = _parameters(start or [], bounds or [], prior or [], fix or [])
    check_outputs([report, samples, python, figure], {"the table": table}, overwrite)
    check_figure(figure)
    if log not in ("", "x", "y", "xy", "yx", "x,y"):
        raise InputError(f"--log takes x, y or xy, not {quoted(log)}.")
    conditions = [_as_typed(each) for each in where or []]
    choices = {
        "x_noise": x_noise and _as_typed(x_noise),
        "where": conditions[0] if len(conditions) == 1 else " and ".join(f"({each})" for each in conditions),
        "leave_out": parse_lines(",".join(leave_out or [])),
        "derive": ", ".join(map(_as_typed, derive or [])),
    }
    if samples and goal == "map":
        raise InputError("--goal map draws no samples. Leave out --samples or --goal.")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, but is {seed}.")
    options = ReadOptions(encoding, separator, decimal, header, sheet, names, missing, skip_unreadable)
    options = replace(
        options, block=block, dates=dates, clock=clock, origin=origin, formula=_as_typed(formula)
    )
    options = replace(options, clock_change=clock_change, sentinels=sentinels)
    with _questions_as_options(), progress_bar("Fitting") as progress:
        if str(table) == "-":
            data = read_table(
                sys.stdin.buffer.read(limits.MAX_FILE_BYTES + 1), "standard input", options, progress
            )
        else:
            data = read_file(table, options, progress)
        try:
            formulas = [_as_typed(each) for each in (formula, *(more or []))]
            problems = rival_problems(
                data, formulas, parameters, noise and _as_typed(noise), progress, **choices
            )
        except FormulaError as error:
            # A column that cannot be found may lie under a header or an encoding that was misjudged.
            reading = [f"{data.name}: {data.description}", *data.notes, *_offers(data.doubts)]
            raise InputError("\n".join([str(error), *reading])) from None
        except Question:
            raise
        except InputError as error:
            raise InputError("\n".join([str(error), *_offers(data.doubts)])) from None
        comparison = compare(problems, goal, budget, seed, progress) if more else None
        result = comparison.best if comparison else solve_fit(problems[0], goal, budget, seed, progress)
    if as_json:
        print_json((comparison or result).to_json())
    else:
        _print(result, comparison)
    _write_outputs(result, comparison, log, overwrite, report, samples, python, figure)
    if not (comparison or result).converged:
        raise typer.Exit(NOT_CONVERGED)


def _as_typed(argument: str) -> str:
    """Under an ASCII locale, Python hands over accented letters as escaped bytes."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _parameters(
    starts: list[str], bounds: list[str], priors: list[str], fixed: list[str]
) -> dict[str, "Parameter"]:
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
    for name, value in _assignments("--fix", fixed, "bottom=0"):
        texts.setdefault(name, {})["fixed"] = value
    return {name: parse_parameter(name, **fields) for name, fields in texts.items()}


def _assignments(flag: str, values: list[str], example: str) -> Iterator[tuple[str, str]]:
    """Split only before the next name, so that a comma inside a value stays with it."""
    seen = set()
    for value in values:
        for item in re.split(r"[,;\s]+(?=[^\W\d]\w*(?:\[[^][]*\])?\s*=)", _as_typed(value).strip(" ,;")):
            name, _, text = (part.strip() for part in item.rpartition("="))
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
        raise InputError("\n".join([f"{question} Run again with:", *_answers(question)])) from None


def _answers(question: Question) -> list[str]:
    flag = "--" + question.option.replace("_", "-")
    return [
        printable(
            f"  {flag}{'' if each.value is True else ' ' + shlex.quote(str(each.value))}   {each.label}"
        )
        for each in question.choices
    ]


def _offers(doubts: Iterable[Question]) -> list[str]:
    return [line for doubt in doubts for line in (f"{doubt} To read it otherwise:", *_answers(doubt))]


def _print(result: "FitResult", comparison: "Comparison | None") -> None:
    fit, results = result.fit, [entry.result for entry in comparison.entries] if comparison else [result]
    lines = [
        f"{fit.table.name}: {fit.table.description}",
        f"Columns: {', '.join(fit.table.names[:20])}",
        *dict.fromkeys(note for each in results for note in each.fit.notes),
        *_offers(fit.doubts),
    ]
    for each in results:
        lines += [""] * bool(comparison) + _result_lines(each)
    if comparison:
        header, rows = comparison.table()
        lines += ["", *aligned([header, *rows]), "", comparison.verdict, *comparison.cautions]
    print("\n".join(map(printable, lines)))


def _result_lines(result: "FitResult") -> list[str]:
    fit, (header, rows) = result.fit, result.table()
    found = ",".join(f"{name}={fit.start[name]:.15g}" for name in fit.guessed)
    lines = [f"Starting values found: {found}"] * bool(found)
    lines += ["", fit.formula.text, "", *aligned([header, *rows]), "", result.summary]
    lines += [f"Warning: {_with_flags(warning, result)}" for warning in result.warnings]
    return lines + ["This fit has not converged. Do not rely on its numbers."] * (not result.converged)


def _with_flags(warning: "Notice", result: "FitResult") -> str:
    from fastslow.fitting.advice import CHOOSE_AR1
    from fastslow.fitting.rows import lines_as_text

    if warning.code == "streaks":
        return warning.advising(
            warning.advice.replace(CHOOSE_AR1, "If the errors themselves drift, give --noise ar1.")
        )
    if warning.code == "sentinel":
        return warning.advising("To leave those rows out, give --sentinels drop")
    if warning.code != "outliers" or result.fit.observations.noise.kind == "robust":
        return warning
    lines = lines_as_text([*result.fit.leave_out, *warning.figures["lines"]])
    return warning.advising(
        f"If that is a mistake, give --leave-out {lines}. If wild values belong to the noise, give --noise robust."
    )


def _write_outputs(
    result: "FitResult", comparison: "Comparison | None", log: str, overwrite: bool, *paths: Path | None
) -> None:
    """Of several formulas, the samples are the best one's."""
    from fastslow.fitting.report import report_html
    from fastslow.storage.writing import write_file

    *texts, figure = paths
    writers = [
        lambda: report_html(result, log, comparison),
        result.samples_csv,
        (comparison or result).python,
    ]
    for path, text in zip(texts, writers, strict=True):
        if path:
            write_file(path, text(), overwrite)
    if figure:
        from fastslow.figures.backends import as_image
        from fastslow.fitting.plots import curve_figure

        drawn = (
            comparison.figure(log)
            if comparison
            else curve_figure(result.curve, result.curve.shown(), result.band, log=log)
        )
        write_file(figure, as_image(drawn, figure.suffix[1:].lower()), overwrite)
