"""A run on the lynx and hare counts as curves and bands."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Reference
from fastslow.problems.lynx_hare import BAND_SAMPLES, YEARS, Band, curves, pelts, predictive_band
from fastslow.running.run import Run
from fastslow.studies.snapshots.estimate import Estimate, current_estimate

LEVEL = 0.9
SETTLED = 0.2  # posterior deviations from the reference, in the worst parameter


@dataclass(frozen=True, eq=False)
class LynxHareStudy:
    names: tuple[str, ...]
    estimate: Estimate
    curves: Array  # (2, FINE_YEARS): the median over the samples, or the solution at the position
    credible: Band | None  # where the populations lie
    predictive: Band | None  # where a new count would fall
    covered: int | None  # counts inside the predictive band
    reference: Reference
    aim: Array  # the reference's mean, or its MAP where ν is not 1
    gap: float  # from the estimate's mean to `aim`, in posterior deviations


def study(run: Run) -> LynxHareStudy:
    now, reference = current_estimate(run), run.problem.known.reference
    assert reference is not None
    credible, predictive = _bands(now)
    covered = None
    if predictive is not None:
        at, counts = np.searchsorted(predictive.years, YEARS - 1e-6), pelts()
        covered = int(((predictive.low[:, at] <= counts) & (counts <= predictive.high[:, at])).sum())
    fitted = credible.median if credible and now.stage == "sampling" else curves(now.mean)
    aim = reference.mean if now.nu == 1 else reference.map
    gap = float(np.abs((now.mean - aim) / reference.sd).max())
    return LynxHareStudy(run.problem.names, now, fitted, credible, predictive, covered, reference, aim, gap)


def _bands(now: Estimate) -> tuple[Band | None, Band | None]:
    if now.draws is None:
        return None, None
    draws = now.draws
    if len(draws) > BAND_SAMPLES:  # not a fixed stride, which could pick one particle every time
        draws = draws[(np.arange(BAND_SAMPLES) * (5**0.5 - 1) / 2 % 1 * len(draws)).astype(int)]
    try:
        with np.errstate(all="ignore"):
            return predictive_band(draws, LEVEL, noise=False), predictive_band(draws, LEVEL)
    except InputError:  # the equations could be solved at none of them
        return None, None
