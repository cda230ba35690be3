"""The race, as it runs on a worker."""

from typing import NamedTuple

from fastslow.core.problem import Problem
from fastslow.problems.truth import has_truth
from fastslow.studies.race import Entrant, Trial, standings
from fastslow.studies.racing import Race
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.runtime.jobs import Job

Entry = tuple[str, int]  # an entrant's key, and a seed


class Plan(NamedTuple):
    problem: Problem
    entrants: list[str]
    budget: int
    seeds: range
    offered: dict[str, Entrant]  # by key

    @property
    def entries(self) -> list[Entry]:
        return [(key, seed) for key in self.entrants for seed in self.seeds]


class Ledger:
    """The trials that have been paid for. They last through Stop, and through other entrants or seeds."""

    def __init__(self, plan: Plan, fits: Fits, earlier: "Ledger | None" = None) -> None:
        self.plan, self._fits = plan, fits
        self.race: Race | None = None
        self._trials: dict[Entry, Trial] = {}
        if earlier and (earlier.plan.problem, earlier.plan.budget) == (plan.problem, plan.budget):
            self._trials = {entry: trial for entry, trial in earlier._trials.copy().items() if trial.finished}

    @property
    def owed(self) -> list[Entry]:
        """The trials still to be run. Those in which the model failed are run again."""
        trials = self._trials.copy()
        kept = {entry for entry, trial in trials.items() if trial.status not in ("running", "failed")}
        return [entry for entry in self.plan.entries if entry not in kept]

    @property
    def needs_reference(self) -> bool:
        return not has_truth(self.plan.problem) and self._fits.at_map(self.plan.problem) is None

    def run(self, job: Job) -> None:
        """The standings so far are the job's `partial`."""
        plan, problem = self.plan, self.plan.problem
        self._trials = {entry: self._trials[entry] for entry in plan.entries if entry in self._trials}
        job.partial = standings(self._trials.values())
        reference = None if has_truth(problem) else self._fits.find(problem, job)
        race = Race(
            problem, [plan.offered[key] for key in plan.entrants], plan.budget, plan.seeds, truth=reference
        )
        race.trials, self.race = self._trials, race
        for _ in race.running(job.progress, job.stop):
            job.partial = race.standings
