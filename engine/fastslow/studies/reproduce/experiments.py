"""Every experiment, run side by side."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from fastslow import precompiling
from fastslow.core.arrays import Progress, whole_number
from fastslow.core.errors import InputError, ModelError
from fastslow.studies.reproduce import banana, bimodal, darcy, elliptic, linear, rates, rugged
from fastslow.studies.reproduce.claims import Basis, Claim, Section
from fastslow.studies.reproduce.runner import Runner, Unstable
from fastslow.studies.threads import in_threads, thread_count


class Experiment(NamedTuple):
    run: Callable[[Runner], Section]
    weight: float  # its rough share of the time


EXPERIMENTS = {
    "elliptic-map": Experiment(elliptic.find_map, 1),
    "elliptic-sampling": Experiment(elliptic.sample, 3),
    "bimodal": Experiment(bimodal.run, 2),
    "linear": Experiment(linear.run, 3),
    "banana": Experiment(banana.run, 5),
    "rugged": Experiment(rugged.run, 1),
    "darcy": Experiment(darcy.run, 25),
    "rates": Experiment(rates.run, 8),
}


@dataclass(frozen=True)
class Reproduction:
    sections: list[Section]
    quick: bool
    seed: int
    seconds: float

    @property
    def claims(self) -> list[Claim]:
        return [claim for section in self.sections for claim in section.claims]

    @property
    def holds(self) -> bool:
        return all(claim.holds for claim in self.claims)

    @property
    def verdict(self) -> str:
        held, total = sum(claim.holds for claim in self.claims), len(self.claims)
        return f"All {total} claims hold." if self.holds else f"Only {held} of {total} claims hold."


def reproduce(
    quick: bool = False, seed: int = 0, only: Sequence[str] | None = None, progress: Progress | None = None
) -> Reproduction:
    """An experiment's results depend on `quick` and `seed` alone, whatever else runs beside it."""
    if unknown := sorted(set(only or ()) - set(EXPERIMENTS)):
        raise InputError(f"There is no experiment {unknown[0]!r}. Choose from {', '.join(EXPERIMENTS)}.")
    seed, began = whole_number(seed, "seed"), time.perf_counter()
    stop = threading.Event()
    runners = {key: Runner(quick, seed, stop) for key in EXPERIMENTS if not only or key in only}
    sections: dict[str, Section] = {}
    running: list[str] = []

    def perform(key: str) -> None:
        running.append(key)
        try:
            sections[key] = EXPERIMENTS[key].run(runners[key])
        except (Unstable, InputError, ModelError, np.linalg.LinAlgError) as error:
            # A method that no longer works is a finding, and the other experiments still have theirs.
            stopped = Claim(f"{key}-completes", "The experiment runs to its end", Basis.EARLIER, 1, 0, low=1)
            sections[key] = Section(key.replace("-", " ").capitalize(), str(error), [stopped])
        runners[key].fraction = 1.0
        running.remove(key)

    def report() -> None:
        if progress is not None:
            weights = [EXPERIMENTS[key].weight for key in runners]
            progress(
                float(np.average([runner.fraction for runner in runners.values()], weights=weights)),
                ", ".join(running),
            )

    longest_first = sorted(runners, key=lambda key: -EXPERIMENTS[key].weight)
    compiler = None if only else precompiling.in_background()
    try:
        with threadpool_limits(1):  # the matrices are small, and the cores are taken
            in_threads(perform, longest_first, min(thread_count(None), 4), report, stop)
    finally:
        if compiler:
            compiler.kill()
            compiler.wait()
    return Reproduction([sections[key] for key in runners], quick, seed, time.perf_counter() - began)
