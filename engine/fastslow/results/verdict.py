"""Whether a solve has converged, and in plain words what its user should know."""

from collections.abc import Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.notices import Notice
from fastslow.core.wording import joined
from fastslow.diagnostics.mixing import ENOUGH, Mixing
from fastslow.optimise.careful import BOTTOMLESS
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.results import noisy_model, residuals
from fastslow.results.findings import sampled_shares
from fastslow.results.record import DONE, SEARCH, Record
from fastslow.sampling.samples import Samples
from fastslow.sampling.weights import HEAVIEST
from fastslow.search.modes import MOST_MODES, masses, weighty

FAR_FROM_GAUSSIAN = 4  # the factor by which Φ_R's width differs from what its curvature says
ACCIDENTS = 0.01  # of the draws that were meant for the posterior
HIDDEN = 0.25  # of the prior
UNSEEN = 0.1  # the chance that one more descent would find something new
SECOND_OPINION = 50  # effective draws of the prior, which then see the whole posterior by themselves
CROWDED = 0.002  # the least mode's share of a full list, from which those left out would show
UNVISITED = 0.05  # of the share that a mode's Gaussian gives it
HEAVY_TAIL = 0.7  # a Pareto k
NECK_DEPTH = 10  # of Φ_R, beyond four times the d/2 by which a Gaussian's draws lie above its mode


