"""Whether an emulated posterior has earned `converged`, and in plain words what its user should know."""

from collections.abc import Sequence

import numpy as np

from fastslow.core.misreadings import lost_digits, misplaced_outputs
from fastslow.core.notices import Notice
from fastslow.core.wording import counted, joined
from fastslow.diagnostics.mixing import ENOUGH, Mixing
from fastslow.emulation.checks import LIMITS, Checks
from fastslow.emulation.conclusion import Conclusion
from fastslow.emulation.limits import (
    MOST_MODES,
    MOST_RUNS,
    MOST_SPREAD,
    TRIED_PARAMETERS,
    fewest_runs,
    least_support,
    usual_runs,
)
from fastslow.emulation.stage import GIVEN, Emulation
from fastslow.emulation.target import Target
from fastslow.evaluation import Failures
from fastslow.results import residuals
from fastslow.results.emulated_record import with_returned
from fastslow.results.findings import Evidence
from fastslow.results.record import Record
from fastslow.results.runs_verdict import MOST_CUT_OFF, RunsVerdict

ADRIFT = 1000  # times the start's own size: a spread this large under a flat prior has no end
NOT_SMOOTH = "If more runs do not help, the model jumps or oscillates within the posterior: solve it without emulation."
FINDINGS = {
    "error": (
        "At runs that it had not seen, the emulator misses the log density by about {:.2g}, where {:g} is allowed.",
        NOT_SMOOTH,
    ),
    "moved": (
        "The posterior still moves: without a fifth of the runs, a marginal shifts by {:.0%}, where {:.0%} is allowed.",
        "",
    ),
    "beyond": ("{:.1%} of the posterior lies far from every run, where {:.0%} is allowed.", ""),
    "wall": (
        "The posterior reaches where runs gave no answer. That edge is in doubt, and could shift a marginal by "
        "{:.0%}, where {:.0%} is allowed.",
        "If you know where the model fails, put that in the prior.",
    ),
    "blur": (
        "The model's scatter leaves the posterior's centre in doubt by {:.2g} deviations, where {:g} is allowed.",
        "",
    ),
    "unexplained": (
        "The runs vary about the emulator at least {:.2g} times as much as repeats do, where {:g} is allowed.",
        NOT_SMOOTH,
    ),
}


