"""Whether a solve has converged, and in plain words what its user should know."""

from collections.abc import Sequence

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.notices import Notice
from fastslow.core.wording import joined
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving import noisy_model, residuals
from fastslow.solving.evidence import log_mass
from fastslow.solving.record import DONE, SEARCH, Record
from fastslow.solving.sampling.chains import Chains
from fastslow.solving.sampling.mixing import ENOUGH, Mixing
from fastslow.solving.sampling.starting import unvisited
from fastslow.solving.search.allowance import usual_share
from fastslow.solving.search.modes import BOTTOMLESS, LEAST_LOG_SHARE, SAME, WEIGHTY, fits_well, masses
from fastslow.solving.search.relabelling import MOST_LABELLINGS
from fastslow.solving.search.screening import FOUND_AGAIN, RIVAL, is_packed, levels, times_reached

DISCORD = (
    2.0  # between the logarithms of the population's mass and the chains', which is far more than chance
)
ROOMY = 4  # parameters, from which a population misses the same narrow hills as a short search
FAR_FROM_GAUSSIAN = 4  # the factor by which Φ_R's width differs from what its curvature says


class Verdict:
    """`faults` are the reasons why it has not converged, and `remarks` do not stand in the way.

    `exact` says that all the draws come from after the warm-up.
    """

    def __init__(
        self,
        objective: Objective,
        names: Sequence[str],
        record: Record,
        mixing: Mixing,
        exact: bool,
        on_bound: Array,
    ) -> None:
        self.objective, self.names, self.record, self.mixing = objective, names, record, mixing
        self.faults: list[Notice] = []
        self.remarks: list[Notice] = []
        state, chains = record.state, record.state.chains
        self.posterior = state.goal == "posterior"
        # On a narrow ridge chains can agree long before they have reached its ends.
        on_ridge = chains is not None and chains.coordinates.ridge is not None and state.stage != DONE
        sampled = exact and not on_ridge and state.stage != SEARCH and mixing.share_of(ENOUGH) >= 1
        if state.search.modes:
            self._about_the_mode(state.search.modes[0], on_bound[: objective.dim])
            self._about_other_modes()
        if state.stage != DONE:
            self._about_the_stop(sampled, exact)
        if chains is not None:
            self._about_the_chains(chains, sampled)
        if record.failures:
            finding = f"{record.failures.summary().rstrip('.')}. Such points count as having no probability."
            counts: dict = {"calls": len(record.failures), "while_sampling": record.failed_while_sampling}
            self.remarks.append(Notice("failed-calls", finding, **counts))

    def _naming(self, code: str, mask: Array, finding: str, advice: str = "", **figures: float) -> Notice:
        """`finding` has {} where the names of the parameters in `mask` go."""
        names = [self.names[i] for i in np.flatnonzero(mask).tolist()]
        return Notice(code, finding.format(joined(names)), advice, parameters=names, **figures)

    def _about_the_stop(self, sampled: bool, exact: bool) -> None:
        record = self.record
        if not record.state.search.modes:
            when = "before the mode was found, so this is only the best point so far"
        elif not self.posterior:
            when = "during the search for a better mode than this one"
        elif exact and record.state.stage == SEARCH:
            when = "during a further search for modes that the chains may have missed"
        elif sampled:
            when = "after the chains had converged, but short of the usual precision"
        elif exact:
            when = "before the chains had converged"
        elif np.isnan(self.mixing.ess).all():
            when = "before sampling began, so the figures are the mode's Gaussian's"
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
        has_chains = self.record.state.chains is not None
        noisy = noisy_model.notice(objective, mode, self.record.first_runs, has_chains)
        if noisy and not mode.neck:  # where the scatter is only rounding
            # Its slopes are mostly scatter, and say nothing of what the data identify.
            (remarks if has_chains else faults).append(noisy)
            return
        if self.record.state.population is not None and not mode.reached:  # the samples do not rest on it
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
        search = self.record.state.search
        count, best = len(search.modes), search.modes[0]
        if search.unsettled and self.objective.prior is not None:
            self._about_the_search()
        if search.labellings > min(count if search.unsettled else np.inf, MOST_LABELLINGS):
            finding = (
                f"Like terms of the model can be swapped in at least {search.labellings} ways that fit equally "
                "well, and the samples miss some of those labellings."
            )
            advice = (
                "Give the terms priors that do not overlap, or write each as a step up from the one before."
            )
            self.faults.append(Notice("many-modes", finding, advice, modes=search.labellings))
            return
        if count == 1 or not self.posterior or best.prior_only.any():
            return
        if search.unsettled and self.objective.prior is None:
            finding = (
                f"The search found {count} modes and was still finding more, so the samples may miss part of "
                "the posterior."
            )
            advice = "Narrow the prior to the region that you mean."
            self.faults.append(Notice("many-modes", finding, advice, modes=count))
        else:
            finding = (
                f"The posterior has at least {count} modes. The MAP is one of them, "
                "and the mean may lie between them:"
            )
            advice = "look at the samples, or give a prior that chooses one."
            self.remarks.append(Notice("several-modes", finding, advice, modes=count))

    def _about_the_search(self) -> None:
        """It ended early. Finding the best again, or two methods' agreeing on the mass, is the second opinion."""
        state = self.record.state
        search, population, chains = state.search, state.population, state.chains
        finding = (
            f"The search met many local modes in {search.started} descents, and may have missed the best."
        )
        if not self.posterior:
            heights = np.abs([end[0] - search.modes[0].value for end in search.ends])
            stands_out = not np.any((heights >= SAME) & (heights < RIVAL))
            confirmed = bool(np.count_nonzero(heights < SAME) >= (2 if stands_out else FOUND_AGAIN))
            confirmed &= not is_packed(self.objective, search.modes[0], search.ends)
            if np.all(heights < SAME):
                finding = "The search used its share of the budget early, and may have missed a better mode."
        elif population is None or chains is None:
            confirmed = state.stage != DONE and chains is None
        elif (
            0 < search.ration < usual_share(self.objective.dim)
            and self.objective.dim >= ROOMY
            and np.count_nonzero(masses(search.modes) > WEIGHTY) > search.labellings
        ):
            confirmed = False
            finding = "The search found several modes, and the budget was too small to look for the rest."
        else:
            mass = log_mass(chains).log
            surplus = mass - population.log_mass
            twins = [each for each in search.modes if each.value < search.modes[0].value + SAME]
            reached = sum(times_reached(each, search.ends) for each in twins[: search.labellings])
            rivals = levels([end[0] for end in search.ends if end[0] < search.modes[0].value + RIVAL])
            found_again = reached >= (2 if rivals <= 2 else FOUND_AGAIN - 1)  # itself, and perhaps a copy
            # Descents seldom get to the end of a thin sheet, but a lone fit within the noise speaks for itself.
            found_again |= (
                rivals == 1 and not self.objective.scalar and fits_well(self.objective, search.modes[0])
            )
            missed = search.modes[0].log_mass > population.log_mass + DISCORD  # by the population
            confirmed = not (surplus < -DISCORD or (missed and search.modes[0].smooth and not found_again))
            confirmed &= not search.is_lucky(self.objective)
            if search.copying and (uncopied := search.uncopied):
                confirmed &= uncopied.log_mass < mass + LEAST_LOG_SHARE
        advice = "Solve again with a larger budget or another seed, or narrow the prior."
        if not (confirmed and self.posterior):
            (self.remarks if confirmed else self.faults).append(
                Notice("search-unsettled", finding, advice, descents=search.started)
            )

    def _about_the_chains(self, chains: Chains, sampled: bool) -> None:
        mixing, faults = self.mixing, self.faults
        unsteady = mixing.sd_error > ENOUGH.sd_error
        if chains.runaway.any():
            finding = (
                "The data do not identify {}: the chains drift off without end, "
                "so there is no posterior to sample."
            )
            faults.append(self._naming("chains-drift", chains.runaway, finding, "Give a prior."))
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
        elif not sampled and (few := (mixing.ess < ENOUGH.ess) | unsteady).any():
            ess = float(mixing.ess[few].min())
            finding = f"There are too few effective samples of {{}} (as few as {ess:.0f})."
            faults.append(self._naming("few-samples", few, finding, ess=ess))
        if sampled and chains.shuns_neck:
            finding = (
                "The posterior narrows into a funnel whose neck the chains seldom enter, so the samples may miss "
                "part of it."
            )
            advice = "Write a hierarchical model in its non-centred form: member = mean + scale × a standard normal."
            faults.append(Notice("funnel-neck", finding, advice))
        elif sampled and chains.shuns_tail:
            finding = "The chains were still finding their way into a curved tail, so the samples may miss part of it."
            faults.append(
                Notice(
                    "unexplored-tail", finding, "Try a larger budget, or parameters that are less entangled."
                )
            )
        modes = self.record.state.search.modes
        hills = sampled and len(modes) > 1 and not chains.lie_far_above(modes[0].value)
        if hills and unvisited(self.objective, chains, modes):
            finding = "No chain entered one of the modes, though it seems to hold part of the posterior."
            advice = (
                'Solve each apart, with search="local" and a start in it, and weigh them by their evidence.'
            )
            faults.append(Notice("unvisited-mode", finding, advice))
        if chains.lost_ridge:
            finding = (
                "The posterior lies along a narrow curved ridge that could not be followed to its end, so the "
                "errors may be too small."
            )
            advice = (
                "Choose parameters that are less entangled: a logarithm, or a value in the middle of the data "
                "in place of one at zero."
            )
            faults.append(Notice("lost-ridge", finding, advice))
