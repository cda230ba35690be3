"""What an emulated solve can take on, and about how many runs it needs."""

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem

TRIED_PARAMETERS = 20  # the most that the verdict has been tested on
MOST_PARAMETERS = 50  # for splines; with more, or with a field, it is a regression
MOST_REGRESSED = 3000  # runs, since the work grows as the cube of their number
MOST_NUMBERS = 450_000_000  # in all of a regression's runs, which it holds about four times over
USUAL_REGRESSED = 400
MOST_MODES = 6  # that its sampler keeps track of
MOST_SPREAD = 8.0  # of a noisy model's runs: any wider, and smoothing biased a posterior unnoticed
USUAL_CALLS = 6000  # the least that a posterior takes without an emulator
MOST_RUNS = 1000  # of its own: the emulator rests on the few hundred nearest, so more would add nothing


def is_large(problem: Problem) -> bool:
    return bool(problem.prior.fields) or problem.dim > MOST_PARAMETERS


def most_regressed(dim: int) -> int:
    return min(MOST_REGRESSED, MOST_NUMBERS // dim)


def check_size(problem: Problem, runs: int) -> None:
    width = problem.dim + len(problem.data)
    if min(runs, MOST_REGRESSED) * width > MOST_NUMBERS:
        raise InputError(
            f"{runs:,} runs of {problem.dim:,} unknowns and {len(problem.data):,} outputs are more than the limit "
            f"of {MOST_NUMBERS:,} numbers. Give a budget of at most {MOST_NUMBERS // width:,}, or a coarser field."
        )


def obstacle_to_emulation(problem: Problem, coarse: bool = False) -> str:
    if problem.scalar:
        return (
            "An emulator learns a model's outputs, and this problem gives only a log density. Give it as "
            "Problem(forward, data, noise=...), or solve it without emulation."
        )
    if (coarse or is_large(problem)) and problem.prior.gaussian is None:
        return (
            f"With {'a coarse model' if coarse else f'over {MOST_PARAMETERS} parameters'}, an emulator learns only "
            "what the data add to the prior, so every parameter needs one. Give each a distribution, or both bounds."
        )
    if problem.known.period:
        return "This problem is periodic, which an emulator is not. Solve it without emulation."
    return ""


def check_fit_for_emulation(problem: Problem, coarse: bool = False) -> None:
    if obstacle := obstacle_to_emulation(problem, coarse):
        raise InputError(obstacle)


def hours_saved(problem: Problem, seconds: float) -> float:
    """The least that a plain posterior takes, at one call in so many seconds; 0 if that is no matter."""
    hours = seconds * USUAL_CALLS / 3600
    suits = not TRIED_PARAMETERS < problem.dim <= MOST_PARAMETERS and not obstacle_to_emulation(problem)
    return hours if suits and hours > 1 else 0.0


def fewest_runs(dim: int) -> int:
    """For any posterior at all: the start, a repeat of it, a slope in each parameter, and a few steps downhill."""
    return dim + 8


def least_support(dim: int) -> int:
    """Twice what a plane needs, so that as many runs again can contradict it."""
    return 2 * dim + 6


def site_count(dim: int) -> int:
    """Runs spread over the prior."""
    return min(2 * dim + 4, 16)


def doubt_count(dim: int) -> int:
    """Further runs for places that are merely not ruled out. In many dimensions there is no end to those."""
    return min(4 * dim + 6, 24)


def usual_runs(dim: int) -> int:
    """For a verdict on a smooth model: the descent, the posterior's own runs, and the look for other modes."""
    return -(-(fewest_runs(dim) + least_support(dim) + site_count(dim) + doubt_count(dim)) // 10) * 10
