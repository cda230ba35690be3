"""A race as one object: its plan, its trials so far, and what they come to."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fastslow.core.arrays import Progress, check_progress
from fastslow.core.console import aligned, legible
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.settings import same, settings_of
from fastslow.methods.base import Method
from fastslow.running.preconditioning import check_problem
from fastslow.studies.answers import optional_truth
from fastslow.studies.entrants import Entrant
from fastslow.studies.race import Standing, Trial, as_entrant, race, standings
from fastslow.tables.spreadsheet import write_csv


class Race:
    """Methods against each other on `budget` model calls a run, set-up included, over several seeds.

    `methods` is a list, or a dictionary by title. A method runs just as it is, and pays for its fit if it has one. A
    name, such as "pcn" or "solve", or a variant's class, brings settings that suit the problem. For a problem of
    your own, give a solve or a fit as `truth`. Everything may be read from another thread while it runs.
    """

    def __init__(
        self,
        problem: Problem,
        methods: Sequence[Any] | Mapping[str, Any],
        budget: int = 100_000,
        seeds: int | Sequence[int] = 3,
        *,
        truth: Any = None,
    ) -> None:
        check_problem(problem)
        self.problem, self.entrants, self.budget = problem, _entrants(methods), budget
        self.truth = optional_truth(problem, truth)
        self.seeds = seeds
        self.trials: dict[tuple[str, int], Trial] = {}
        race(problem, self.entrants, budget, seeds, truth=self.truth)  # which refuses a bad plan at once

    @property
    def cost(self) -> int:
        """A bound on the model calls that are still to be made."""
        count = len(self.seeds) if isinstance(self.seeds, Sequence) else self.seeds
        return (count * len(self.entrants) - len(self._finished)) * int(self.budget)

    @property
    def standings(self) -> list[Standing]:
        """For each method: `calls`, and at each of them the rows low, median and high of `distance` and `error`."""
        trials, order = self.trials.copy(), [entrant.key for entrant in self.entrants]
        return standings(trials[key] for key in sorted(trials, key=lambda key: (order.index(key[0]), key[1])))

    def run(
        self, progress: Progress | None = None, *, workers: int = 1, executor: Executor | None = None
    ) -> Self:
        """Makes the runs that are missing. To cancel, raise from `progress`."""
        for _ in self.running(progress, workers=workers, executor=executor):
            pass
        return self

    def running(
        self, progress: Progress | None = None, stop: threading.Event | None = None, **where: Any
    ) -> Iterator[Trial]:
        """As `run`, with a pause at each checkpoint of each run."""
        check_progress(progress)
        plan = self.problem, self.entrants, self.budget, self.seeds
        for trial in race(
            *plan, truth=self.truth, skip=self._finished, progress=progress, stop=stop, **where
        ):
            self.trials[trial.entrant.key, trial.seed] = trial
            yield trial

    def to_csv(self) -> str:
        """One row for each checkpoint of each run. A method is given by its place in the list, from 1."""
        places = {entrant.key: place for place, entrant in enumerate(self.entrants, 1)}
        rows = [
            [places[key], seed, *point]
            for (key, seed), trial in self.trials.copy().items()
            for point in zip(trial.calls, trial.distance, trial.error, strict=True)
        ]
        return write_csv(["method", "seed", "model_calls", "distance", "error"], np.reshape(rows, (-1, 5)))

    def __repr__(self) -> str:
        if not (table := self.standings):
            return f"<Race of {len(self.entrants)} methods, {self.cost:,} model calls to go>"
        rows = [["", "distance", "error", "ESS per 1,000 calls"]]
        for row in table:
            figures = row.distance[1, -1], row.error[1, -1], 1000 * row.ess_per_call
            rows.append(
                [row.entrant.title, *(f"{each:.3g}" if np.isfinite(each) else "–" for each in figures)]
            )
        notes = [f"{row.entrant.title}: {row.notes[0]}" for row in table if row.notes]
        first = table[0].trials[0]
        return legible(
            "\n".join([*aligned(rows), f"Distance: {first.measure}. Truth: {first.truth_label}.", *notes])
        )

    @property
    def _finished(self) -> set[tuple[str, int]]:
        """Those in which the model failed are run again."""
        return {key for key, trial in self.trials.copy().items() if trial.status not in ("running", "failed")}


def _entrants(methods: Any) -> list[Entrant]:
    """Methods with one title are told apart by the settings in which they differ."""
    if isinstance(methods, Mapping):
        return [
            replace(as_entrant(each), title=str(title), key=_key(each, title))
            for title, each in methods.items()
        ]
    if isinstance(methods, str) or not isinstance(methods, Sequence):
        raise InputError(f"methods must be a list, such as [fs.Multiscale(), 'pcn'], not {methods!r:.80}.")
    entrants = [as_entrant(each) for each in methods]
    for place, entrant in enumerate(list(entrants)):
        if isinstance(methods[place], Method):
            alike = [each for each in methods if type(each) is type(methods[place])]
            title = ", ".join([entrant.title, *_differences(methods[place], alike)])
            taken = {each.title for each in entrants[:place]}
            entrants[place] = replace(
                entrant, key=f"#{place}", title=title + f" ({place + 1})" * (title in taken)
            )
    return entrants


def _key(method: Any, title: Any) -> str:
    return method if isinstance(method, str) else f"#{title}"


def _differences(method: Method, others: list[Method]) -> Iterator[str]:
    for name, value in settings_of(method).items():
        if not all(same(value, getattr(other, name)) for other in others):
            plain = isinstance(value, int | float | str)
            yield f"{name}={value}" if plain else f"{'without' if value is None else 'with'} {name}"
