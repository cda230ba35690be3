"""Keeps the work in step with the inputs. Each stage is redone only when what it rests on has changed."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow_dashboard.pages.fit import work
from fastslow_dashboard.pages.fit.state import FitState
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job

T = TypeVar("T")


class Stage(Generic[T]):
    """One job, and the inputs that it was started for."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.inputs: Any = None
        self.job: Job | None = None

    @property
    def outcome(self) -> T | None:
        return self.job.result if self.job and self.job.finished and not self.job.cancelled else None

    def follow(self, inputs: Any, task: Callable[[Progress], T]) -> None:
        if self.job is None or inputs != self.inputs:
            self.drop()
            self.inputs, self.job = inputs, self._session.start_job(lambda job: task(job.progress))

    def drop(self) -> None:
        if self.job:
            self.job.cancel()
        self.inputs = self.job = None


class Pipeline:
    """`reading`, `draft` and `solution` are those of the present inputs as of the last `advance`, or None."""

    def __init__(self, session: Session, state: FitState) -> None:
        self.state = state
        self.reading: work.Reading | None = None
        self.draft: work.Draft | None = None
        self.solution: work.Solution | None = None
        self._reader: Stage[work.Reading] = Stage(session)
        self._drafter: Stage[work.Draft] = Stage(session)
        self._solver: Stage[work.Solution] = Stage(session)
        self._stages = self._reader, self._drafter, self._solver
        self._asked = False  # Solve was pressed, and the stages before it are not yet done
        self._solved: tuple[Any, work.Solution] | None = None  # kept, so that undoing a slip brings it back

    @property
    def jobs(self) -> list[Job]:
        return [stage.job for stage in self._stages if stage.job]

    @property
    def busy(self) -> Job | None:
        return next((job for job in self.jobs if job.running), None)

    @property
    def solving(self) -> bool:
        return self._asked or bool(self._solver.job and self._solver.job.running)

    @property
    def outdated(self) -> bool:
        """Whether there were results, for other inputs."""
        return self._solved is not None and self.solution is None

    @property
    def obstacle(self) -> InputError | None:
        return (self.reading.obstacle if self.reading else None) or (
            self.draft.obstacle if self.draft else None
        )

    def solve(self) -> None:
        for stage in self._stages:
            if stage.job and (stage.job.cancelled or stage.job.error):
                stage.drop()
        self._asked = True

    def stop(self) -> None:
        self._asked = False
        for job in self.jobs:
            job.cancel()

    def forget(self) -> None:
        self._asked, self._solved = False, None
        self._solver.drop()

    def advance(self) -> None:
        state = self.state
        self._read()
        if table := self.reading and self.reading.table:
            self._drafter.follow((table, state.model), partial(work.prepare, table, state.model))
        else:
            self._drafter.drop()
        self.draft = self._drafter.outcome
        if self.draft and self.draft.names:
            state.parameters = self.draft.names

        inputs = self._reader.inputs, state.model, state.goal, state.budget, state.seed
        if solution := self._solver.outcome:
            self._solved = self._solver.inputs, solution
        if inputs != self._solver.inputs:
            self._solver.drop()
        self.solution = self._solved[1] if self._solved and self._solved[0] == inputs else None
        if (
            self.solution
            or self.obstacle
            or state.source.content is None
            or any(job.error for job in self.jobs)
        ):
            self._asked = False
        if self._asked and self.draft and self.draft.fit:
            self._asked = False
            self._solver.follow(inputs, partial(work.solve, self.draft.fit, *inputs[2:]))

    def _read(self) -> None:
        source, options = self.state.source, self.state.options
        if source.content is None:
            self._reader.drop()
        else:
            self._reader.follow((source, options), partial(work.read, source.content, source.name, options))
        reading = self._reader.outcome
        if reading and reading is not self.reading and reading.formula:
            self.state.offer(reading.formula)
        self.reading = reading
