"""Mapping a visitor's own problem in two parameters, when they ask for it."""

from collections.abc import Callable

from fastslow.studies.snapshots.chart import MOST_CALLS, Chart, chart
from fastslow_dashboard.components import Action, Field
from fastslow_dashboard.components.text import task_status
from fastslow_dashboard.pages.catalogue import MAPPED, OwnProblem
from fastslow_dashboard.pages.explore.state import ExploreState
from fastslow_dashboard.runtime.jobs import Task


class Charting:
    def __init__(self, state: ExploreState, task: Task, notify: Callable[[str, str], None]) -> None:
        self.state, self.task, self._notify = state, task, notify

    def fields(self) -> list[Field]:
        choice, task = self.state.choice, self.task

        def unwanted() -> bool:
            problem = choice.current
            mapped = problem.known.box is not None or choice.problem + MAPPED in choice.catalogue.own
            return task.running or not choice.own or problem.dim != 2 or mapped

        hint = (
            f"For its truth, its landscape and Anatomy: up to {MOST_CALLS:,} model calls, after its best fit"
        )
        return [
            Action(
                f"Map it, for about {round(MOST_CALLS, -2):,} calls", self.start, hint=hint, hidden=unwanted
            ),
            Action("Stop mapping", task.cancel, "stop", hidden=lambda: not task.running),
        ]

    def start(self) -> None:
        """The run pauses, since a visitor's model need not be thread-safe."""
        choice = self.state.choice
        problem = choice.current
        self.state.halt()
        self.task.start(lambda job: chart(problem, job.progress, job.stop), (choice.problem, choice.own))

    def follow(self) -> str:
        """Open a map that is finished. Returns the status of one that is not."""
        if (found := self.task.result) is not None:
            (key, own), choice = self.task.inputs, self.state.choice
            self.task.drop()
            mapped = OwnProblem(f"{own.title}, mapped", found.problem, _summary(found), editor=found.editor)
            choice.catalogue.add_map(key, mapped)
            self._notify(_summary(found), "info" if found.whole else "warning")
            if choice.problem == key:
                choice.problem = key + MAPPED
        return task_status(self.task)


def _summary(found: Chart) -> str:
    assert found.problem.known.box is not None
    ranges = zip(found.problem.names, found.problem.known.box, strict=True)
    box = " and ".join(f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in ranges)
    warning = "" if found.whole else " The posterior goes on beyond that, and is cut off."
    return f"Interpolated from {found.calls:,} runs of your model, for {box}. It needs no more.{warning}"
