"""Keeps the work in step with the controls: what the main button will do, and which solve is on show."""

from functools import partial

from fastslow_dashboard.pages.results.parameters import MOST_BUDGET
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve import work
from fastslow_dashboard.pages.solve.state import SolveState

QUICK_CALL = 0.5  # seconds


class Solver:
    """Its tasks go on while another page is open. The latest solve is kept until the next begins."""

    def __init__(self, session: Session, state: SolveState) -> None:
        self.state, self._pacer = state, session.pacer
        self.drafter, self.task = session.task(), session.task()
        self._latest: work.Attempt | None = None
        self._asked = False  # Solve was pressed, and the draft is not yet there

    @property
    def attempt(self) -> work.Attempt | None:
        """The solve of the present settings."""
        return self._latest if self._latest and self._latest.plan == self.state.plan else None

    @property
    def outdated(self) -> bool:
        return self._latest is not None and self.attempt is None

    @property
    def draft(self) -> work.Draft:
        return self.drafter.result or work.Draft(obstacle=self.drafter.error)

    @property
    def view(self) -> work.View | None:
        return self.attempt.view if self.attempt else self.draft.view

    @property
    def running(self) -> bool:
        return self._asked or self.task.running

    @property
    def quick(self) -> bool:
        """Whether more news is sure to come soon, so that a picture can wait for it."""
        live = self.attempt and self.attempt.live
        return bool(self.running and live and 0 < (live.pace.seconds_per_call or 0) < QUICK_CALL)

    @property
    def stopping(self) -> bool:
        """It was told to stop, but the model is in the middle of a call."""
        return self.task.job is not None and self.task.cancelled and not self.task.job.ended.is_set()

    @property
    def continues(self) -> bool:
        """Whether the main button goes on with the present solve. A posterior cannot go back to its MAP."""
        live = self.attempt and self.attempt.live
        return bool(live and (live.goal, self.state.wanted) != ("posterior", "map") and not self.finished)

    @property
    def finished(self) -> bool:
        live = self.attempt and self.attempt.live
        return bool(live and live.finished and self.state.wanted in (live.goal, "map"))

    @property
    def raised_budget(self) -> int | None:
        """What Continue must raise the budget to, if it has run out."""
        live, budget = self.attempt and self.attempt.live, self.state.budget
        if not live or not self.continues or (budget is None and live.goal != self.state.wanted):
            return None
        spent = live.exhausted and (budget or 0) <= live.pace.budget
        if spent or (budget is not None and budget <= live.pace.calls):
            return min(2 * max(live.pace.budget * spent, live.pace.calls), MOST_BUDGET)
        return None

    def start_or_stop(self) -> None:
        if self.running:
            self._asked = False
            self.task.cancel()
        elif not self.finished:
            self._asked = True

    def add_bands(self) -> None:
        assert self.attempt is not None
        self.task.start(partial(self.attempt.add_bands, self._order))

    def forget(self) -> None:
        self._asked, self._latest = False, None
        self.task.drop()

    def advance(self) -> None:
        plan = self.state.plan
        self.drafter.follow(plan, lambda _: work.prepare(plan))
        if self.outdated:
            self.task.cancel()
        if self._asked and not self.drafter.running:
            self._asked = False
            if self.draft.view:
                self._start(self.draft.view)

    @property
    def _order(self) -> work.Order:
        state = self.state
        return work.Order(state.wanted, state.budget, state.workers, state.choice.own is not None)

    def _start(self, draft: work.View) -> None:
        self.state.budget = self.raised_budget or self.state.budget
        if self._latest is None or not self.continues:
            plan, last = self.state.plan, self._latest
            # A built-in problem starts afresh, so that its link gives the same answer to everyone.
            reuse = last and plan.emulate and self.state.choice.own and last.plan.problem is plan.problem
            self._latest = work.Attempt(plan, draft, last if reuse else None)
        self.task.start(partial(self._latest.advance, self._order, self._pacer))
