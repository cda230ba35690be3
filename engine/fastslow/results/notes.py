"""The sentences under a result's table."""

from fastslow.core.problem import Problem
from fastslow.core.wording import listed
from fastslow.results.emulated_record import so_far, what_ran
from fastslow.results.findings import Evidence, FoundMode
from fastslow.results.record import DESCENT, EMULATING, SAMPLING, SEARCH, Record
from fastslow.sampling.samples import Samples

EMULATED = (
    "The samples and predictions come from an emulator of the model. ESS and R-hat judge only the sampling."
)
REGRESSED = "The posterior is the prior, updated by a regression on the runs. Its draws are independent."


def on_problem(problem: Problem) -> list[str]:
    likelihood, notes = problem.likelihood, []
    if missing := len(problem.data) - likelihood.count:
        notes.append(
            f"{missing:,} of the {len(problem.data):,} observations {'is' if missing == 1 else 'are'} missing."
        )
    if fixed := problem.prior.fixed:
        notes.append(f"Fixed: {listed([f'{name} = {value:g}' for name, value in fixed.items()])}.")
    if any(level.law is None for _, level in likelihood.estimated):
        notes.append("The noise's sd was estimated under a prior that is flat in its logarithm.")
    if any(block.drift and not block.drift.law for block in likelihood.blocks):
        notes.append("The noise's correlation, between neighbours at the usual spacing, has a uniform prior.")
    if problem.prior.laws:
        notes.append(
            "The MAP is the mode in the coordinates in which each prior is standard normal (for a log-normal "
            "prior, the logarithm), shown in your units."
        )
    return notes


def on_modes(modes: list[FoundMode]) -> list[str]:
    if len(modes) < 2:
        return []
    shown = [
        f"{mode.share:.0%} at ({listed([f'{value:.4g}' for value in mode.point], 4)})"
        for mode in modes
        if mode.share >= 0.005 or mode is modes[0]
    ]
    slight = len(modes) - len(shown)
    return [f"Modes: {listed(shown, 5)}{f'; {slight} more with under 1% each' * bool(slight)}."]


def on_evidence(evidence: Evidence) -> str:
    if evidence.reason:
        return f"There is no log evidence: {evidence.reason}."
    return f"Log evidence: {evidence.log:.3f} ± {evidence.error:.2g}."


def calls_by_stage(problem: Problem, record: Record, samples: Samples | None) -> list[str]:
    titles = {
        DESCENT: "Newton descent" if problem.scalar else "Gauss-Newton descent",
        SEARCH: "search for other modes",
    }
    parts = {stage: f"{titles.get(stage, stage)}, {calls:,} calls" for stage, calls in record.calls.items()}
    if record.state.emulation is not None:
        parts.pop(EMULATING, None)
        parts = {EMULATING: what_ran(so_far(problem, record))} | parts
    if samples is not None and samples.made and SAMPLING in parts:
        parts[SAMPLING] += f": {samples.made}"
    if record.coarse_calls:
        parts["coarse"] = f"the coarse model, {record.coarse_calls:,} calls of its own"
    return list(parts.values())
