"""An emulated solve's record, as a result reads it."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fastslow.core.priors import Prior
from fastslow.core.problem import Problem
from fastslow.core.wording import counted
from fastslow.emulation.conclusion import Conclusion, conclude, steps_for
from fastslow.emulation.stage import CHECK, DESCENT, EXPLORATION, GIVEN, POSTERIOR, REPEAT, Emulation
from fastslow.emulation.target import Target
from fastslow.results.record import DONE, EMULATING, Record

TITLES = {
    GIVEN: "given",
    CHECK: "to check those",
    DESCENT: "on the way to the mode",
    REPEAT: "to look for scatter",
    POSTERIOR: "in the posterior",
    EXPLORATION: "in search of other modes",
}


def so_far(problem: Problem, record: Record) -> Emulation:
    """With the runs that have returned of the batch under way, and only the rest of that batch as its plan."""
    return with_returned(record, problem.prior, len(problem.data))


def with_returned(record: Record, prior: Prior, observations: int) -> Emulation:
    emulation = record.state.emulation
    assert emulation is not None
    extra = record.new_runs(emulation.planned.shape[1], observations)
    if not record.landed:  # the rest come back in order
        return emulation.told(extra, np.arange(len(extra)), emulation.planned[len(extra) :])
    rows = {hash(point.tobytes()): row for row, point in enumerate(extra.points)}
    found = np.array([rows.get(hash(point.tobytes()), -1) for point in prior.to_user(emulation.planned)], int)
    return emulation.told(extra[found[found >= 0]], np.flatnonzero(found >= 0), emulation.planned[found < 0])


def concluded(problem: Problem, record: Record) -> Conclusion:
    """It is kept in the record until there is another run, so that a saved result opens as it was."""
    emulation, state = so_far(problem, record), record.state
    kept = record.conclusion
    too_few = kept is not None and kept.draws is not None and len(kept.draws) < steps_for(state.settings.ess)
    if kept is None or too_few or (kept.runs, kept.steps) != (len(emulation.runs), state.steps):
        rng = np.random.default_rng([state.settings.seed, len(emulation.runs), 1])
        with np.errstate(all="ignore"):
            kept = conclude(
                Target.of(problem, state.settings.starts, state.settings.extent),
                emulation,
                state.settings.ess,
                rng,
            )
        kept = record.conclusion = replace(kept, steps=state.steps)
    return kept


def reopened(problem: Problem, record: Record) -> bool:
    """The plan to stop rests on a small sample. If the result's larger one fails a check, the solve goes on."""
    found, emulation = concluded(problem, record), record.state.emulation
    assert emulation is not None
    if (
        record.state.stage != DONE
        or record.spent >= record.budget
        or emulation.doubted == len(emulation.runs)
    ):
        return False
    if found.checks is not None and not (found.checks.failing(problem.dim) or found.rival):
        return False
    emulation = replace(emulation, finished=False, doubted=len(emulation.runs))
    record.state = replace(record.state, emulation=emulation, stage=EMULATING)
    return True


def what_ran(emulation: Emulation) -> str:
    counts = Counter(emulation.purposes[: len(emulation.runs)])
    counts[GIVEN] = emulation.given
    parts = ", ".join(f"{counts[purpose]} {title}" for purpose, title in TITLES.items() if counts[purpose])
    parts *= not emulation.regressed or counts[POSTERIOR] < counts.total()
    return f"an emulator of {counted(counts.total(), 'run')}" + f" ({parts})" * bool(parts)
