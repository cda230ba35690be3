"""Keeps the work in step with the inputs. Each stage is redone only when what it rests on has changed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fastslow.core.errors import InputError
from fastslow.core.wording import Question
from fastslow.tables.header import mentions
from fastslow_dashboard.pages.fit import work
from fastslow_dashboard.pages.fit.reader_process import SMALL
from fastslow_dashboard.pages.fit.state import EXAMPLE, FitState, Source
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Task, Work

MOST_KEPT, MOST_KEPT_ROWS = 12, 1_000_000  # of earlier solutions, and of their tables together


class Pipeline:
    """`reading`, `draft` and `solution` are those of the present inputs as of the last `advance`, or None.

    While a box holds a mistake, `solution` is the last one for this table.
    """

    def __init__(self, session: Session, state: FitState) -> None:
        self.state = state
        self.reading: work.Reading | None = None
        self.draft: work.Draft | None = None
        self.solution: work.Solution | None = None
        self.tasks = self._reader, self._drafter, self._solver = (
            session.task(),
            session.task(),
            session.task(),
        )
        self._read_for: tuple[Source, str | None] | None = None  # the formula that the reader was told of
        self._asked = False  # Solve was pressed, and the stages before it are not yet done
        self._solved: dict[Any, work.Solution] = {}  # by their inputs, the latest last

    @property
    def busy(self) -> Task | None:
        return next((task for task in self.tasks if task.running), None)

    @property
    def error(self) -> str:
        return next((task.error for task in self.tasks if task.error), "")

    @property
    def solving(self) -> bool:
        return self._asked or self._solver.running

    @property
    def outdated(self) -> bool:
        """Whether there were results, for other inputs."""
        return self.solution is None and self._last_for_table() is not None

    @property
    def obstacle(self) -> InputError | None:
        return (self.reading.obstacle if self.reading else None) or (
            self.draft.obstacle if self.draft else None
        )

    def solve(self) -> None:
        for task in self.tasks:
            if task.cancelled or task.error:
                task.drop()
        self._asked, self.state.refusal = True, ""

    def stop(self) -> None:
        self._asked = False
        for task in self.tasks:
            task.cancel()

    def forget(self) -> None:
        """The example's solutions. Those of the visitor's own table are there when they go back to it."""
        self._asked = False
        self._solved = {inputs: each for inputs, each in self._solved.items() if inputs[0][0] is not EXAMPLE}
        self._solver.drop()

    def advance(self) -> None:
        state = self.state
        self._read()
        if table := self.reading and self.reading.table:
            self._drafter.follow((table, state.model), _stage(work.prepare, table, state.model))
        else:
            self._drafter.drop()
        self.draft = self._drafter.result
        if self.draft and self.draft.names:
            state.parameters = self.draft.names
            state.is_fitted |= bool(self.draft.fits)

        inputs = (state.source, state.options), state.model, state.goal, state.budget, state.seed
        if solution := self._solver.result:
            self._keep(self._solver.inputs, solution)
        if inputs != self._solver.inputs:
            self._solver.drop()
        if solution := self._solved.get(inputs):
            self._keep(inputs, solution)
        elif self.obstacle and not isinstance(self.obstacle, Question):
            solution = self._last_for_table()
        self.solution = solution
        if self.solution or self.obstacle or state.source.content is None or self.error:
            self._asked = False
        if self._asked and self.draft and self.draft.fit:
            self._asked = False
            self._solver.follow(inputs, _stage(work.solve, self.draft.fits, *inputs[2:]))

    def _keep(self, inputs: Any, solution: work.Solution) -> None:
        self._solved.pop(inputs, None)
        self._solved[inputs] = solution
        for oldest in list(self._solved)[:-2]:
            rows = sum(len(each.result.fit.table) for each in self._solved.values())
            if len(self._solved) > MOST_KEPT or rows > MOST_KEPT_ROWS:
                del self._solved[oldest]

    def _last_for_table(self) -> work.Solution | None:
        table = self.state.source, self.state.options
        return next((each for inputs, each in reversed(self._solved.items()) if inputs[0] == table), None)

    def _read(self) -> None:
        source, options = self.state.source, self.state.options
        if source.content is None:
            self._reader.drop()
        else:
            if self._read_for is None or self._read_for[0] is not source or self._formula_matters():
                self._read_for = source, self.state.own_formula
            options = replace(options, formula=self._read_for[1])
            self._reader.follow((source, options), _stage(work.read, source.content, source.name, options))
        reading = self._reader.result
        if reading and reading is not self.reading and reading.formula:
            self.state.offer(reading.formula)
        self.reading = reading
        if reading and reading.table:
            self.state.was_read(reading.table)
        if reading and self.state.is_untried:
            self.state.is_untried = False
            if reading.obstacle and not isinstance(reading.obstacle, Question) and self._has_earlier_work():
                self.state.go_back(f"{source.name} was not read, so nothing has changed. {reading.obstacle}")
                self._read()

    def _has_earlier_work(self) -> bool:
        earlier = self.state.earlier
        if earlier is None or not earlier.is_readable:
            return False
        return earlier.source is not EXAMPLE or any(inputs[0][0] is EXAMPLE for inputs in self._solved)

    def _formula_matters(self) -> bool:
        """Whether the formula may point to another block, or to another row of names, than the one that was read."""
        if self.reading is None:
            return False
        table, formula = self.reading.table, self.state.own_formula
        questions = table.doubts if table else [self.reading.obstacle]
        if any(getattr(question, "option", "") == "block" for question in questions):
            return not self.state.block
        is_quick = len(self.state.source.content or "") <= SMALL
        return bool(table and formula and is_quick and not mentions(formula, table.names)[0])


def _stage(function: Callable[..., Any], *inputs: Any) -> Work:
    return lambda job: function(*inputs, job.progress)
