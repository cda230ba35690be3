"""K from any source. That by regression is a solve, which lies above the runs that the other sources are."""

import threading
from concurrent.futures import Executor
from typing import Any

from fastslow.core.arrays import Progress, check_progress, whole_number
from fastslow.core.errors import Cancelled, InputError
from fastslow.core.gaussian_fit import Fit, fit_of
from fastslow.core.problem import Problem
from fastslow.running import preconditioning as by_running

REGRESSION = "regression"


def precondition(
    problem: Problem,
    source: str | None = None,
    seed: int = 0,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
    **settings: Any,
) -> Fit:
    """The Gaussian that `source` finds, and the model calls it took. By default the source is "gauss-newton", and
    for a field it is "regression", which gives a `LowRankFit` and takes a `budget` of calls and a `coarse` model.

    Other `settings` are those of the source's method. An ensemble also takes `warmup`, the steps that it discards,
    and `steps`, those that it pools; UKI and UKS take `steps`, and "implicit" takes `sigma` and the `steps` that
    it averages. Left out, a phase lasts as long as needed.
    Setting `stop` from another thread cancels it between model calls.
    """
    where: dict[str, Any] = {"workers": workers, "executor": executor, "timeout": timeout}
    if (source := usual_source(problem) if source is None else source) != REGRESSION:
        return by_running.precondition(
            problem, source, seed, progress=progress, stop=stop, **where, **settings
        )
    from fastslow.solving.solve import solve

    def report(done: float, words: str) -> None:
        if stop is not None and stop.is_set():
            raise Cancelled
        if progress is not None:
            progress(done, words)

    check_progress(progress)
    settings["budget"] = expected_cost(problem, source, **settings)
    return fit_of(solve(problem, seed=seed, emulate=True, progress=report, **where, **settings))


def usual_source(problem: Problem) -> str:
    return REGRESSION if isinstance(problem, Problem) and problem.prior.fields else "gauss-newton"


def expected_cost(problem: Problem, source: str, **settings: Any) -> int:
    """Roughly how many model calls `precondition` will make."""
    if source != REGRESSION:
        return by_running.expected_cost(problem, source, **settings)
    from fastslow.emulation.limits import MOST_PARAMETERS, USUAL_REGRESSED, is_large

    by_running.check_problem(problem)
    if not is_large(problem):
        raise InputError(
            f"Regression is for a field, or over {MOST_PARAMETERS} parameters. For this problem use "
            '"gauss-newton", or give the result of fastslow.solve as the preconditioner.'
        )
    for name in sorted(set(settings) - {"budget", "coarse"}):
        raise InputError(f"{source!r} has no setting {name!r}. It takes budget, coarse.")
    return whole_number(settings.get("budget", USUAL_REGRESSED), "budget", 1)
