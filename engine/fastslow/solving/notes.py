"""The sentences under a result's table."""

from fastslow.core.problem import Problem
from fastslow.core.wording import listed
from fastslow.solving.emulated_record import so_far, what_ran
from fastslow.solving.evidence import Evidence
from fastslow.solving.record import DESCENT, PREDICTION, SAMPLING, SEARCH, TEMPERING, WARM_UP, Record
from fastslow.solving.sampling import moves
from fastslow.solving.sampling.chains import ACCEPTED, CALLS, PROPOSED
from fastslow.solving.search.report import FoundMode

EMULATED = (
    "The samples and predictions come from an emulator of the model. ESS and R-hat judge only the sampling."
)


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
    if problem.prior.transformed:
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


def calls_by_stage(problem: Problem, record: Record) -> list[str]:
    chains = record.state.chains
    titles = {
        DESCENT: "Newton descent" if problem.scalar else "Gauss-Newton descent",
        SEARCH: "search for other modes",
        TEMPERING: "tempering a population",
        WARM_UP: WARM_UP,
        SAMPLING: SAMPLING,
        PREDICTION: PREDICTION,
    }
    parts = {
        stage: f"{titles[stage]}, {calls:,} calls" for stage, calls in record.calls.items() if stage in titles
    }
    if record.state.emulation is not None:
        return [what_ran(so_far(problem, record)), *parts.values()]
    if chains is not None and chains.warm and chains.tally.any():
        parts[SAMPLING] += ": " + ", ".join(
            f"{row[CALLS] / chains.tally[:, CALLS].sum():.0%} {name} "
            f"({row[ACCEPTED] / row[PROPOSED]:.0%} accepted)"
            for name, row in zip(moves.NAMES, chains.tally, strict=True)
            if row[CALLS]
        )
    return list(parts.values())
