"""The ways to solve a problem, what each would cost, and which to take."""

from typing import NamedTuple

from fastslow.core.problem import Problem
from fastslow.emulation.limits import (
    TRIED_PARAMETERS,
    USUAL_REGRESSED,
    is_large,
    obstacle_to_emulation,
    usual_runs,
)

EXACT_CALLS = (3_000, 30_000)
FEWEST_ROUNDS = 5  # of an emulator, which more workers cannot shorten
NO_MATTER = 0.25  # hours: an exact answer is worth this long
UNITS = (("hours", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))


class Route(NamedTuple):
    """`calls` and `hours` are each the least and the most that are usual."""

    name: str
    calls: tuple[int, int]
    hours: tuple[float, float]

    def __str__(self) -> str:
        (few, many), (short, long) = self.calls, (duration(3600 * each) for each in self.hours)
        calls = f"about {few:,}" if few == many else f"{few:,} to {many:,}"
        return f"{calls} calls, {short if short == long else f'{short} to {long}'}"


def routes(problem: Problem, seconds: float, workers: int, noisy: bool) -> list[Route]:
    """The one to take comes first. A call takes so many `seconds` on one worker."""
    workers = 1 if problem.model.vectorized else workers
    few, many = (calls * seconds / workers / 3600 for calls in EXACT_CALLS)
    exact = Route("exact", EXACT_CALLS, (few, many))
    if obstacle_to_emulation(problem):
        return [exact]
    runs = USUAL_REGRESSED if is_large(problem) else max(100, usual_runs(problem.dim))
    hours = max(runs / workers, FEWEST_ROUNDS) * seconds / 3600
    emulated = Route("emulate", (runs, runs), (hours, hours))
    return [emulated, exact] if noisy or many > NO_MATTER else [exact, emulated]


def caveat(problem: Problem) -> str:
    if obstacle := obstacle_to_emulation(problem):
        return f"It cannot be emulated. {obstacle}"
    untried = problem.dim > TRIED_PARAMETERS and not is_large(problem)
    return f"With over {TRIED_PARAMETERS} parameters an emulator may need many more." * untried


def duration(seconds: float) -> str:
    unit, size = next((each for each in UNITS if seconds >= each[1]), UNITS[-1])
    return f"{seconds / size:,.{0 if seconds >= 10 * size else 1}f} {unit}"
