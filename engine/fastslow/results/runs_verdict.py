"""What every emulator's verdict says of its runs: where they came from, which failed, and why there are no more."""

import numpy as np

from fastslow.core.notices import Notice
from fastslow.core.wording import counted
from fastslow.emulation.stage import CHECK, GIVEN, Emulation
from fastslow.emulation.target import SWAMPING, Target
from fastslow.evaluation import Failures
from fastslow.results.record import DONE, Record

MOST_CUT_OFF = 0.01  # share of the posterior that accidents may hide


class RunsVerdict:
    """`faults` are the reasons why it has not converged, and `remarks` do not stand in the way."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.faults: list[Notice] = []
        self.remarks: list[Notice] = []

    def _stop(self, record: Record, when: str, needed: int) -> Notice:
        code, cause, arguments = "stopped", "It was stopped", ""
        if record.exhausted or record.state.stage == DONE:
            code, arguments = "budget", "budget=..."
            cause = (
                f"The budget of {counted(record.budget, 'model call')} ran out"
                if record.budget
                else "The runs end"
            )
        advice = f"Go on with result.resume({arguments})." if record.budget else "Ask for more."
        return Notice(code, f"{cause} {when}.", advice, budget=record.budget, when=when, needed=needed)

    def _breakdown(self, lost: float) -> Notice:
        finding = f"The model broke down over about {lost:.0%} of the posterior, which the samples leave out."
        advice = "Mend it. If those values are truly impossible, return NaN there, or put that in the prior."
        return Notice("failed-region", finding, advice, share=lost)

    def _about_earlier_runs(self, emulation: Emulation) -> None:
        self.remarks += [Notice("runs-left-out", finding) for finding in emulation.left_out]
        if emulation.vetted or not emulation.given:
            return
        if CHECK not in emulation.purposes[: len(emulation.runs)]:
            finding = "The earlier runs are taken to be this model's: it could not be called to check them."
            self.remarks.append(Notice("runs-unchecked", finding, runs=emulation.given))
        elif emulation.comparison(self.target).stale().any():
            finding = "The model no longer gives what it gave in the earlier runs."
            advice = "Go on with a larger budget, which leaves out those that it contradicts."
            self.faults.append(Notice("runs-differ", finding, advice))

    def _about_the_runs(
        self, emulation: Emulation, failures: Failures, walled: bool, said: bool = False
    ) -> None:
        """`walled` is whether the failed runs count as a wall, and `said` whether a fault has told of them."""
        target, runs = self.target, emulation.runs
        given, unanswered = (
            runs[: emulation.purposes.count(GIVEN)],
            np.isnan(target.errors(runs.outputs)[:, 0]),
        )
        failed = int(np.sum(unanswered[: len(given)] & ~given.pending))
        findings = [f"{counted(failed, 'earlier run')} had failed."] if failed else []
        findings += [f"{failures.summary().rstrip('.')}."] if failures else []
        wild = np.nan_to_num(runs.outputs[unanswered], posinf=0, neginf=0)
        if marker := target.markers.named(wild):
            findings += [] if marker in "".join(findings) else [marker]
        elif walled and (size := np.abs(wild).max(initial=0)) > SWAMPING:
            findings.append(f"Runs with outputs as large as {size:.3g} are taken to have failed.")
        if findings:
            if walled:
                findings.append("The region that they mark out counts as having no probability.")
            elif not said:
                findings.append("They mark out no region near the posterior, and were left out.")
            calls = len(failures) + failed
            self.remarks.append(Notice("failed-calls", " ".join(findings), calls=calls, while_sampling=0))
        if pending := int(given.pending.sum()):
            finding = f"Left out: {counted(pending, 'run')} with no outputs yet."
            advice = 'If one has failed, write "failed" in place of its outputs.'
            self.remarks.append(Notice("pending-runs", finding, advice, runs=pending))
