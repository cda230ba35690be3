"""The Field page's work: a first answer at once, a solve behind it, and then whatever the view compares it with."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

from fastslow.results.uncertain import Uncertain
from fastslow.studies.survey import answers
from fastslow.studies.survey.answers import Answer, Solution
from fastslow.studies.survey.game import Turn, the_maps_turns
from fastslow.studies.survey.rivals import Rival, rivals
from fastslow.studies.survey.site import Survey
from fastslow_dashboard.pages.field.state import FieldState
from fastslow_dashboard.runtime.jobs import Job, Task

FIRST, LANDING, SOLVED, EXACT = "first", "landing", "solved", "exact"
PATIENCE = 0.12  # seconds before a solve begins: the first answer goes ahead, and a slider may move again


class Finding(NamedTuple):
    """An answer at some stage. It has its `solution` once it is solved."""

    survey: Survey
    stage: str
    answer: Answer
    before: Uncertain  # the forecast with no well
    solution: Solution | None = None


class Outcome(NamedTuple):
    """What a lesson's claims are read from."""

    finding: Finding
    rivals: tuple[Rival, ...]


class Surveyor:
    """`advance` starts what the state needs, and takes up what has come. `finding` may lag behind the state."""

    def __init__(self, state: FieldState, task: Callable[[], Task], request_draw: Callable[[], None]) -> None:
        self.state, self._request_draw = state, request_draw
        self.hasty, self.solving, self.sampling, self.racing, self.playing = (task() for _ in range(5))
        self.finding: Finding | None = None
        self._basis: Finding | None = None  # the latest that was solved
        self._taken: Finding | None = None  # the latest first answer

    @property
    def settled(self) -> Finding | None:
        """If it is solved, and for the present state."""
        found = self.finding
        return found if found and found.solution and found.survey == self.state.survey else None

    @property
    def rivals(self) -> tuple[Rival, ...]:
        return (self.racing.inputs == self.state.survey and self.racing.partial) or ()

    @property
    def turns(self) -> tuple[Turn, ...]:
        """The map's, in the game."""
        return (self.playing.inputs == self.state.survey.with_wells(()) and self.playing.partial) or ()

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self.solving, self.sampling, self.racing, self.playing

    def advance(self) -> None:
        state, survey = self.state, self.state.survey
        basis = self._basis if self._serves(survey) else None
        if state.held:
            self.solving.drop()
        else:
            self.solving.follow(survey, partial(self._solve, survey, basis is None))
        if not state.exact:
            self.sampling.drop()

        if (first := self.hasty.partial) is not self._taken and first is not None:
            self._taken, self.finding = first, self.settled or first
        if found := (self.sampling.inputs == survey and self.sampling.partial) or self.solving.partial:
            self.finding = found
        if settled := self.settled:
            self._basis = settled
        elif basis and survey.wells and self._may_answer:
            self.hasty.follow((survey, basis.survey), partial(self._answer, survey, basis))

        if settled and state.exact:
            self.sampling.follow(survey, partial(self._sample, settled))
        if settled and survey.wells and state.view == "rivals":
            self.racing.follow(survey, partial(self._collect, partial(rivals, survey)))
        else:
            self.racing.drop()
        if not state.playing or self.playing.inputs not in (None, survey.with_wells(())):
            self.playing.drop()
        if settled and state.playing:
            self.playing.follow(
                survey.with_wells(()), partial(self._collect, partial(the_maps_turns, survey))
            )

    @property
    def _may_answer(self) -> bool:
        """A first answer is left to end, or a drag would never get one. Only a drag waits out the rest that follows."""
        return not self.hasty.running or (self.hasty.partial is not None and not self.state.held)

    def _serves(self, survey: Survey) -> bool:
        """Whether the runs of the last solve lie near enough to answer for this survey."""
        basis = self._basis
        if not (basis and basis.solution and basis.solution.experience) or basis.survey.prior != survey.prior:
            return False
        return not basis.survey.wells or basis.survey.rock.beneath == survey.rock.beneath

    def _publish(self, job: Job, found: Any) -> None:
        """Before the report, at which a visitor who is over their share must rest."""
        job.partial = found
        self._request_draw()
        job.progress(job.fraction, job.label)

    def _answer(self, survey: Survey, basis: Finding, job: Job) -> None:
        assert basis.solution and basis.solution.experience
        answer = answers.first_answer(survey, basis.solution.experience)
        self._publish(job, Finding(survey, FIRST, answer, basis.before))

    def _solve(self, survey: Survey, watched: bool, job: Job) -> None:
        if survey.wells and not answers.already_solved(survey):
            job.wait(seconds=PATIENCE)
            if (hasty := self.hasty.job) and hasty.partial is None:  # the two would share the interpreter
                hasty.ended.wait(PATIENCE)

        def landed(answer: Answer) -> None:
            self._publish(job, Finding(survey, LANDING, answer, before))

        # Without a first answer the visitor has nothing to look at, and is not kept waiting.
        with nullcontext() if watched or answers.already_solved(survey) else job.queued():
            before = answers.before_any_well(survey, job.progress).flux
            _ = survey.rock.flow  # a new rock takes a moment, which the server's thread must not spend
            solution = answers.solved(survey, job.progress, landed if watched else None)
        self._publish(job, Finding(survey, SOLVED, solution.answer, before, solution))

    def _sample(self, found: Finding, job: Job) -> None:
        assert found.solution is not None
        solution = answers.exactly(found.survey, found.solution, job.progress)
        self._publish(job, found._replace(stage=EXACT, answer=solution.answer, solution=solution))

    def _collect(self, parts: Callable[..., Iterator[Any]], job: Job) -> None:
        for part in parts(job.progress):
            self._publish(job, (*(job.partial or ()), part))
