"""What the visitor has given the Fit page, and how a link holds it."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.fitting import example
from fastslow.formula.limits import MAX_FORMULA_LENGTH, MAX_PARAMETERS
from fastslow.tables import limits
from fastslow.tables.grid import tidy
from fastslow.tables.table import ReadOptions
from fastslow_dashboard.components.values import as_text, visible_settings
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.results.parameters import GOALS, MOST_BUDGET, Entry, ParameterBoxes, Typed
from fastslow_dashboard.pages.state import State

READING = ("separator", "decimal", "header", "names", "missing", "encoding", "sheet", "skip_unreadable")
SOLVING = ("goal", "budget")
SEPARATORS = ("comma", "semicolon", "tab", "bar", "space", "none")
LONGEST_KEPT_PASTE = 20_000  # a longer one would go back to the browser with every change to the sidebar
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
    sheet = Entry(label="Sheet")
    skip_unreadable = param.Boolean(False, label="Leave out rows with unreadable cells")

    formula: Any = Entry(example.EXAMPLE_FORMULA, MAX_FORMULA_LENGTH, label="Formula")
    noise = param.Selector(
        objects={"Unknown": "unknown", "A number": "number", "A column": "column"}, label="Noise"
    )
    noise_sd = Entry(label="Standard deviation")
    noise_column = Entry(label="Standard deviations")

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
        self._offered: str | None = None  # the formula, if the page wrote it
        self.when(self, visible_settings(self))
        self.load_example()

    @property
    def options(self) -> ReadOptions:
        given = {name: getattr(self, name) for name in READING}
        return ReadOptions(**{name: value for name, value in given.items() if value != ""})

    @property
    def model(self) -> Model:
        text = {"number": self.noise_sd.strip(), "column": self.noise_column}.get(self.noise, "")
        return Model(self.formula, self.boxes.typed, self.noise, text)

    def load(self, name: str, content: bytes | str) -> None:
        if self.source is EXAMPLE:  # its starting values would mislead the fit of another table
            for parameter, start in example.EXAMPLE_START.items():
                if self.boxes(parameter).start == as_text(start):
                    self.boxes(parameter).param.update(start="")
        if self.source.content is not None:  # a link's way of reading is meant for the table that follows it
            self.restore(READING)
        self.pasted = content if isinstance(content, str) and len(content) <= LONGEST_KEPT_PASTE else ""
        self.source = Source(tidy(name[:100]) or "table", content)

    def paste(self, text: str) -> None:
        if text.strip() and text != self.source.content:
            self.load(PASTED, text)

    def load_example(self) -> None:
        self.restore(visible_settings(self))
        self.boxes.clear()
        self._offered, self.parameters = self.formula, list(example.EXAMPLE_START)
        for name, start in example.EXAMPLE_START.items():
            self.boxes(name).param.update(start=as_text(start))

    def offer(self, formula: str) -> None:
        """Take a formula that suits a new table, unless the visitor has written their own."""
        if self.formula == self._offered:
            self.formula = self._offered = formula

    def link(self) -> links.Query:
        query = {"formula": self.formula} | ({} if self.source is EXAMPLE else {"table": self.source.name})
        query |= self.boxes.link(self.parameters)
        noise = {"number": ["noise_sd"], "column": ["noise_column"]}.get(self.noise, [])
        changed = [name for name in READING + SOLVING if getattr(self, name) != self.param[name].default]
        return query | links.write(self, ["noise", *noise, *changed, "seed"])

    def apply(self, reader: links.Reader) -> None:
        self.load_example()
        if "formula" in reader:
            self.boxes.clear()
            self._offered, self.parameters = None, []
        if "table" in reader:
            self.source = Source(reader.take("table", lambda name: tidy(name[:100]), ""), None)
        self.noise = (
            "column" if "noise_column" in reader else "number" if "noise_sd" in reader else self.noise
        )
        reader.fill(self, ["formula", "noise", "noise_sd", "noise_column", "seed", *READING, *SOLVING])
        self.boxes.apply(reader, self._admit)

    def _admit(self, name: str) -> None:
        if name not in self.parameters:
            words = re.findall(r"\w+", unicodedata.normalize("NFC", self.formula))
            if name not in words or len(self.parameters) >= MAX_PARAMETERS:
                raise InputError("the formula has no such parameter.")
            self.parameters.append(name)
