"""What an emulated solve can take on, and about how many runs it needs."""

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem

TRIED_PARAMETERS = 20  # the most that the verdict has been tested on
MOST_PARAMETERS = 50
MOST_MODES = 6  # that its sampler keeps track of
MOST_SPREAD = 8.0  # of a noisy model's runs: any wider, and smoothing biased a posterior unnoticed
USUAL_CALLS = 6000  # the least that a posterior takes without an emulator
MOST_RUNS = 1000  # of its own: the emulator rests on the few hundred nearest, so more would add nothing


def obstacle_to_emulation(problem: Problem) -> str:
    if problem.scalar:
        return (
            "An emulator learns a model's outputs, and this problem gives only a log density. Give it as "
            "Problem(forward, data, noise=...), or solve it without emulation."
        )
    if problem.dim > MOST_PARAMETERS:
        return (
            f"Emulation is meant for up to {TRIED_PARAMETERS} parameters, and takes at most {MOST_PARAMETERS}; this "
            f'problem has {problem.dim}. Fix some of them, or use goal="map" without emulation.'
        )
    if problem.known.period:
        return "This problem is periodic, which an emulator is not. Solve it without emulation."
    return ""


def check_fit_for_emulation(problem: Problem) -> None:
    if obstacle := obstacle_to_emulation(problem):
        raise InputError(obstacle)


def hours_saved(problem: Problem, seconds: float) -> float:
    """The least that a plain posterior takes, at one call in so many seconds; 0 if that is no matter."""
    hours = seconds * USUAL_CALLS / 3600
    suits = problem.dim <= TRIED_PARAMETERS and not obstacle_to_emulation(problem)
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
