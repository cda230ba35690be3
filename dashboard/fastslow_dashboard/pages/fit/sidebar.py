"""The Fit page's sidebar: the table, the parameters, the noise and the solver."""

from collections.abc import Callable, Sequence
from typing import Any

from fastslow_dashboard.components import Action, Controls, Field, Fold, Heading, Note, Row, Setting, Upload
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.pages.fit.pipeline import Pipeline
from fastslow_dashboard.pages.fit.state import READING, FitState
from fastslow_dashboard.pages.results.parameters import ALIGNED

FILES = ".csv,.tsv,.txt,.dat,.prn,.xlsx,text/*"
FORMULA_HELP = (
    "y = a*exp(-b*x) + c. Use + - * / and ^ or **, and write every product with its *.",
    "Functions: exp, log (natural), log10, sqrt, sin, cos, tanh, atan, abs, min, max, erf, step and more.",
    "There may be several predictors, and arithmetic on columns on the left, as in log(count/volume).",
    "A column such as Flow rate (l/s) may be written in full, in quotes, or without its unit.",
)


class Menu(Setting):
    """Sets text, from choices that come with the table. A link's choice stands until the table is there."""

    def __init__(
        self, owner: Any, name: str, blank: str, choices: Callable[[], Sequence[str]], **options: Any
    ) -> None:
        super().__init__(owner, name, kind="select", **options)
        self.blank, self.choices = blank, choices

    def state(self) -> dict[str, Any]:
        state = super().state()
        choices = filter(None, dict.fromkeys([*self.choices(), state["value"]]))
        return state | {"options": [[self.blank, ""], *([choice, choice] for choice in choices)]}


class Paste(Setting):
    def receive(self, value: Any) -> None:
        self.owner.paste(str(value))


class Sidebar:
    """In three parts, so that new parameters do not wipe what is being typed elsewhere."""

    def __init__(self, state: FitState, pipeline: Pipeline, load_example: Callable[[], None]) -> None:
        self.state, self._pipeline = state, pipeline
        self.table = Controls(*self._table_fields(load_example), stylesheets=[ALIGNED])
        self.parameters = Controls(stylesheets=[ALIGNED])
        self.solving = Controls(*self._solving_fields(), stylesheets=[ALIGNED])
        self.view = stack(self.table, self.parameters, self.solving, styles={"gap": "9px"})
        self._names: list[str] | None = None

    def refresh(self) -> None:
        if self.state.parameters != self._names:
            self._names = list(self.state.parameters)
            self.parameters.show(self._parameter_fields(self._names))
        for controls in (self.table, self.parameters, self.solving):
            controls.refresh()

    def _sheets(self) -> Sequence[str]:
        reading = self._pipeline.reading
        if reading and getattr(reading.obstacle, "option", "") == "sheet":
            return [choice.label for choice in reading.obstacle.choices]  # type: ignore[union-attr]
        return reading.table.sheets if reading and reading.table else ()

    def _columns(self) -> list[str]:
        table = self._pipeline.reading.table if self._pipeline.reading else None
        return [column.name for column in table.columns if not column.is_text] if table else []

    def _table_fields(self, load_example: Callable[[], None]) -> list[Field]:
        state = self.state
        return [
            Row(
                Upload(
                    "Upload a table", state.load, FILES, hint="CSV, TSV, text columns or .xlsx, up to 14 MB"
                ),
                Action("Example", load_example, "reset", hint="Start again from the example"),
            ),
            Note(lambda: f"Table: {state.source.name}"),
            Menu(
                state,
                "sheet",
                "Find it",
                self._sheets,
                hidden=lambda: len(self._sheets()) < 2 and not state.sheet,
            ),
            Fold(
                "Paste a table",
                Paste(state, "pasted", kind="area"),
                # A box sends its text when it is left, which is all that this button need bring about.
                Action("Use this table", lambda: state.paste(state.pasted)),
            ),
            Fold("How to read it", *(Setting(state, name) for name in READING if name != "sheet")),
        ]

    def _parameter_fields(self, names: list[str]) -> list[Field]:
        if not names:
            return [Heading("Parameters"), Note("They appear once the formula can be read.")]
        return [
            Heading("Parameters"),
            *self.state.boxes.starts(names),
            Note("A start that is left empty is searched for."),
            self.state.boxes.beliefs(names, "An empty prior is flat."),
        ]

    def _solving_fields(self) -> list[Field]:
        state = self.state
        return [
            Heading("Noise"),
            Setting(state, "noise", kind="tabs"),
            Note(
                "It is estimated, and its uncertainty widens the posterior.",
                hidden=lambda: state.noise != "unknown",
            ),
            Setting(state, "noise_sd", hidden=lambda: state.noise != "number"),
            Menu(state, "noise_column", "Choose…", self._columns, hidden=lambda: state.noise != "column"),
            Heading("Solving"),
            Setting(state, "goal"),
            Setting(state, "seed"),
            Setting(state, "budget", hidden=lambda: state.goal == "map"),
            Fold("Writing a formula", *map(Note, FORMULA_HELP)),
        ]
