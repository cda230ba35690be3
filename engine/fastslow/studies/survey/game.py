"""A game of five wells, against a player who always drills where the map of worth is highest."""

from collections.abc import Iterator
from typing import NamedTuple

from fastslow.core.arrays import Progress
from fastslow.studies.survey.answers import Answer, before_any_well, solved, unwatched
from fastslow.studies.survey.kept import Kept
from fastslow.studies.survey.site import Cell, Survey

WELLS = 5
TIE = 1.1  # a ratio of two intervals' widths that the emulator's own error could make


class Turn(NamedTuple):
    wells: tuple[Cell, ...]
    answer: Answer
    converged: bool = True


_turns = Kept[Turn](20 * WELLS)


def the_maps_turns(survey: Survey, progress: Progress = unwatched) -> Iterator[Turn]:
    """With no well, then one, and so on. It knows only its own wells' readings."""
    yield (turn := Turn((), before_any_well(survey, progress)))
    for _ in range(WELLS):
        drilled = survey.with_wells((*turn.wells, turn.answer.best_well(turn.wells)))
        yield (turn := _turn(drilled, progress))


def _turn(survey: Survey, progress: Progress) -> Turn:
    def work() -> Turn:
        solution = solved(survey, progress)
        return Turn(survey.wells, solution.answer, solution.converged)

    return _turns.get(survey, work)


def lead(yours: Answer, the_maps: Answer) -> int:
    """1 if your forecast is clearly the narrower, −1 if the map's is, and otherwise 0."""
    return (TIE * yours.width < the_maps.width) - (TIE * the_maps.width < yours.width)