class EmulatedVerdict(RunsVerdict):
    def __init__(
        self, target: Target, names: Sequence[str], record: Record, found: Conclusion, mixing: Mixing
    ) -> None:
        super().__init__(target)
        self.names, self.found = names, found
        emulation = with_returned(record, target.prior, target.objective.observations)
        if found.checks is not None:
            self._about_the_emulator(found.checks)
            self._about_the_posterior(mixing)
            self._about_the_search()
            self.remarks += residuals.remarks(target.objective, found.modes[0])
        if self.faults or found.checks is None:
            self.faults.insert(0, self._about_the_stop(record, emulation))
        self._about_the_model(emulation, record.failures)  # which more runs would not mend
        self._about_earlier_runs(emulation)
        self._about_the_runs(emulation, record.failures, found.walled)

    def evidence(self) -> Evidence:
        found, objective = self.found, self.target.objective
        if objective.prior is None:
            return Evidence(reason="it needs a proper prior for every parameter")
        if self.faults:
            return Evidence(reason="it needs an emulator that has converged")
        if found.correction is not None:
            return Evidence(reason="the model's scatter is known too roughly for one")
        mass = found.log_mass - objective.dim / 2 * np.log(2 * np.pi)
        return Evidence(objective.log_evidence(mass), found.log_mass_error)

    def searched(self) -> str:
        visited, wanted = self.found.sites
        where = "over the prior" if self.target.objective.prior is not None else "round the start"
        if not visited:
            return "The emulator has not looked for other modes."
        return (
            f"The emulator looked for other modes from {visited} of {wanted} places {where}. So few runs cannot "
            "rule out a narrow one between them."
        )

    def _about_the_stop(self, record: Record, emulation: Emulation) -> Notice:
        dim, found = self.target.dim, self.found
        # Earlier runs that all lie elsewhere leave the emulator as much room as none would.
        elsewhere = found.checks is None or "support" in found.checks.failing(dim)
        most = MOST_RUNS + (emulation.purposes.count(GIVEN) if elsewhere else 0)
        if found.runs >= most:
            finding = (
                f"An emulator gains nothing from more than {MOST_RUNS:,} runs, and this one has not settled."
            )
            return Notice("emulator-limit", finding, "Solve without emulation.", runs=found.runs)
        needed = min(max(usual_runs(dim), -(-(found.runs + min(found.runs // 2, 200)) // 10) * 10), most)
        if found.checks is not None:
            when = f"before the emulator could be trusted. Try about {needed} runs in all"
        else:
            when = (
                "before the mode was found, so there is only the best point so far, and no deviations. A posterior "
                f"of {counted(dim, 'parameter')} takes at least {max(fewest_runs(dim), found.runs + 1)} runs, and a "
                f"verdict about {needed}"
            )
        return self._stop(record, when, needed)

    def _about_the_emulator(self, checks: Checks) -> None:
        for name in checks.failing(self.target.dim):
            value = float(np.nan_to_num(getattr(checks, name), posinf=1e300))
            if name == "support":
                limit = float(least_support(self.target.dim))
                finding = f"The posterior holds {counted(int(value), 'run')}, and judging the emulator takes {limit:g}."
                advice = ""
            else:
                limit, (finding, advice) = LIMITS[name], FINDINGS[name]
                finding = finding.format(value, limit)
            self.faults.append(Notice(f"emulator-{name}", finding, advice, value=value, limit=limit))
        if (correction := self.found.correction) is not None:
            if correction.spread > MOST_SPREAD:
                finding = (
                    "The model scatters in so many outputs that the emulator's own bias cannot be judged."
                )
                advice = "Average the outputs and the data into a few hundred values at most."
                self.faults.append(Notice("emulator-scatter", finding, advice, value=correction.spread))
            finding = (
                f"The model is noisy: its outputs scatter by {correction.size:.2g} times the data's noise. "
            )
            if correction.in_data:
                finding += (
                    "The emulator smooths them, and the posterior allows for as much scatter in the data."
                )
            else:
                finding += (
                    "The emulator smooths them. The data lie too close to the fit to have such scatter themselves, "
                    "so the posterior allows only for what is left of it in the emulator."
                )
            self.remarks.append(
                Notice("noisy-model", finding, scatter=correction.size, in_data=correction.in_data)
            )

    def _about_the_posterior(self, mixing: Mixing) -> None:
        target, draws = self.target, self.found.draws
        assert draws is not None
        points = draws.reshape(-1, draws.shape[2])[:, : target.dim]
        reach = np.maximum(ADRIFT * target.scales(target.start), 0.3 * np.abs(points.mean(axis=0)))
        if (adrift := target.flat & (points.std(axis=0) > reach)).any():
            names = [self.names[i] for i in np.flatnonzero(adrift).tolist()]
            finding = f"The data do not identify {joined(names)}: the emulated posterior spreads without end."
            self.faults.append(Notice("unidentified", finding, "Give a prior.", parameters=names))
        if not (mixing.ess.min() >= ENOUGH.ess and mixing.rhat.max() <= ENOUGH.rhat):
            ess = float(np.nan_to_num(mixing.ess.min()))
            finding = f"The emulated posterior is hard to sample: its draws are worth as few as {ess:.0f}."
            self.faults.append(Notice("few-samples", finding, ess=ess))
        if (count := len(self.found.modes)) > MOST_MODES:
            finding = (
                f"The posterior has at least {count} modes, too many for an emulator to have found them all."
            )
            advice = "Narrow the prior, or solve without emulation."
            self.faults.append(Notice("many-modes", finding, advice, modes=count))
        elif count > 1:
            finding = f"The posterior has at least {count} modes, and its mean may lie between them:"
            advice = "look at the samples, or give a prior that chooses one."
            self.remarks.append(Notice("several-modes", finding, advice, modes=count))

    def _about_the_search(self) -> None:
        found, (visited, wanted) = self.found, self.found.sites
        if visited < wanted:
            finding = f"The look for other modes has been to only {visited} of its {wanted} places."
            self.faults.append(Notice("search-unsettled", finding, visited=visited, wanted=wanted))
        elif found.rival:
            finding = "The runs so far leave room for another mode, and not every lead has been followed."
            self.faults.append(Notice("search-unsettled", finding, visited=visited, wanted=wanted))
        if found.suspect:
            finding = "The fit is poor, and the model varies too much over the prior for a better one to be ruled out."
            advice = "Start nearer to a good fit, narrow the prior, or check the stated noise."
            self.faults.append(Notice("poor-fit", finding, advice))

    def _about_the_model(self, emulation: Emulation, failures: Failures) -> None:
        target, found = self.target, self.found
        signs = [misplaced_outputs(target.objective.likelihood, emulation.runs.outputs)]
        if found.draws is not None and found.point is not None:
            sd = target.prior.to_user(found.draws[..., : target.dim]).std(axis=(0, 1))
            signs.append(lost_digits(target.prior, self.names, found.point, sd))
        self.faults += filter(None, signs)
        said = any(fault.code == "unidentified" for fault in self.faults)
        if found.ignored is not None and found.ignored.any() and not said:
            names = [self.names[i] for i in np.flatnonzero(found.ignored).tolist()]
            finding = f"The data do not identify {joined(names)}: other values give the same outputs."
            advice = "Check that the model uses each parameter, or fix those that it does not."
            self.faults.append(Notice("prior-only", finding, advice, parameters=names))
        shares = zip(emulation.runs.points, () if found.cut_off is None else found.cut_off, strict=False)
        lost = float(sum(share for point, share in shares if share and failures.was_accident(point.tolist())))
        if lost > MOST_CUT_OFF:
            self.faults.append(self._breakdown(lost))
        if self.target.dim > TRIED_PARAMETERS:
            finding = (
                f"Emulation is tested on up to {TRIED_PARAMETERS} parameters, and here are {self.target.dim}."
            )
            self.remarks.append(
                Notice("many-parameters", finding, "Trust its verdict less.", parameters=self.target.dim)
            )
