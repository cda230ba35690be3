"""The three stages of a fit, as they run on a worker: read the table, draw the start, solve."""

from dataclasses import dataclass, field

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.figures.backends import Plot, for_page
from fastslow.fitting.curves import Band, Curve
from fastslow.fitting.example import opening_formula
from fastslow.fitting.parameters import parse_number, parse_parameter
from fastslow.fitting.plots import posterior_plot
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import FitResult, solve_fit
from fastslow.formula.formula import parse_formula
from fastslow.tables.reader_process import read_apart
from fastslow.tables.table import ReadOptions, Table
from fastslow_dashboard.pages.fit.state import Model
from fastslow_dashboard.pages.results.board import MOST_DOTS, MOST_PAIRED

MOST_SLOPES = 5_000_000  # rows times parameters: solving holds several arrays of this size


@dataclass(frozen=True, eq=False)
class Picture:
    curve: Curve
    rows: np.ndarray  # those that are drawn
    band: Band | None = None


@dataclass(eq=False)
class Reading:
    table: Table | None = None
    formula: str = ""  # one that suits the table
    obstacle: InputError | None = None


@dataclass(eq=False)
class Draft:
    """As far as the inputs allowed. There may be a picture as well as an obstacle."""

    names: list[str] = field(default_factory=list)
    fit: FitProblem | None = None
    picture: Picture | None = None
    obstacle: InputError | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    result: FitResult
    picture: Picture
    pairs: Plot | None
    estimates: tuple[list[str], list[list[str]]]
    problem: Problem


def read(content: bytes | str, name: str, options: ReadOptions, progress: Progress) -> Reading:
    progress(0, "Reading the table")
    try:
        table = read_apart(content, name, options, progress)
    except InputError as error:
        return Reading(obstacle=_light(error))
    return Reading(table, opening_formula(table))


def prepare(table: Table, model: Model, progress: Progress) -> Draft:
    progress(0, "Drawing the curve")
    draft = Draft()
    try:
        draft.names = parse_formula(model.formula, table.names, (), table.has_header).parameters
        if len(table) * len(draft.names) > MOST_SLOPES:
            raise InputError(
                f"{len(table):,} rows times {len(draft.names)} parameters is past the page's limit of "
                f"{MOST_SLOPES:,}. Use the fastslow fit command for it."
            )
        given = {name: parse_parameter(name, *texts) for name, texts in model.boxes if name in draft.names}
        draft.fit = FitProblem(table, model.formula, given, _noise(model), progress)
        draft.picture = _picture(draft.fit.curve())
        draft.fit.check()
    except InputError as error:
        draft.obstacle = _light(error)
    return draft


def solve(fit: FitProblem, goal: str, budget: int | None, seed: int, progress: Progress) -> Solution:
    progress(0, "Looking for the best fit")
    result = solve_fit(fit, goal, budget, seed, progress)
    progress(1, "Summing up")
    estimates = result.table()
    progress(1, "Summing up")
    picture = _picture(result.curve, result.band)
    with for_page():
        pairs = posterior_plot(result, MOST_PAIRED) if len(result.samples) else None
    return Solution(result, picture, pairs, estimates, result.problem)


def _picture(curve: Curve, band: Band | None = None) -> Picture:
    return Picture(curve, curve.shown(MOST_DOTS), band)


def _noise(model: Model) -> float | str | None:
    if model.noise == "unknown":
        return None
    if not model.noise_text:
        wanted = (
            "Type the noise's standard deviation" if model.noise == "number" else "Choose the noise's column"
        )
        raise InputError(f"{wanted}, or set the noise to Unknown to have it estimated.")
    # Backquotes keep a column called 0.5, or unknown, a column.
    return parse_number(model.noise_text, "The noise") if model.noise == "number" else f"`{model.noise_text}`"


def _light(error: InputError) -> InputError:
    """Its traceback would keep every cell of a refused file in memory."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)
