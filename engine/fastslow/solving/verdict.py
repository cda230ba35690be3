"""Whether a solve has converged, and in plain words what its user should know."""

import numpy as np

from fastslow.core.problem import Problem
from fastslow.optimise import listed
from fastslow.solving import search
from fastslow.solving.mixing import ENOUGH, Mixing
from fastslow.solving.record import Record
from fastslow.solving.stages import DONE, MOST_MODES, WAVES, State

BOTTOMLESS = -1e15  # no real log density is this large


def judge(problem: Problem, record: Record, mixing: Mixing, exact: bool) -> tuple[list[str], list[str]]:
    """The reasons why it has not converged, and the remarks that do not stand in the way.

    `exact` says that all the draws come from after the warm-up.
    """
    state = record.state
    remarks: list[str] = []
    faults = _about_the_mode(problem, state, remarks) if state.modes else []
    # On a narrow ridge chains can agree long before they have reached its ends.
    on_ridge = state.chains is not None and state.chains.ridge is not None and state.stage != DONE
    sampled = exact and not on_ridge and mixing.share_of(ENOUGH) >= 1
    if state.stage != DONE:
        cause = (
            f"The budget of {record.budget:,} model calls ran out" if record.exhausted else "It was stopped"
        )
        fix = "Go on with result.resume(budget=...)." if record.exhausted else "Go on with result.resume()."
        if not state.modes:
            faults.insert(
                0, f"{cause} before the mode was found, so this is only the best point so far. {fix}"
            )
        elif state.goal == "map":
            faults.insert(0, f"{cause} during the search for a better mode than this one. {fix}")
        elif sampled:
            remarks.append(f"{cause} after the chains had converged, but short of the usual precision. {fix}")
        elif exact:
            faults.insert(0, f"{cause} before the chains had converged. {fix}")
        elif np.isnan(mixing.ess).all():
            faults.insert(
                0, f"{cause} before sampling began, so the figures are the mode's Gaussian's. {fix}"
            )
        else:
            faults.insert(0, f"{cause} early, so the samples include the warm-up and may be biased. {fix}")
    if state.chains is not None and state.chains.runaway.any():
        faults.append(
            f"The data do not identify {listed(problem, state.chains.runaway)}: the chains drift off without "
            "end, so there is no posterior to sample. Give a prior."
        )
    elif state.chains is not None and not sampled:
        faults += _about_the_chains(problem, mixing)
    if state.chains is not None and state.chains.lost_ridge:
        faults.append(
            "The posterior lies along a narrow curved ridge that could not be followed to its end, so the "
            "errors may be too small. Choose parameters that are less entangled: a logarithm, or a value in "
            "the middle of the data in place of one at zero."
        )
    if sampled and (unsteady := mixing.sd_error > ENOUGH.sd_error).any():
        remarks.append(
            f"The tails of {listed(problem, unsteady)} are too heavy for a steady mean and deviation. "
            "Use the intervals."
        )
    if record.failures:
        remarks.append(
            f"{record.failures.summary().rstrip('.')}. Such points count as having no probability."
        )
    return faults, remarks


def _about_the_mode(problem: Problem, state: State, remarks: list[str]) -> list[str]:
    mode, faults = state.modes[0], []
    if mode.unbounded.any() and problem.scalar and mode.value < BOTTOMLESS:
        faults.append(
            f"The potential falls without end in {listed(problem, mode.unbounded)}, so there is no mode. "
            "Check its sign: it must be the negative log density."
        )
    elif mode.unbounded.any():
        faults.append(
            f"The data do not identify {listed(problem, mode.unbounded)}: other values fit equally well"
            + (", so there is no posterior to sample" if state.goal == "posterior" else "")
            + ". Give a prior, fix a parameter, or start where the model responds to all of them."
        )
    if mode.prior_only.any() and not problem.scalar:
        faults.append(
            f"The data do not identify {listed(problem, mode.prior_only)}: other values fit equally well, "
            "and only the prior chooses among them. Fix a parameter, or add data that tell them apart."
        )
    elif mode.prior_only.any() and state.goal == "map":
        faults.append(
            f"The potential does not identify {listed(problem, mode.prior_only)}: it is flat in some "
            "direction, so the mode may not be unique."
        )
    if not mode.reached:
        (faults if state.goal == "map" else remarks).append(
            "The descent stopped short of a mode, so the MAP is only the best point found. The model may "
            "jump or fail near it: try another start."
        )
    if mode.walled.any():
        remarks.append(
            f"The MAP lies at the edge of where the model answers, in {listed(problem, mode.walled)}, so the "
            "Gaussian at the mode is a poor guide to the errors."
        )
    elif state.goal == "map" and not faults and np.abs(np.log(mode.widths)).max() > np.log(4):
        remarks.append(
            "The posterior is far from Gaussian, so the Gaussian at the mode is a poor guide to the errors. "
            'Solve with goal="posterior" for those.'
        )
    if search.fits_badly(problem, mode):
        remarks.append(
            f"The best fit misses the data by {mode.misfit:.3g} times the stated noise, so the errors are "
            "too small. The noise may be understated, the model wrong, or this mode only a local one."
            + ("" if problem.prior.gaussian is None else " Or the prior shuts out the values that fit.")
        )
    if state.goal == "posterior" and mode.blur > 1 and mode.noise:
        remarks.append(
            f"The model's numerical noise changes the log density by about {mode.blur:.2g}, which makes the "
            "posterior rough and the chains slow. Tighten its tolerances, or keep more digits."
        )
    if len(state.modes) > 1 and state.goal == "posterior" and not mode.prior_only.any():
        if len(state.modes) >= MOST_MODES or (state.news and state.waves >= WAVES):
            faults.append(
                f"The search found {len(state.modes)} modes and was still finding more, so the samples may "
                "miss part of the posterior. Narrow the prior to the region that you mean."
            )
        else:
            remarks.append(
                f"The posterior has at least {len(state.modes)} modes. The MAP is one of them, and the mean "
                "may lie between them: look at the samples, or give a prior that chooses one."
            )
    return faults


def _about_the_chains(problem: Problem, mixing: Mixing) -> list[str]:
    if (apart := mixing.rhat > ENOUGH.rhat).any():
        return [
            f"The chains disagree about {listed(problem, apart)} (R-hat up to {np.nanmax(mixing.rhat):.3g})."
            " If more calls do not help, the posterior has separate modes, or the data hardly identify a "
            "parameter."
        ]
    if (few := (mixing.ess < ENOUGH.ess) | (mixing.sd_error > ENOUGH.sd_error)).any():
        return [
            f"There are too few effective samples of {listed(problem, few)} "
            f"(as few as {mixing.ess[few].min():.0f})."
        ]
    return []
