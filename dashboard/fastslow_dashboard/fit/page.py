"""The Fit page's layout, and the wiring between its inputs, its work and what it shows."""

from functools import partial
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.core.wording import FormulaError, Question
from fastslow_dashboard import links
from fastslow_dashboard.components import Action, Controls, Field, Note, Setting, Text
from fastslow_dashboard.fit import words
from fastslow_dashboard.fit.bench import Bench
from fastslow_dashboard.fit.board import FitBoard, key
from fastslow_dashboard.fit.downloads import WRITERS, Downloads
from fastslow_dashboard.fit.layout import templates
from fastslow_dashboard.fit.pair_plot import PairPlot
from fastslow_dashboard.fit.sidebar import Sidebar
from fastslow_dashboard.fit.state import EXAMPLE, FitState
from fastslow_dashboard.fit.work import Solution
from fastslow_dashboard.page import Page, grid, grid_css, stack
from fastslow_dashboard.plots.multiples import follow_theme
from fastslow_dashboard.session import Session
from fastslow_dashboard.values import read_value

KEY = "fit"  # of the problem, in the catalogue
MOST_CHOICES = 12  # further sheets are in the sidebar's menu
FLAG = param.Boolean()

WIDE_GAPS = ":host { column-gap: 20px; }"
WIDE_FORMULA = """
.field.text { flex: 1 1 26em; }
.field.text input { font-family: ui-monospace, monospace; font-size: 1.08em; min-height: 2.05em; }
"""


class FitPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.state = state = FitState()
        self.bench = Bench(session, state)
        self.downloads = Downloads(session)
        self.controls = Sidebar(state, self.bench, self._load_example)
        self.board, self.pair_plot = FitBoard(), PairPlot()
        self._drawn: dict[str, Any] = {}

        self.toolbar = Controls(*self._formula_fields(), layout="bar", stylesheets=[WIDE_FORMULA])
        self.answers = Controls(layout="bar", visible=False)
        self.onward = Controls(*self._onward_fields(), layout="bar")
        self.status, self._key = Text(stylesheets=[words.CSS], styles={"max-height": "30vh"}), Text()
        self.preview, self.estimates = (
            Text(stylesheets=[words.CSS], styles={"max-height": "100%", "overflow": "auto"}) for _ in range(2)
        )
        self._cells = {
            "key": self._key,
            "fit": self.board.fit_view,
            "residuals": self.board.residual_view,
            "estimates": self.estimates,
            "pairs": self.pair_plot.view,
            "table": self.preview,
        }
        self._grid = grid(self._cells, *templates(len(state.parameters), False, False))
        self.sidebar = self.controls.view
        self.main = stack(
            self.toolbar,
            self.status,
            self.answers,
            self._grid,
            self.onward,
            sizing_mode="stretch_both",
            styles={"gap": "4px"},
        )
        state.on_change = session.request_draw

    def apply(self, reader: links.Reader) -> None:
        self.state.apply(reader)
        self.bench.forget()
        if reader.take("solve", partial(read_value, FLAG), False):
            self.bench.solve()

    def link(self) -> links.Query:
        solved = self.state.source is EXAMPLE and (self.bench.solution or self.bench.solving)
        return self.state.link() | ({"solve": "1"} if solved else {})

    def show(self) -> None:
        self.draw()

    def command(self, name: str) -> None:
        if name == "play":
            (self._stop if self.bench.solving else self._solve)()

    def draw(self) -> None:
        bench, presenting = self.bench, self.session.presenting
        bench.advance()
        self.downloads.deliver()
        solution, draft = bench.solution, bench.draft
        table = bench.reading.table if bench.reading else None
        if solution and self._is_new("offered", solution):
            self.session.catalogue.add(KEY, words.offer(solution))
        self._arrange()
        if self._is_new("table", table):
            self.preview.html = words.reading(table)
        if self._is_new("obstacle", bench.obstacle):
            answers = self._answers(bench.obstacle)
            self.answers.show(answers)
            self.answers.visible = bool(answers)
        # A starting curve stays up for the moment that the next takes, but results go at once.
        waiting = table and bench.busy and draft is None and self._drawn.get("solved") == (False,)
        if (solution or not waiting) and self._is_new("fit", solution or draft, presenting):
            self._drawn["solved"] = (solution is not None,)
            self._draw_fit(solution)
        if self._is_new("pairs", solution, note := words.no_samples(bench)):
            self.pair_plot.draw(solution.pairs if solution else None, note)
        follow_theme(self.session, self.board.fit, self.board.residuals)
        self.status.html = words.status(bench)
        for controls in (self.controls, self.toolbar, self.onward):
            controls.refresh()

    def _arrange(self) -> None:
        bench, presenting = self.bench, self.session.presenting
        stuck = bench.obstacle is not None and not (bench.draft and bench.draft.picture)
        layout = templates(len(self.state.parameters), presenting, stuck)
        if self._is_new("layout", layout):
            self._grid.stylesheets = [grid_css(*layout), WIDE_GAPS]
            for area, cell in self._cells.items():
                cell.visible = area in layout[0]
        self.onward.visible = not presenting

    def _is_new(self, part: str, *shown: Any) -> bool:
        before, self._drawn[part] = self._drawn.get(part), shown
        return before != shown

    def _draw_fit(self, solution: Solution | None) -> None:
        draft = self.bench.draft
        picture = solution.picture if solution else draft.picture if draft else None
        self.board.draw(picture, solution is not None, self.session.presenting)
        self._key.html = key(picture, solution is not None)
        self.estimates.html = (
            words.estimates(solution) if solution else words.starts(draft.fit if draft else None)
        )

    def _formula_fields(self) -> list[Field]:
        bench = self.bench
        return [
            Setting(self.state, "formula"),
            # Never disabled by a mistake: the click that leaves a mended box arrives just after its text.
            Action("Solve", self._solve, "play", True, hint="Space"),
            Action("Stop", self._stop, "stop", disabled=lambda: bench.busy is None),
        ]

    def _onward_fields(self) -> list[Field]:
        def unsolved() -> bool:
            return self.bench.solution is None

        def download(label: str) -> Action:
            def unavailable() -> bool:
                solution = self.bench.solution
                return not solution or (label == "Samples" and not solution.pairs)

            return Action(
                lambda: "Writing…" if label in self.downloads.pending else label,
                partial(self._download, label),
                "download",
                disabled=unavailable,
            )

        pages = [
            Action(f"Open in {title}", partial(self._open_in, title.lower()), disabled=unsolved)
            for title in ("Explore", "Compare", "Tune")
        ]
        return [*map(download, WRITERS), *pages]

    def _answers(self, obstacle: InputError | None) -> list[Field]:
        def setting(label: str, name: str, value: Any) -> Action:
            return Action(words.shortened(label, 90), partial(setattr, self.state, name, value))

        if isinstance(obstacle, Question):
            choices = obstacle.choices[:MOST_CHOICES]
            return [setting(choice.label, obstacle.option, choice.value) for choice in choices]
        if isinstance(obstacle, FormulaError) and obstacle.suggestion is not None:
            return [Note("Did you mean"), setting(obstacle.suggestion, "formula", obstacle.suggestion)]
        return []

    def _solve(self) -> None:
        self.bench.solve()
        self.session.request_draw()

    def _stop(self) -> None:
        self.bench.stop()
        self.session.request_draw()

    def _load_example(self) -> None:
        self.state.load_example()
        self.bench.forget()
        self.session.request_draw()

    def _download(self, label: str) -> None:
        if self.bench.solution:
            self.downloads.start(label, self.bench.solution.result)

    def _open_in(self, page: str) -> None:
        self.session.open(page, {"problem": KEY})
