"""What the visitor has given the Fit page, and how a link holds it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.fitting import example
from fastslow.fitting.comparison import MOST_FORMULAS
from fastslow.fitting.rows import lines_as_text, parse_lines
from fastslow.formula.limits import MAX_FORMULA_LENGTH, MAX_PARAMETERS
from fastslow.tables import limits
from fastslow.tables.grid import tidy
from fastslow.tables.table import ReadOptions, Table
from fastslow_dashboard.components.values import as_text, visible_settings
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.results.parameters import (
    BOXES,
    GOALS,
    MOST_BUDGET,
    Entry,
    ParameterBoxes,
    Typed,
)
from fastslow_dashboard.pages.state import State

READING = (
    "separator",
    "decimal",
    "header",
    "names",
    "missing",
    "encoding",
    "sheet",
    "skip_unreadable",
    "block",
    "dates",
    "clock",
    "clock_change",
    "origin",
    "sentinels",
)
CHOICES = ("x_noise", "where", "leave_out", "derive", "rivals")
AXES = ("log_x", "log_y")
SOLVING = ("goal", "budget")
SEPARATORS = ("comma", "semicolon", "tab", "bar", "space", "none")
LONGEST_KEPT_PASTE = 20_000  # a longer one would go back to the browser with every change to the sidebar
NOISES = {
    "Unknown": "unknown",
    "A number": "number",
    "A column": "column",
    "A percentage": "percent",
    "Counts (Poisson)": "poisson",
    "Robust to outliers": "robust",
    "Log-normal": "lognormal",
    "Drifting (AR1)": "ar1",
}
NOISE_BOXES = {"number": "noise_sd", "column": "noise_column", "percent": "noise_percent"}
LONGEST_LINE_LIST = 5_000
PASTED = "the pasted table"


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    content: bytes | str | None  # None where a link names a table that it cannot hold


EXAMPLE = Source(example.EXAMPLE_NAME, example.example_text())


@dataclass(frozen=True)
class Model:
    """As typed."""

    formula: str
    boxes: Typed
    noise: str
    noise_text: str
    fixed: tuple[str, ...] = ()  # the parameters that are held at their starts
    x_noise: str = ""
    where: str = ""
    leave_out: str = ""
    derive: str = ""
    rivals: str = ""

    @property
    def formulas(self) -> list[str]:
        others = [line.strip() for line in self.rivals.splitlines()]
        return [
            self.formula,
            *(text for text in dict.fromkeys(others) if text not in ("", self.formula.strip())),
        ]


@dataclass(frozen=True, eq=False)
class Setup:
    """A table and all that was set for it."""

    settings: dict[str, Any]
    boxes: Typed
    fixed: tuple[str, ...]
    parameters: list[str]
    offered: str | None
    is_readable: bool

    @property
    def source(self) -> Source:
        return self.settings["source"]

    @property
    def informed(self) -> list[str]:
        """The parameters that have a start, a bound or a prior."""
        return [name for name, _ in self.boxes]


class Hold(param.Parameterized):
    fixed = param.Boolean(False, label="fix")


class FitState(State):
    source = param.ClassSelector(class_=Source, default=EXAMPLE, instantiate=False)
    pasted = param.String("", label="Cells from a spreadsheet, or lines of text")
    separator = param.Selector(
        objects={"Find it": "", **{name.capitalize(): name for name in SEPARATORS}}, label="Separator"
    )
    decimal = param.Selector(
        objects={"Find it": "", "Point: 1.5": "point", "Comma: 1,5": "comma"}, label="Decimal mark"
    )
    header = param.Integer(
        None, allow_None=True, bounds=(0, limits.MAX_ROWS), label="Header on line", doc="0 if there is none"
    )
    names = Entry(longest=2000, label="Column names", doc="In place of the header's, such as x,y")
    missing = Entry(label="Missing values", doc="More marks for them, such as -999 n.d.")
    encoding = Entry(label="Encoding", doc="Such as utf-8 or cp1251")
    sheet: Any = Entry(label="Sheet")
    skip_unreadable = param.Boolean(False, label="Leave out rows with unreadable cells")
    block = Entry(label="Block", doc="Its number, or all, in a file that holds several")
    dates = param.Selector(
        objects={
            "Find it": "",
            "Day first": "dmy",
            "Month first": "mdy",
            "Year first": "ymd",
            "20240120 is a number": "number",
        },
        label="Dates",
    )
    clock = param.Selector(
        objects={"Find it": "", "Hours and minutes": "h:mm", "Minutes and seconds": "m:ss"},
        label="12:30 means",
    )
    clock_change = param.Selector(
        objects={"Ask": "", "Undo it": "undo", "Keep the times": "keep"}, label="Clock changed"
    )
    sentinels = param.Selector(
        objects={"Ask": "", "Leave them out": "drop", "Fit them": "keep"}, label="Codes like -9999"
    )
    origin = Entry(label="Count from", doc="A date or a time, such as 2024-01-01 or 14:00:00")

    formula: Any = Entry(example.EXAMPLE_FORMULA, MAX_FORMULA_LENGTH, label="Formula")
    rivals = Entry("", MOST_FORMULAS * MAX_FORMULA_LENGTH, label="Other formulas, one on each line")
    derive = Entry("", MAX_FORMULA_LENGTH, label="Derive", doc="Such as half = log(2)/k; ratio = a/b")
    where = Entry("", MAX_FORMULA_LENGTH, label="Only where", doc="Such as t > 2 and sample != blank")
    leave_out: Any = Entry(
        "", LONGEST_LINE_LIST, label="Leave out lines", doc="Such as 10,14-17. Or click a point"
    )
    noise = param.Selector(objects=NOISES, label="Kind")
    noise_sd = Entry(label="Standard deviation")
    noise_column = Entry(label="Standard deviations")
    noise_percent = Entry("5", label="Per cent", doc="Of the curve's value")
    x_noise = Entry(label="Errors in x", doc="A column, a number or 5%. Empty if x is exact")
    log_x = param.Boolean(False, label="Log x")
    log_y = param.Boolean(False, label="Log y")

    goal = param.Selector(objects=GOALS, label="Find")
    budget = param.Integer(
        None,
        allow_None=True,
        bounds=(1000, MOST_BUDGET),
        label="Budget",
        doc="The most points that sampling may try. Empty allows 100,000, and 10,000 more for each parameter",
    )
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")

    def __init__(self) -> None:
        super().__init__()
        self.parameters: list[str] = []  # of the last formula that could be parsed
        self.boxes = ParameterBoxes(self)
        self._holds: dict[str, Hold] = {}
        self._offered: str | None = None  # the formula, if the page wrote it
        self.earlier: Setup | None = None  # of the table before this one
        self.cleared: Setup | None = None  # whose starts and priors this table did not take over
        self.refusal = ""  # why the last file was not taken
        self.is_untried = False  # the table has just been given, and the reader has not yet answered
        self.is_fitted = False  # the parameters' boxes have been applied to this table
        self._is_readable = False
        self._part: tuple[tuple[str, str], dict[str, str]] | None = None  # as read, and as it was asked for
        self._visited: dict[tuple[Source, str, str], Setup] = {}  # by sheet and block
        self.when(self, visible_settings(self))
        self.when(self, ["sheet"], partial(self._visit, True))
        self.when(self, ["block"], partial(self._visit, False))
        self.load_example()

    @property
    def options(self) -> ReadOptions:
        given = {name: getattr(self, name) for name in READING}
        return ReadOptions(**{name: value for name, value in given.items() if value != ""})

    @property
    def model(self) -> Model:
        text = getattr(self, NOISE_BOXES[self.noise]).strip() if self.noise in NOISE_BOXES else ""
        fixed = tuple(name for name, hold in sorted(self._holds.items()) if hold.fixed)
        choices = {name: getattr(self, name).strip() for name in CHOICES}
        return Model(self.formula, self.boxes.typed, self.noise, text, fixed, **choices)

    @property
    def log(self) -> str:
        return "x" * self.log_x + "y" * self.log_y

    @property
    def own_formula(self) -> str | None:
        """None if the page wrote it."""
        return None if self.formula == self._offered else self.formula

    def hold(self, name: str) -> Hold:
        if name not in self._holds:
            self._holds[name] = Hold()
            self.when(self._holds[name], ["fixed"])
        return self._holds[name]

    def toggle(self, lines: Iterable[int]) -> None:
        """Leave these lines out, or bring them back if they were."""
        self.leave_out = lines_as_text(set(parse_lines(self.leave_out)).symmetric_difference(lines))

    def load(self, name: str, content: bytes | str) -> None:
        with self.quietly():
            self._set_aside()
            if self.source is EXAMPLE:  # its starting values would mislead the fit of another table
                for parameter, start in example.EXAMPLE_START.items():
                    if self.boxes(parameter).start == as_text(start):
                        self.boxes(parameter).param.update(start="")
            if self.source.content is not None:  # a link's settings are meant for the table that follows it
                self.restore(READING)
                self._start_afresh()
            self.pasted = content if isinstance(content, str) and len(content) <= LONGEST_KEPT_PASTE else ""
            self.source, self.is_untried = Source(tidy(name[:100]) or "table", content), True

    def was_read(self, table: Table) -> None:
        self._is_readable, self._part = True, (table.part, {"sheet": self.sheet, "block": self.block})

    def go_back(self, refusal: str = "") -> None:
        """To the earlier table, whose place this one takes."""
        if earlier := self.earlier:
            self.earlier = self._setup()
            self._resume(earlier)
            self.refusal = refusal

    def take_over(self) -> None:
        """The starts and priors that were cleared."""
        if cleared := self.cleared:
            with self.quietly():
                self._fill_boxes(cleared.boxes, cleared.fixed)
                self.cleared = None

    def _setup(self, **asked: str) -> Setup:
        settings = {name: getattr(self, name) for name in visible_settings(self)} | asked
        model = self.model
        return Setup(settings, model.boxes, model.fixed, self.parameters, self._offered, self._is_readable)

    def _resume(self, setup: Setup) -> None:
        with self.quietly():
            self.param.update(setup.settings)
            self._fill_boxes(setup.boxes, setup.fixed)
            self.parameters, self._offered, self._is_readable = (
                setup.parameters,
                setup.offered,
                setup.is_readable,
            )
            self.cleared, self._part, self.is_untried, self.is_fitted = None, None, False, setup.is_readable

    def _fill_boxes(self, typed: Typed, fixed: tuple[str, ...]) -> None:
        self.boxes.clear()
        for name, texts in typed:
            self.boxes(name).param.update(dict(zip(BOXES, texts, strict=True)))
        for name in {*self._holds, *fixed}:
            self.hold(name).fixed = name in fixed

    def _set_aside(self) -> None:
        """Before another table comes. One that could not be read does not displace one that could."""
        if self._is_readable:
            self.earlier = self._setup()
        kept = self.earlier and self.earlier.source
        self._visited = {key: setup for key, setup in self._visited.items() if key[0] is kept}
        self.refusal, self._is_readable, self._part = "", False, None

    def _start_afresh(self) -> None:
        """Clear what was chosen in the light of other rows."""
        self.restore(["leave_out"])
        if self.is_fitted:
            self.cleared = self._setup() if self.boxes.typed else None
            self._fill_boxes((), ())
            self.restore(["where"])
        self.is_fitted = False

    def _visit(self, is_sheet: bool) -> None:
        """Each sheet and block is a table of its own, and is found as it was left."""
        sheet = self.sheet
        if self._part:
            part, asked = self._part
            self._visited.pop((self.source, *part), None)  # so that the latest comes last
            self._visited[self.source, *part] = self._setup(**asked)
            sheet, self._part = sheet if is_sheet else part[0], None
        for (source, name, block), setup in reversed(self._visited.items()):
            is_sheet_meant = sheet in (name, setup.settings["sheet"])
            is_block_meant = is_sheet or self.block in (block, setup.settings["block"])
            if source is self.source and is_sheet_meant and is_block_meant:
                self._resume(setup)
                return
        if self._is_readable:
            self.restore(["block", "sentinels", "clock_change"] if is_sheet else [])
            self._start_afresh()

    def paste(self, text: str) -> None:
        if text.strip() and text != self.source.content:
            self.load(PASTED, text)

    def load_example(self) -> None:
        if self.source is not EXAMPLE:
            self._set_aside()
        defaults = {name: type(self).param[name].default for name in visible_settings(self)}
        starts = tuple((name, (as_text(start), "", "", "")) for name, start in example.EXAMPLE_START.items())
        self._resume(Setup(defaults, starts, (), list(example.EXAMPLE_START), example.EXAMPLE_FORMULA, False))
        self.refusal = ""

    def offer(self, formula: str) -> None:
        """Take a formula that suits a new table, unless the visitor has written their own."""
        if self.formula == self._offered:
            self.formula = self._offered = formula

    def link(self) -> links.Query:
        query = {"formula": self.formula} | ({} if self.source is EXAMPLE else {"table": self.source.name})
        query |= self.boxes.link(self.parameters)
        for name in self.parameters:
            if self.hold(name).fixed:
                query[f"fix.{name}"] = query.pop(f"start.{name}", "")
        noise = [NOISE_BOXES[self.noise]] if self.noise in NOISE_BOXES else []
        optional = READING + CHOICES + AXES + SOLVING
        changed = [name for name in optional if getattr(self, name) != self.param[name].default]
        return query | links.write(self, ["noise", *noise, *changed, "seed"])

    def apply(self, reader: links.Reader) -> None:
        self.load_example()
        if "formula" in reader:
            self.boxes.clear()
            self._offered, self.parameters = None, []
        if "table" in reader:
            self.source = Source(reader.take("table", lambda name: tidy(name[:100]), ""), None)
        given = [kind for kind, box in NOISE_BOXES.items() if box in reader]
        self.noise = "column" if "column" in given else next(iter(given), self.noise)
        reader.fill(
            self, ["formula", "noise", *NOISE_BOXES.values(), "seed", *READING, *CHOICES, *AXES, *SOLVING]
        )
        self.boxes.apply(reader, self._admit)
        for key in [key for key in reader.unread if key.startswith("fix.")]:
            reader.take(key, partial(self._fix, key.removeprefix("fix.")), None)

    def _fix(self, name: str, value: str) -> None:
        self._admit(name)
        self.boxes(name).param.update(start=value)
        self.hold(name).fixed = True

    def _admit(self, name: str) -> None:
        if name not in self.parameters:
            words = re.findall(r"\w+", unicodedata.normalize("NFC", f"{self.formula} {self.rivals}"))
            if name not in words or len(self.parameters) >= MAX_PARAMETERS:
                raise InputError("the formula has no such parameter.")
            self.parameters.append(name)
