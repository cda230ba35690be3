"""Keeps the work in step with the controls: what the main button will do, and which solve is on show."""

from functools import partial

from fastslow_dashboard.components.visitor import Visitor
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.results.parameters import MOST_BUDGET
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve import work
from fastslow_dashboard.pages.solve.desk import Desk, desk_for
from fastslow_dashboard.pages.solve.state import Plan, SolveState
from fastslow_dashboard.runtime.jobs import Task

QUICK_CALL = 0.5  # seconds


class Solver:
    """Its tasks go on while another page is open. Of the built-in problems, only the latest solve is kept."""

    def __init__(self, session: Session, state: SolveState) -> None:
        self.state, self._session = state, session
        self.visitor, self.drafter = Visitor(session.pacer), session.task()
        self.guided_to: object = (
            None  # the problem whose settings a link gave; any other shows its latest solve
        )
        self._desks: dict[object, Desk] = {None: Desk(None, session)}
        self._followed: tuple[Desk, Plan] | None = None
        self._asked = False  # Solve was pressed, and the draft is not yet there

    @property
    def desk(self) -> Desk:
        own = self.state.choice.own
        key = own and (own.problem, self.visitor.key)
        if own and key not in self._desks:
            self._desks[key] = desk_for(own, self._session, self.visitor)
        return self._desks[key]

    @property
    def task(self) -> Task:
        return self.desk.task

    @property
    def plan(self) -> Plan:
        plan, shelf = self.state.plan, self.desk.shelf
        return plan._replace(loaded=shelf.loaded) if shelf and plan.emulate else plan

    @property
    def attempt(self) -> work.Attempt | None:
        """The solve of the present settings."""
        plan = self.plan
        return next(
            (each for each in (self.desk.latest, self.draft.kept) if each and each.plan == plan), None
        )

    @property
    def last_link(self) -> links.Query | None:
        """The settings of this model's latest solve, if they are not those on show."""
        desk = self.desk
        if desk.shelf is None:
            return None
        link = (desk.latest and desk.latest.link) or next(
            (note["link"] for note in desk.shelf.solves.values()), None
        )
        return None if link == self.state.link() else link

    @property
    def elsewhere(self) -> bool:
        """The desk is at work on other settings, which another tab has chosen."""
        return self.task.running and self.attempt is not self.desk.latest

    @property
    def outdated(self) -> bool:
        return self.attempt is None and bool(self.desk.latest or self.last_link)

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
        self.desk.latest = self.attempt
        self.task.start(partial(self.desk.latest.add_bands, self.order, self.desk))

    def go_back(self) -> None:
        if link := self.last_link:
            with self.state.quietly():
                self.state.apply(links.Reader(link | {"problem": self.state.choice.problem}))

    def set_aside(self, pattern: str) -> None:
        desk = self.desk
        assert desk.shelf is not None
        desk.task.drop()
        desk.shelf.set_aside(pattern)
        desk.latest = None
        desk.clearings += 1
        desk.changed()

    def forget(self) -> None:
        """A link starts a built-in problem afresh."""
        self._asked, self._desks[None].latest = False, None
        self._desks[None].task.drop()

    def advance(self) -> None:
        desk, followed = self.desk, self._followed
        if followed is None or followed[0] is not desk:
            self._move_to(desk)
        plan = self.plan
        if followed and followed != (desk, plan):
            followed[0].withdraw(self.visitor, followed[1])
        self._followed = desk, plan
        # While the desk has this plan's solve in hand, there is none to fetch from its shelf.
        in_hand = desk.latest is not None and desk.latest.plan == plan
        self.drafter.follow(
            (desk, plan, desk.clearings), lambda _: work.prepare(plan, desk.shelf, not in_hand)
        )
        if self._asked and not self.drafter.running:
            self._asked = False
            if self.draft.view and not self.task.running:
                self._start(self.draft.view)

    def _move_to(self, desk: Desk) -> None:
        if self._followed is not None:
            self._followed[0].admit(self.visitor, False)
        desk.admit(self.visitor, True)
        if self.guided_to is not self.state.choice.current:
            self.guided_to = None
            self.go_back()

    @property
    def order(self) -> work.Order:
        state = self.state
        return work.Order(
            state.wanted, state.budget, state.workers, state.choice.own is not None, state.link()
        )

    def _start(self, draft: work.View) -> None:
        desk, attempt = self.desk, self.attempt
        self.state.budget = self.raised_budget or self.state.budget
        before = desk.latest and desk.latest.view.result
        desk.latest = attempt if attempt and self.continues else work.Attempt(self.plan, draft)
        self.task.start(partial(desk.latest.advance, self.order, desk, before))
