"""`fs.check`"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fastslow.checking.findings import Check
from fastslow.checking.reach import FEWEST
from fastslow.checking.trial import REPEATS, Runner, Trial
from fastslow.core.arrays import Progress, check_progress, whole_number
from fastslow.core.errors import InputError, ModelError
from fastslow.core.problem import Problem
from fastslow.core.wording import counted, silent
from fastslow.emulation.limits import check_size
from fastslow.evaluation import Evaluator
from fastslow.storage import container
from fastslow.storage.fingerprint import differences, is_reworded, model_difference
from fastslow.storage.locks import held
from fastslow.storage.writing import is_taken, writable

USUAL_BUDGET, MOST_BUDGET = 50, 3000


def check(
    problem: Problem,
    budget: int = USUAL_BUDGET,
    seed: int = 0,
    workers: int = 1,
    *,
    executor: Executor | None = None,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Check:
    """Runs the model at draws from the prior, `budget` times in all, and says what to know before solving.

    `solve(problem, runs=check)` reuses the runs. With `checkpoint`, each is saved there as it returns, and the same
    call goes on from them. The other arguments are as for `solve`. Whatever exception stops it carries what was done,
    as its attribute `result`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fastslow.Problem, such as problems.elliptic(), not {problem!r}.")
    if problem.forward is None:
        raise InputError("A check needs a model that Python can call, and this problem has none.")
    check_progress(progress)
    budget, seed = whole_number(budget, "budget", FEWEST + REPEATS), whole_number(seed, "seed")
    if budget > MOST_BUDGET:
        raise InputError(f"budget is {budget:,}, but a check gains nothing from over {MOST_BUDGET:,} calls.")
    check_size(problem, budget)
    path = None if checkpoint is None else writable(checkpoint)
    with held(path), Evaluator(problem, workers, executor, timeout) as evaluator:
        trial = opened(evaluator, budget, seed, path)
        return carry_out(evaluator, trial, path, lambda: (progress or silent)(*progress_of(trial)))


def opened(evaluator: Evaluator, budget: int, seed: int, path: Path | None) -> Trial:
    """A new trial, or the one that is saved in `path`."""
    trial = Trial(seed, budget)
    return _taken_up(path, trial, evaluator) if path is not None and is_taken(path) else trial


def progress_of(trial: Trial) -> tuple[float, str]:
    done = len(trial.landed)
    return min(done / trial.budget, 1), f"Checking: {counted(done, 'model call')}"


def carry_out(
    evaluator: Evaluator,
    trial: Trial,
    path: Path | None,
    told: Callable[[], object],
    stop: threading.Event | None = None,
) -> Check:
    """Makes the runs that the trial lacks, and adds them to it."""
    trial.workers, evaluator.stop = evaluator.workers, stop or evaluator.stop
    try:
        with suppress(ModelError):  # it does nothing but hang or crash, which is a finding
            Runner(evaluator, trial, path, told).run()
    except (Exception, KeyboardInterrupt) as error:
        vars(error)["result"] = so_far(evaluator.problem, trial)
        if isinstance(error, KeyboardInterrupt):
            error.add_note("The check so far is this exception's `result`, which solve takes as runs.")
        raise
    return so_far(evaluator.problem, trial)


def so_far(problem: Problem, trial: Trial) -> Check:
    return Check(problem, replace(trial, landed=list(trial.landed)))


def _taken_up(path: Path, wanted: Trial, evaluator: Evaluator) -> Trial:
    """If the model's code has changed, one run is repeated to see that it still holds, and failures are tried again."""
    problem, saved = evaluator.problem, container.read(path)
    with container.damage_named(str(path)):
        found = differences(saved["problem"], problem) if saved["kind"] == "check" else ["it is not a check"]
        if not found:
            trial = Trial.from_content(problem, saved["content"], path)
            found = [f"its seed was {trial.seed}"] * (trial.seed != wanted.seed)
    if not found and is_reworded(saved["problem"], problem):
        runs = Check(problem, trial).answered_runs()
        calls = runs.points[:1], runs.outputs[:1]
        found = list(filter(None, [model_difference(calls, False, problem, evaluator.outputs)]))
        answered = {point.tobytes() for point in runs.points}
        trial.landed = [run for run in trial.landed if run.point.tobytes() in answered]
    if found:
        raise InputError(f"The checkpoint {path} holds other work: {'; '.join(found)}. Choose another name.")
    return replace(trial, budget=max(wanted.budget, len(trial.landed)))