class Verdict:
    """`faults` are the reasons why it has not converged, and `remarks` do not stand in the way."""

    def __init__(
        self,
        objective: Objective,
        names: Sequence[str],
        record: Record,
        samples: Samples | None,
        mixing: Mixing,
        on_bound: Array,
    ) -> None:
        self.objective, self.names, self.record, self.mixing = objective, names, record, mixing
        self.faults: list[Notice] = []
        self.remarks: list[Notice] = []
        state, self.samples, self.signs = record.state, samples, samples.signs if samples else {}
        self.posterior, self.modes = state.settings.goal == "posterior", state.search.modes
        exact = samples is not None and samples.exact
        sampled = exact and state.stage != SEARCH and mixing.share_of(ENOUGH) >= 1
        if self.modes:
            self._about_the_mode(self.modes[0], on_bound[: objective.dim])
            self._about_other_modes()
        if samples is not None:
            self._about_the_mixing(sampled)
        if samples is not None and sampled:
            self._about_what_was_missed(samples)
        if record.failures:
            self._about_failures()
        if state.stage != DONE:
            self._about_the_stop(
                sampled and not {"unexplored-tail"} & {each.code for each in self.faults}, exact
            )

    def _naming(self, code: str, mask: Array, finding: str, advice: str = "", **figures: float) -> Notice:
        """`finding` has {} where the names of the parameters in `mask` go."""
        names = [self.names[i] for i in np.flatnonzero(mask).tolist()]
        return Notice(code, finding.format(joined(names)), advice, parameters=names, **figures)

    def _about_the_stop(self, sampled: bool, exact: bool) -> None:
        record = self.record
        if not self.modes:
            when = "before it could confirm that its best point is a mode, and measure the errors there"
        elif not self.posterior:
            when = "during the search for a better mode than this one"
        elif exact and record.state.stage == SEARCH:
            when = "during a further search for modes that the samples may have missed"
        elif sampled:
            when = "after the chains had converged, but short of the usual precision"
        elif exact:
            when = "before the chains had converged"
        elif np.isnan(self.mixing.ess).all():
            begun = "had got far" if self.samples else "began"
            when = f"before sampling {begun}, so the figures are the mode's Gaussian's"
        else:
            when = "early, so the samples include the warm-up and may be biased"
        code, cause, arguments = "stopped", "It was stopped", ""
        if record.exhausted:
            code, cause, arguments = (
                "budget",
                f"The budget of {record.budget:,} model calls ran out",
                "budget=...",
            )
        advice = f"Go on with result.resume({arguments})."
        notice = Notice(code, f"{cause} {when}.", advice, budget=record.budget, when=when)
        self.remarks.append(notice) if sampled else self.faults.insert(0, notice)

    def _about_the_mode(self, mode: Mode, on_bound: Array) -> None:
        objective, faults, remarks = self.objective, self.faults, self.remarks
        has_samples = self.samples is not None
        noisy = noisy_model.notice(objective, mode, self.record.first_runs, has_samples)
        if noisy and not mode.neck:  # where the scatter is only rounding
            # Its slopes are mostly scatter, and say nothing of what the data identify.
            (remarks if has_samples else faults).append(noisy)
            return
        if has_samples and objective.prior is not None and not mode.reached:  # the samples do not rest on it
            finding = (
                "No mode was found, so the MAP is only the best point seen. A funnel or a staircase has none."
            )
            remarks += [
                Notice("no-mode", finding, "Use the mean and the intervals."),
                *residuals.remarks(objective, mode),
            ]
            return
        if mode.stepped is not None and mode.stepped.any():
            finding = "The likelihood is a staircase in {}, so the Gaussian at the mode is a poor guide to the errors."
            advice = "" if self.posterior else 'Solve with goal="posterior" for those.'
            remarks.append(self._naming("staircase", mode.stepped, finding, advice))
        if mode.unbounded.any() and objective.scalar and mode.value < BOTTOMLESS:
            finding = "The potential falls without end in {}, so there is no mode."
            advice = "Check its sign: it must be the negative log density."
            faults.append(self._naming("no-minimum", mode.unbounded, finding, advice))
        elif mode.unbounded.any():
            finding = "The data do not identify {}: other values fit equally well"
            finding += ", so there is no posterior to sample." if self.posterior else "."
            advice = "Give a prior, fix a parameter, or start where the model responds to all of them."
            faults.append(self._naming("unidentified", mode.unbounded, finding, advice))
        if mode.prior_only.any() and not objective.scalar:
            finding = (
                "The data do not identify {}: other values fit equally well, "
                "and only the prior chooses among them."
            )
            advice = "Fix a parameter, or add data that tell them apart."
            faults.append(self._naming("prior-only", mode.prior_only, finding, advice))
        elif mode.prior_only.any() and not self.posterior:
            finding = "The potential does not identify {}: it is flat in some direction, so the mode may not be unique."
            faults.append(self._naming("flat-potential", mode.prior_only, finding))
        if not (mode.reached or objective.fits_exactly(mode.row)):
            finding = "The descent stopped short of a mode, so the MAP is only the best point found."
            advice = "The model may jump or fail near it: try another start."
            (remarks if self.posterior else faults).append(Notice("no-mode", finding, advice))

        if on_bound.any() and not (self.posterior and objective.prior):  # samples need no such care
            finding, advice = (
                "The best fit puts {} on a bound.",
                "Use its interval, not its Laplace deviation.",
            )
            if not self.posterior:
                advice = (
                    'Its error is one-sided and only rough: solve with goal="posterior" for an exact one.'
                )
            remarks.append(self._naming("on-bound", on_bound, finding, advice))
        if (walled := mode.walled & ~on_bound).any():
            finding = (
                "The MAP lies at the edge of where the model answers, in {}, so the Gaussian at the mode is a "
                "poor guide to the errors."
            )
            remarks.append(self._naming("on-edge", walled, finding))
        elif not (self.posterior or faults or on_bound.any() or objective.fits_exactly(mode.row)) and np.abs(
            np.log(mode.widths)
        ).max() > np.log(FAR_FROM_GAUSSIAN):
            finding = "The posterior is far from Gaussian, so the Gaussian at the mode is a poor guide to the errors."
            remarks.append(Notice("not-gaussian", finding, 'Solve with goal="posterior" for those.'))
        remarks += residuals.remarks(objective, mode)
        if self.posterior and mode.potential_noise > 1 and mode.noise and not mode.is_stepped:
            finding = (
                f"The model's numerical noise changes the log density by about {mode.potential_noise:.2g}, which "
                "makes the posterior rough and the chains slow."
            )
            advice = "Tighten its tolerances, or keep more digits."
            remarks.append(Notice("rough-model", finding, advice, potential_noise=mode.potential_noise))

    def _about_other_modes(self) -> None:
        coverage, count = self.record.state.coverage, len(self.modes)
        vouched = self.signs.get("prior's ess", 0) > SECOND_OPINION
        if self.posterior and count == MOST_MODES and masses(self.modes).min() > CROWDED and not vouched:
            finding = f"There are more than {count} modes that fit about as well, and the samples miss some of them."
            advice = (
                "Narrow the prior to the region that you mean. If like terms of the model can be swapped, give "
                "them priors that do not overlap."
            )
            self.faults.append(Notice("many-modes", finding, advice, modes=count))
        elif coverage.doubt > UNSEEN and not vouched:
            finding = f"The search met many local modes in {coverage.descents} descents, and may have missed the best."
            advice = "Solve again with another seed, or narrow the prior."
            self.faults.append(Notice("search-unsettled", finding, advice, descents=coverage.descents))
        elif self.posterior and count > 1 and not self.modes[0].prior_only.any():
            finding = (
                f"The posterior has at least {count} modes. The MAP is one of them, "
                "and the mean may lie between them:"
            )
            advice = "look at the samples, or give a prior that chooses one."
            self.remarks.append(Notice("several-modes", finding, advice, modes=count))

    def _about_the_mixing(self, sampled: bool) -> None:
        mixing, faults = self.mixing, self.faults
        unsteady = mixing.sd_error > ENOUGH.sd_error
        if (drifting := np.array([f"drift {i}" in self.signs for i in range(len(self.names))])).any():
            finding = (
                "The data do not identify {}: the samples drift off without end, "
                "so there is no posterior to sample."
            )
            faults.append(self._naming("chains-drift", drifting, finding, "Give a prior."))
        elif sampled and unsteady.any():
            finding = "The tails of {} are too heavy for a steady mean and deviation."
            self.remarks.append(self._naming("heavy-tails", unsteady, finding, "Use the intervals."))
        elif not sampled and (disagree := mixing.rhat > ENOUGH.rhat).any():
            rhat = float(np.nanmax(mixing.rhat))
            finding = f"The chains disagree about {{}} (R-hat up to {rhat:.3g})."
            advice = (
                "If more calls do not help, the posterior has separate modes, "
                "or the data hardly identify a parameter."
            )
            faults.append(self._naming("chains-disagree", disagree, finding, advice, rhat=min(rhat, 1e300)))
        elif not sampled and "median" in self.signs and np.isnan(mixing.ess).all():
            faults.append(Notice("few-samples", "The draws are worth too few samples to show.", ess=0.0))
        elif not sampled and (few := (mixing.ess < ENOUGH.ess) | unsteady).any():
            ess = float(mixing.ess[few].min())
            finding = f"There are too few effective samples of {{}} (as few as {ess:.0f})."
            faults.append(self._naming("few-samples", few, finding, ess=ess))

    def _about_what_was_missed(self, samples: Samples) -> None:
        """Samples can agree with each other, and yet leave out a part of the posterior."""
        signs, faults, modes, dim = self.signs, self.faults, self.modes, self.objective.dim
        entangled = (
            "Choose parameters that are less entangled: a logarithm, or a value in the middle of the data in place "
            "of one at zero."
        )
        largest, shape = signs.get("largest share", 0), signs.get("pareto k", 0)
        if largest > HEAVIEST / ENOUGH.ess or (shape > HEAVY_TAIL and self.record.state.stage != DONE):
            finding = (
                "A few draws carry much of the weight, so there may be a tail that the samples hardly reach."
            )
            faults.append(Notice("unexplored-tail", finding, f"Try a larger budget. {entangled}"))
        above = (
            signs.get("median", -np.inf) - max(mode.value for mode in weighty(modes)) > 2 * dim + NECK_DEPTH
        )
        if above and not signs.get("tubes") and self.objective.scalar:
            finding = (
                "The posterior narrows into a funnel whose neck could not be followed, so the samples may miss "
                "part of it."
            )
            advice = "Write a hierarchical model in its non-centred form: member = mean + scale × a standard normal."
            faults.append(Notice("funnel-neck", finding, advice))
        elif len(modes) > 1 and modes[0].smooth and not above:
            expected, shares = masses(modes), sampled_shares(modes, samples.draws[..., :dim].reshape(-1, dim))
            if np.any((expected > UNVISITED / 2) & (shares < UNVISITED * expected)):
                finding = (
                    "One of the modes has next to no samples, though it seems to hold part of the posterior."
                )
                advice = 'Solve each apart, with search="local" and a start in it, and weigh them by their evidence.'
                faults.append(Notice("unvisited-mode", finding, advice))
        if signs.get("lost"):
            finding = (
                "The posterior lies along a narrow curved ridge that could not be followed to its end, so the "
                "errors may be too small."
            )
            faults.append(Notice("lost-ridge", finding, entangled))
        if signs.get("doubted") and not faults:
            finding = "The version that saved these samples found signs that they miss part of the posterior."
            faults.append(Notice("unexplored-tail", finding, "Sample it again, with result.resume()."))

    def _about_failures(self) -> None:
        """NaN and −inf are the user's own wall. An exception, a hang or a crash says nothing of the posterior."""
        failures = self.record.failures
        finding = failures.summary().rstrip(".")
        counts: dict = {"calls": len(failures), "while_sampling": self.record.failed_while_sampling}
        share, hidden = self.signs.get("accidents", 0), self.record.state.coverage.hidden
        where = ""
        if share > ACCIDENTS:
            where = f"at {share:.0%} of the draws from the posterior"
        elif self.posterior and hidden > HIDDEN and not self.signs.get("cured"):
            where = f"on {hidden:.0%} of the prior, which could hide a mode"
        elif not self.posterior and failures.accidents and self.modes and self.modes[0].walled.any():
            where = "right beside the best fit"
        if where:
            advice = "Mend the model there. If those values are truly impossible, have it return NaN."
            finding += f". It raised, hung or crashed {where}, and the answer leaves that out."
            self.faults.append(Notice("failed-region", finding, advice, **counts))
        else:
            self.remarks.append(
                Notice("failed-calls", f"{finding}. Such points count as having no probability.", **counts)
            )
