"""The Fit page's sidebar: the table, the parameters, the noise and the solver."""

from collections.abc import Callable, Sequence
from typing import Any

from fastslow.core.errors import InputError
from fastslow.fitting.common import axes_of, common_formulas, with_axis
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
    "a[sample] gives a parameter for each value of the column sample, and a curve for each.",
)
ABOUT_NOISE = {
    "unknown": "It is estimated, and its uncertainty widens the posterior.",
    "poisson": "The left side holds counts, and the formula is their mean.",
    "robust": "Student's t, which gives a far point little weight. Its scale is estimated.",
    "lognormal": "In proportion to the curve, by a factor that is estimated.",
    "ar1": "Neighbouring errors are alike. Their size and their correlation are estimated.",
}
BESIDE_A_TICK = """
.row:has(.check) .text b { flex: 1; max-width: none; white-space: nowrap; }
.row:has(.check) .text input { flex: 0 1 8em; }
.row .check { display: flex; align-items: center; }
"""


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


class Common(Setting):
    """A menu of common formulas in the table's column names. It sets the formula, or adds one to the others."""

    def __init__(self, state: FitState, name: str, blank: str, pipeline: Pipeline) -> None:
        super().__init__(state, name, blank.rstrip("…"), hint="", kind="menu")
        self.blank, self._pipeline = blank, pipeline
        self._written: tuple[Any, dict[str, str]] = None, {}

    @property
    def formulas(self) -> dict[str, str]:
        reading = self._pipeline.reading
        inputs = reading and reading.table, self.owner.formula
        if inputs != self._written[0]:
            self._written = inputs, common_formulas(*inputs) if inputs[0] else {}  # type: ignore[arg-type]
        return self._written[1]

    def state(self) -> dict[str, Any]:
        text = getattr(self.owner, self.name).rpartition("\n")[2]
        chosen = next((title for title, formula in self.formulas.items() if formula == text), "")
        options = [[self.blank, ""], *([title, title] for title in self.formulas)]
        return super().state() | {"value": chosen, "options": options, "disabled": not self.formulas}

    def receive(self, value: Any) -> None:
        if value and (formula := self.formulas.get(str(value))) is None:
            raise InputError("There is no such formula for this table.")
        if value and self.name == "formula":
            self.owner.formula = formula
        elif value and formula not in self.owner.rivals.splitlines():
            self.owner.rivals = f"{self.owner.rivals.strip()}\n{formula}".strip()


class Column(Setting):
    """A menu that shows the formula's x or y, and puts another column in its place in every formula."""

    def __init__(
        self, state: FitState, axis: int, pipeline: Pipeline, choices: Callable[[], list[str]]
    ) -> None:
        super().__init__(state, "formula", f"Column for {'xy'[axis]}", hint="", kind="select")
        self.axis, self._pipeline, self.choices = axis, pipeline, choices

    def spec(self) -> dict[str, Any]:
        return super().spec() | {"name": f"column_{'xy'[self.axis]}"}

    def state(self) -> dict[str, Any]:
        table = self._pipeline.reading and self._pipeline.reading.table
        chosen = axes_of(table, self.owner.formula)[self.axis] if table else ""
        options = [["As the formula says", ""]] * (not chosen) + [[name, name] for name in self.choices()]
        return super().state() | {"value": chosen, "options": options, "disabled": not table}

    def receive(self, value: Any) -> None:
        state, table = self.owner, self._pipeline.reading and self._pipeline.reading.table
        if not (value and table):
            return
        if value not in self.choices():
            raise InputError("The table has no such column of numbers.")
        formula, *rivals = with_axis(table, state.model.formulas, self.axis, value)
        state.param.update(formula=formula, rivals="\n".join(rivals))


class Paste(Setting):
    def receive(self, value: Any) -> None:
        self.owner.paste(str(value))


class Sidebar:
    """In three parts, so that new parameters do not wipe what is being typed elsewhere."""

    def __init__(self, state: FitState, pipeline: Pipeline, load_example: Callable[[], None]) -> None:
        self.state, self._pipeline = state, pipeline
        self.table = Controls(*self._table_fields(load_example), stylesheets=[ALIGNED])
        self.parameters = Controls(stylesheets=[ALIGNED, BESIDE_A_TICK])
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
            Action(
                "Back to the table before",
                state.go_back,
                hint="With its settings and its fit",
                hidden=lambda: not (state.earlier and state.earlier.is_readable),
            ),
            Menu(
                state,
                "sheet",
                "Find it",
                self._sheets,
                hidden=lambda: len(self._sheets()) < 2 and not state.sheet,
            ),
            *(Column(state, axis, self._pipeline, self._columns) for axis in (0, 1)),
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
            *(
                Row(start, Setting(self.state.hold(name), "fixed", hint=""))
                for name, start in zip(names, self.state.boxes.starts(names), strict=True)
            ),
            Note("An empty start is searched for. Tick fix to hold a parameter at its value."),
            self.state.boxes.beliefs(names, "An empty prior is flat."),
        ]

    def _solving_fields(self) -> list[Field]:
        state = self.state

        def title(words: str, *names: str) -> Callable[[], str]:
            return lambda: words + " (set)" * any(getattr(state, name) for name in names)

        return [
            Heading("Noise"),
            Setting(state, "noise"),
            Note(lambda: ABOUT_NOISE.get(state.noise, ""), hidden=lambda: state.noise not in ABOUT_NOISE),
            Setting(state, "noise_sd", hidden=lambda: state.noise != "number"),
            Menu(state, "noise_column", "Choose…", self._columns, hidden=lambda: state.noise != "column"),
            Setting(state, "noise_percent", hidden=lambda: state.noise != "percent"),
            Fold(title("Errors in x", "x_noise"), Setting(state, "x_noise", "Their sd")),
            Fold(
                title("Rows to fit", "where", "leave_out"),
                Setting(state, "where"),
                Setting(state, "leave_out"),
                Action(
                    "Bring them back",
                    lambda: state.restore(["leave_out"]),
                    hidden=lambda: not state.leave_out,
                ),
            ),
            Fold(title("Derived values", "derive"), Setting(state, "derive")),
            Fold(
                title("Compare formulas", "rivals"),
                Setting(state, "rivals", kind="area"),
                Common(state, "rivals", "Add a common formula…", self._pipeline),
            ),
            Fold(
                lambda: "Solving" + " (only the best fit)" * (state.goal == "map"),
                Setting(state, "goal"),
                Setting(state, "seed"),
                Setting(state, "budget", hidden=lambda: state.goal == "map"),
            ),
            Fold("Writing a formula", *map(Note, FORMULA_HELP)),
        ]
