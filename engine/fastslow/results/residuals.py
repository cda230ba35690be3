"""What the residuals at the best fit say about the model and the stated noise."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.notices import Notice
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.search.modes import fits_badly

UNLIKELY = 1e-3  # the chance of a false alarm from each test
HARMLESS = 1.1  # a factor on the noise too small to matter, however many data prove it
STREAK_SCORE = 3.1  # the normal score of UNLIKELY
HARMLESS_CORRELATION = 0.1  # it widens the errors by a tenth
MOST_SERIES = 10  # that are each tested, which multiplies the false alarms
SLIGHT = 0.3  # of the noise: a pattern in residuals this small does no harm
IF_IT_DRIFTS = "If the errors themselves drift, give noise=fs.noise.AR1()."


def remarks(objective: Objective, mode: Mode) -> list[Notice]:
    if objective.scalar:
        return []
    if objective.fits_exactly(mode.row):
        finding = "The model fits the data exactly, so they show no noise."
        return [Notice("exact-fit", finding, "For error bars, give the noise.")]
    return _about_size(objective, mode) + _about_streaks(objective, mode)


def noise_ratio(chi_squared: float, freedom: int) -> float:
    """The residuals' size over the stated noise, or 1 where chance or a harmless error could explain it."""
    from scipy.special import chdtr, chdtrc

    if freedom < 1 or min(chdtr(freedom, chi_squared), chdtrc(freedom, chi_squared)) > UNLIKELY:
        return 1.0
    ratio = (chi_squared / freedom) ** 0.5
    return 1.0 if 1 / HARMLESS < ratio < HARMLESS else ratio


def _about_size(objective: Objective, mode: Mode) -> list[Notice]:
    count, blocks = objective.likelihood.count, objective.likelihood.blocks
    if all(block.level and not block.level.law for block in blocks):
        if count - objective.dim > 2:  # Student's t has a variance from three degrees of freedom on
            return []
        finding = "So few observations say little about the noise."
        return [Notice("few-observations", finding, "Use the intervals: the deviations may be infinite.")]
    # A proper prior may leave the fit no freedom to follow the noise.
    ratio = noise_ratio(count * mode.misfit**2, count - objective.dim * (objective.prior is None))
    if ratio <= 1 and not fits_badly(objective, mode):
        return []
    finding = f"The best fit misses the data by {mode.misfit:.3g} times the stated noise, so the errors are too small."
    advice = "The noise may be understated, the model wrong, or this mode only a local one."
    advice += "" if objective.prior is None else " Or the prior shuts out the values that fit."
    return [Notice("misfit", finding, advice, misfit=mode.misfit, ratio=max(ratio, mode.misfit))]


def _about_streaks(objective: Objective, mode: Mode) -> list[Notice]:
    """Independent errors have a lag-one correlation within about 1/√n of zero, in any order."""
    if mode.row is None or mode.misfit < SLIGHT:
        return []
    data, order = objective.likelihood.data, objective.known.order
    scores = objective.likelihood.normal_scores(mode.row[: objective.observations], objective.dim)
    orders = [series.columns[np.argsort(series.axis()[1], kind="stable")] for series in data.series]
    runs = [scores[each[data.observed[each]]] for each in (orders if order is None else [order])]
    # Each series is tested alone, where it is long enough for a streak, and all are tested together.
    groups = [runs, *([run] for run in runs if 1 < len(runs) <= MOST_SERIES)]
    correlation = max(map(_correlation, groups))
    if not correlation:
        return []
    finding = f"The residuals follow a pattern: they run in streaks (neighbours have correlation {correlation:.2f})."
    independent = any(block.is_independent for block in objective.likelihood.blocks)
    advice = "The model may miss something, or the fit is a local one. " + (
        f"The error bars assume independent errors, and may be too small. {IF_IT_DRIFTS}"
        if independent
        else "The noise's correlation does not account for it, so the error bars may be too small."
    )
    return [Notice("streaks", finding, advice, correlation=correlation)]


def _correlation(runs: list[Array]) -> float:
    """Between neighbours, or 0 if chance or a harmless pattern could explain it."""
    total, count = sum(run @ run for run in runs), sum(map(len, runs))
    correlation = float(sum(run[1:] @ run[:-1] for run in runs) / total) if total else 0.0
    return correlation * (correlation >= max(HARMLESS_CORRELATION, STREAK_SCORE / max(count, 1) ** 0.5))
