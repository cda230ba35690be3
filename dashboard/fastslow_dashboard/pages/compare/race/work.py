"""The race, as it runs on a worker."""

from typing import NamedTuple

from fastslow.core.problem import Problem
from fastslow.problems.truth import approximate_truth, has_truth
from fastslow.studies.race import Trial, race, standings
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.runtime.jobs import Job


class Plan(NamedTuple):
    problem: Problem
    entrants: list[str]
    budget: int
    seeds: range

    def run(self, job: Job) -> None:
        """The standings so far are the job's `partial`."""
        problem = self.problem
        reference = None if has_truth(problem) else approximate_truth(problem, Fits().find(problem, job))
        trials: dict[tuple[str, int], Trial] = {}
        for trial in race(*self, truth=reference, progress=job.progress, stop=job.stop):
            trials[trial.entrant.key, trial.seed] = trial
            job.partial = standings(trials.values())
