"""Whether a posterior in very many dimensions has earned `converged`, be it learnt by regression or sampled."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.misreadings import misplaced_outputs
from fastslow.core.notices import Notice
from fastslow.emulation.regression import mirrors, walls
from fastslow.emulation.regression.accuracy import ALLOWED, Accuracy
from fastslow.emulation.regression.learning import FEWEST
from fastslow.emulation.stage import Emulation
from fastslow.emulation.target import Target
from fastslow.results.record import Record
from fastslow.results.regressed import Regressed
from fastslow.results.residuals import noise_ratio
from fastslow.results.runs_verdict import MOST_CUT_OFF, RunsVerdict
from fastslow.sampling.samples import Samples

FEWEST_EFFECTIVE = 150  # samples: each chain has then forgotten its start about ten times over
NARROWER, AMPLE_EFFECTIVE = 0.85, 1000  # than the emulator's deviation, which fewer samples cannot overrule
VAGUE_LEVEL = 0.25  # the error of a noise level's logarithm, from which one value cannot stand for it
POOR_FIT = 2.0
UNMOVED = 1e-3  # directions informed
EXACT = "For exact samples, use result.resume(emulate=False)."


class LargeVerdict(RunsVerdict):
    def __init__(
        self,
        target: Target,
        record: Record,
        emulation: Emulation,
        found: Regressed | None,
        chains: Samples | None,
        errors: Accuracy,
    ) -> None:
        super().__init__(target)
        when, wall = "", 0.0
        if chains is not None:
            self._about_the_chains(chains, errors)
            when = "before the chains had mixed"
        elif found is not None:
            self._about_the_regression(found, errors)
            when, wall = (
                "before the emulator could be trusted",
                walls.cut_off(target, emulation.runs, found.learnt),
            )
        unsampled = chains is None and record.state.settings.refined
        if unsampled and when:
            when = "before there were exact samples, so this is still the emulator's answer"
        if self.faults or unsampled or not when:
            when = when or f"before {FEWEST} runs had answered, so there is no posterior yet"
            self.faults.insert(0, self._stop(record, when, 2 * max(record.spent, 50)))
        if wall:
            finding = (
                f"The model fails over about {wall:.0%} of the posterior, and the emulator ignores that."
            )
            self.faults.append(
                Notice("emulator-wall", finding, f"Mend the model, or narrow the prior. {EXACT}", value=wall)
            )
        if (
            chains is None
            and found
            and mirrors.were_tried(found.learnt)
            and mirrors.shows_another_mode(found.learnt)
        ):
            finding = "The model turns back on itself within the prior, so there may be other modes."
            advice = "This answer holds only one. Give a prior that chooses among them."
            self.faults.append(Notice("several-modes", finding, advice, modes=2))
        if found is not None:
            self._about_the_fit(found, chains is None)
            self.faults += filter(
                None, [misplaced_outputs(target.objective.likelihood, emulation.runs.outputs)]
            )
        if emulation.coarse is not None and (
            emulation.coarse_is_useless or (found and len(found.learnt.layers) == 1)
        ):
            finding = "The coarse model was of no use: it does not follow the fine one closely enough. It was left out."
            self.remarks.append(Notice("coarse-useless", finding, calls=record.coarse_calls))
        self._about_earlier_runs(emulation)
        self._about_the_runs(emulation, record.failures, walled=chains is not None, said=bool(wall))

    def _about_the_chains(self, chains: Samples, errors: Accuracy) -> None:
        if (ess := errors.mean**-2) < FEWEST_EFFECTIVE:
            finding = (
                f"The draws are worth about {ess:.0f} independent ones, where {FEWEST_EFFECTIVE} are needed."
            )
            self.faults.append(Notice("few-samples", finding, ess=ess))
        if (lost := chains.signs["accidents"]) > MOST_CUT_OFF:
            self.faults.append(self._breakdown(lost))

    def about_the_tails(self, found: Regressed, names: tuple[str, ...], sd: Array, ess: Array) -> None:
        """Chains that all keep to the middle agree with each other, so only the emulator can show it."""
        for i in found.learnt.features.alone:
            if ess[i] < AMPLE_EFFECTIVE and sd[i] < NARROWER * found.marginals[1][i]:
                finding = f"The chains may have missed the tails of {names[i]}: they are narrower than the emulator."
                self.faults.append(Notice("few-samples", finding, "Resume with a larger budget.", ess=ess[i]))

    def _about_the_regression(self, found: Regressed, errors: Accuracy) -> None:
        if not errors.is_within(ALLOWED):
            finding = (
                f"The means may be out by {errors.mean:.2g} deviations, where {ALLOWED.mean:g} is allowed, and the "
                f"deviations by {errors.sd:.0%}, where {ALLOWED.sd:.0%} is."
            )
            advice = f"If more runs do not help, the model is too far from linear over the posterior. {EXACT}"
            self.faults.append(
                Notice("emulator-error", finding, advice, value=errors.mean, limit=ALLOWED.mean)
            )
        elif not mirrors.were_tried(found.learnt):
            self.faults.append(
                Notice("search-unsettled", "No run has looked for a mirror image of the posterior yet.")
            )

    def _about_the_fit(self, found: Regressed, emulated: bool) -> None:
        learnt, likelihood = found.learnt, self.target.objective.likelihood
        vague = any(level.law is None for _, level in likelihood.estimated)
        levels, doubts = np.reshape(found.level_errors, (-1, 2)).T
        # A correlation scales the error of a mean by √((1 + ρ) / (1 − ρ)), and this is the doubt in that.
        if emulated and np.any((doubts * levels / (1 + levels))[likelihood.is_correlation] > VAGUE_LEVEL):
            finding = "The record is too short to tell a drift of the errors from the model's own shape."
            self.faults.append(Notice("few-observations", finding, f"Give the noise's correlation. {EXACT}"))
        elif np.any(doubts[~likelihood.is_correlation] > VAGUE_LEVEL) and (emulated or vague):
            finding = "The model can follow nearly every observation, so they say too little about the noise."
            self.faults.append(Notice("few-observations", finding, "Give the noise's sd, or a prior for it."))
        if found.informed < UNMOVED and np.ptp(learnt.values[0], axis=0).max() == 0:
            finding = "The data identify nothing: every run gave the same outputs."
            self.faults.append(
                Notice("prior-only", finding, "Check that the model uses its parameters.", parameters=[])
            )
        # Under the prior and the stated noise, the least Φ_R is half a χ² with a degree for each observation.
        elif not likelihood.levels and (ratio := noise_ratio(learnt.least_squares, likelihood.count)) > 1:
            finding = (
                f"The data lie {ratio:.3g} times as far from the prior's outputs as it and the noise allow."
            )
            advice = "The noise may be understated, the prior too narrow or too smooth, or the model wrong."
            # Unless the model is linear, a fit so poor may be only a local one.
            local = ratio > POOR_FIT and not mirrors.is_straight(learnt)
            (self.faults if local else self.remarks).append(
                Notice("misfit", finding, advice, misfit=ratio, ratio=ratio)
            )
