"""The Field page's layout, and the wiring between its controls, its map and its work."""

from typing import Any

from fastslow.core.errors import InputError
from fastslow.problems.aquifer import SIDE
from fastslow.studies.survey.site import Cell, Rock
from fastslow_dashboard.components import Action, Controls, Field, Heading, Note, Setting
from fastslow_dashboard.components.layout import filling
from fastslow_dashboard.components.maps import Maps
from fastslow_dashboard.pages.field import board, downloads
from fastslow_dashboard.pages.field.state import GRID, MAPS, FieldState
from fastslow_dashboard.pages.field.work import EXACT, Outcome, Surveyor
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.session import Session

LONGEST_STROKE = 64  # places in one message
ABOUT = (
    "Rain falls on a square of rock between a lake and a river. The unknowns are the logarithms of its conductivity "
    f"in {SIDE} × {SIDE} cells. The best guess is the posterior's mean, the uncertainty its deviation, and the "
    "possible rocks are draws from it."
)
SPACED = """
.bar > .tabs { margin-right: 8px; }
.bar .dial { width: 14em; }
@container main (max-width: 1200px) { .bar > .tabs { margin-right: 0; } .bar button { padding: 0 .45em; } }
@media (max-width: 599px) { [data-label="Downloads"] { display: none; } }
"""


class FieldPage(Page):
    def __init__(self, session: Session) -> None:
        state = FieldState()
        super().__init__(session, state)
        self.surveyor = Surveyor(state, self.task, session.request_draw)
        self.maps = Maps(self.hear, styles={"min-height": "400px"})
        self.toolbar = Controls(*self._tools(), layout="bar", stylesheets=[SPACED])
        self.dials: list[Field] = [
            Setting(state, name) for name in ("length", "roughness", "noise", "budget")
        ]
        self.main = filling(
            self.toolbar, self.maps, Controls(*self.dials, layout="stage", margin=(4, 0, 0, 0))
        )
        self.keys = {
            "play": self._pause,
            "step": self._drill_the_best,
            "reset": self._clear,
            **turning(lambda by: state.step_through("large", MAPS, by)),
        }

    def fields(self) -> list[Field]:
        return [
            Note(ABOUT),
            Setting(self.state, "seed"),
            Heading("Downloads"),
            *downloads.fields(self.session, self.surveyor),
        ]

    def show(self) -> None:
        super().show()
        self.session.staged = True

    def hide(self) -> None:
        super().hide()
        self.session.staged = self.state.held = False

    def draw(self) -> None:
        self.surveyor.advance()
        self.maps.show(**board.scene(self.surveyor))
        self.toolbar.refresh()
        self.sidebar.refresh()

    def outcome(self) -> Outcome | None:
        """Once all the work has ended."""
        surveyor, found = self.surveyor, self.surveyor.settled
        if found is None or any(task.running for task in surveyor.tasks):
            return None
        return Outcome(found, surveyor.rivals)

    def hear(self, message: dict[str, Any]) -> None:
        state = self.state
        with self.session.refusing(), state.quietly():
            state.held = message.get("done") is False
            if message.get("large") in MAPS:
                state.large = message["large"]
            elif "drill" in message:
                state.drill(_cell(message["drill"]))
            elif "remove" in message:
                state.remove(_cell(message["remove"]))
            elif "move" in message:
                state.move(message["move"], _cell(message.get("to")))
            elif isinstance(places := message.get("stroke"), list) and places:
                state.stroke([_pair(place, 1) for place in places[-LONGEST_STROKE:]])

    def _tools(self) -> list[Field]:
        state, surveyor = self.state, self.surveyor

        def not_drilling() -> bool:
            return state.painting or state.playing

        def exact_label() -> str:
            if not state.exact:
                return "Exact samples"
            return "Emulate again" if surveyor.settled and surveyor.settled.stage == EXACT else "Stop"

        return [
            Setting(state, "view", kind="tabs"),
            Setting(state, "tool", kind="tabs", hidden=lambda: state.playing),
            Setting(state, "brush", hidden=lambda: not state.painting),
            Action(
                "Best well",
                self._drill_the_best,
                hint="Drill where a well is worth most (S)",
                hidden=lambda: not_drilling() or state.view == "rivals",
            ),
            Action(f"{len(GRID)} wells", lambda: setattr(state, "wells", GRID), hidden=not_drilling),
            Action(
                lambda: "Start again" if state.playing else "No wells",
                self._clear,
                hint="R",
                hidden=lambda: state.painting,
            ),
            Action("Blank rock", lambda: setattr(state, "rock", Rock(0)), hidden=lambda: not state.painting),
            Action("New rock", state.new_rock, hint="Draw another from the prior"),
            Setting(state, "compared", kind="menu", hidden=lambda: state.view != "rivals"),
            Setting(state, "hidden", hidden=lambda: state.playing),
            Action(
                exact_label,
                lambda: setattr(state, "exact_for", None if state.exact else state.survey),
                hint="Check the emulator against chains that run the model itself",
                disabled=lambda: not state.wells,
                hidden=not_drilling,
            ),
            Action(
                lambda: "Flicker" if state.paused else "Freeze",
                self._pause,
                lambda: "play" if state.paused else "pause",
                hint="The possible rocks (Space)",
            ),
            Action(
                "Downloads",
                lambda: setattr(self.session, "sidebar_open", not self.session.sidebar_open),
                "download",
                hidden=lambda: bool(state.painting or self.session.presenting or self.session.companion),
            ),
        ]

    def _pause(self) -> None:
        self.state.paused = not self.state.paused

    def _clear(self) -> None:
        self.state.wells = ()

    def _drill_the_best(self) -> None:
        state, found = self.state, self.surveyor.finding
        if found and found.survey.wells == state.wells and not state.playing:
            with self.session.refusing():
                state.drill(found.answer.best_well(state.wells))


def _pair(given: Any, most: float) -> tuple[float, float]:
    numbers = given if isinstance(given, list) else []
    if len(numbers) != 2 or not all(isinstance(each, int | float) and 0 <= each <= most for each in numbers):
        raise InputError("The browser sent a place that is not on the map.")
    return numbers[0], numbers[1]


def _cell(given: Any) -> Cell:
    i, j = _pair(given, SIDE - 1)
    return int(i), int(j)
