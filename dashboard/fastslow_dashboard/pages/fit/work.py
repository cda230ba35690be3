"""The three stages of a fit, as they run on a worker: read the table, draw the start, solve."""

from dataclasses import dataclass, field

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.wording import Question
from fastslow.figures.backends import Plot, for_page
from fastslow.fitting.comparison import MOST_FORMULAS, Comparison, compare, rival_problems
from fastslow.fitting.curves import Band, Curve
from fastslow.fitting.example import opening_formula
from fastslow.fitting.parameters import Parameter, parse_number, parse_parameter
from fastslow.fitting.plots import posterior_plot
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.result import FitResult, solve_fit
from fastslow.fitting.rows import parse_lines
from fastslow.formula.formula import parse_formula
from fastslow.tables.table import ReadOptions, Table
from fastslow_dashboard.pages.fit.reader_process import read_apart
from fastslow_dashboard.pages.fit.state import Model
from fastslow_dashboard.pages.results.board import MOST_DOTS, MOST_PAIRED

MOST_SLOPES = 5_000_000  # rows times parameters: solving holds several arrays of this size
WANTED = {
    "number": "Type the noise's standard deviation",
    "column": "Choose the noise's column",
    "percent": "Type the noise's percentage",
}


@dataclass(frozen=True, eq=False)
class Picture:
    curve: Curve
    rows: np.ndarray  # those that are drawn
    band: Band | None = None
    solved: bool = False
    comparison: Comparison | None = None  # its curves are drawn in place of this one


@dataclass(eq=False)
class Reading:
    table: Table | None = None
    formula: str = ""  # one that suits the table
    obstacle: InputError | None = None


@dataclass(eq=False)
class Draft:
    """As far as the inputs allowed. There may be a picture as well as an obstacle."""

    names: list[str] = field(default_factory=list)
    fits: list[FitProblem] = field(default_factory=list)  # one for each formula
    picture: Picture | None = None
    obstacle: InputError | None = None
    doubts: list[Question] = field(default_factory=list)  # about how the table was read

    @property
    def fit(self) -> FitProblem | None:
        return self.fits[0] if self.fits else None


@dataclass(frozen=True, eq=False)
class Solution:
    result: FitResult  # of the best formula
    picture: Picture
    pairs: Plot | None
    estimates: tuple[list[str], list[list[str]]]
    problem: Problem
    comparison: Comparison | None


def read(content: bytes | str, name: str, options: ReadOptions, progress: Progress) -> Reading:
    progress(0, "Reading the table")
    try:
        table = read_apart(content, name, options, progress)
    except InputError as error:
        return Reading(obstacle=_light(error))
    return Reading(table, opening_formula(table))


def prepare(table: Table, model: Model, progress: Progress) -> Draft:
    progress(0, "Drawing the curve")
    draft = Draft(doubts=table.doubts)
    try:
        formulas = [
            parse_formula(text, table.names, (), table.has_header) for text in model.formulas[:MOST_FORMULAS]
        ]
        draft.names = list(dict.fromkeys(name for formula in formulas for name in formula.parameters))
        if len(table) * len(draft.names) > MOST_SLOPES:
            raise InputError(
                f"{len(table):,} rows times {len(draft.names)} parameters is past the page's limit of "
                f"{MOST_SLOPES:,}. Use the fastslow fit command for it."
            )
        draft.fits = rival_problems(
            table,
            model.formulas,
            _parameters(model, draft.names),
            _noise(model),
            progress,
            x_noise=model.x_noise,
            where=model.where,
            leave_out=parse_lines(model.leave_out),
            derive=model.derive,
        )
        draft.doubts = list(dict.fromkeys(doubt for fit in draft.fits for doubt in fit.doubts))
        curve = draft.fits[0].curve()
        draft.picture = Picture(curve, curve.shown(MOST_DOTS))
        for fit in draft.fits:
            fit.check()
    except InputError as error:
        draft.obstacle = _light(error)
    return draft


def solve(fits: list[FitProblem], goal: str, budget: int | None, seed: int, progress: Progress) -> Solution:
    progress(0, "Looking for the best fit")
    comparison = compare(fits, goal, budget, seed, progress) if len(fits) > 1 else None
    result = comparison.best if comparison else solve_fit(fits[0], goal, budget, seed, progress)
    # What the page will ask of the results is worked out here, so that it holds up no other visitor.
    for each in [entry.result for entry in comparison.entries] if comparison else [result]:
        progress(1, "Summing up")
        _ = each.warnings, each.curve
    estimates = result.table()
    progress(1, "Summing up")
    band = None if comparison else result.band
    picture = Picture(result.curve, result.curve.shown(MOST_DOTS), band, True, comparison)
    with for_page():
        pairs = posterior_plot(result, MOST_PAIRED) if len(result.samples) else None
    return Solution(result, picture, pairs, estimates, result.problem, comparison)


def _parameters(model: Model, names: list[str]) -> dict[str, Parameter]:
    typed = dict(model.boxes)
    given = {}
    for name in names:
        if name in model.fixed:
            if not (value := typed.get(name, ("",))[0]):
                raise InputError(f"Type the value at which {name} is fixed, or untick its box.")
            given[name] = parse_parameter(name, fixed=value)
        elif name in typed:
            given[name] = parse_parameter(name, *typed[name])
    return given


def _noise(model: Model) -> float | str | None:
    kind, text = model.noise, model.noise_text
    if kind not in WANTED:
        return None if kind == "unknown" else kind
    if not text:
        raise InputError(f"{WANTED[kind]}, or set the noise to Unknown to have it estimated.")
    if kind == "column":
        return f"`{text}`"  # backquotes keep a column called 0.5, or unknown, a column
    if kind == "percent" or text.endswith("%"):
        return text.removesuffix("%") + "%"
    return parse_number(text, "The noise")


def _light(error: InputError) -> InputError:
    """Its traceback would keep every cell of a refused file in memory."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)
