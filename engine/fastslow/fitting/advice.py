"""The solver's warnings, worded for someone who has a table and a formula."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.notices import Notice
from fastslow.core.wording import listed, on_lines, quoted
from fastslow.fitting.noise import StatedNoise
from fastslow.fitting.sentinels import Sentinel
from fastslow.formula.tokens import as_typed
from fastslow.results.residuals import IF_IT_DRIFTS, noise_ratio
from fastslow.results.result import Result

STRAY_SHARE = 0.01  # of the calls: so few failures cannot have cut into the posterior
NEARLY = 4.6  # a rise in Φ_R: a rival is then a hundredth as probable
APART = 4  # Laplace deviations, within which the error bars speak for a rival
EXTREME = 1e130  # near where the square of a slope overflows
FAR_ORIGIN = 50  # spans of a predictor
FAR_TAILS = 100  # Laplace deviations: a 95% interval this wide is held in by nothing near the best fit

CHOOSE_AR1 = "If the errors themselves drift, choose the noise ar1."
UNCONFIRMED = Notice(
    "found-once",
    "The search for starting values came to this fit only once, so a better one may exist.",
    "Look at the curve, and give starts for the parameters that you know roughly.",
)
_UNDETERMINED = (
    "The data do not determine {parameters}: other values fit equally well.",
    "If the curve misses the data, start elsewhere. If not, remove a redundant parameter, or give it a prior.",
)
_ERRATIC = (
    "The formula changes erratically with its parameters near this fit, so the error bars cannot be trusted.",
    "If the curve misses the data, give a start nearer to them, or bounds. If not, look for terms that cancel.",
)
# For each code, a finding and its advice. None keeps the solver's own.
_WORDING: dict[str, tuple[str | None, str | None]] = {
    "budget": ("The budget ran out {when}.", "Raise the budget, or give the parameters bounds or priors."),
    "unidentified": _UNDETERMINED,
    "prior-only": _UNDETERMINED,
    "no-mode": ("The search for the best fit did not settle.", "Try a start whose curve is near the data."),
    "on-bound": (None, "Use its interval from the posterior, not its Laplace deviation."),
    "exact-fit": ("The formula fits the data exactly, so they show no noise.", None),
    "few-observations": ("So few rows say little about the noise.", None),
    "misfit": (
        "The residuals are {ratio:.3g} times the given noise.",
        "The noise is understated or the formula does not fit, and the error bars are too small.",
    ),
    "on-edge": (
        "The best fit lies at the edge of where the formula is defined, in {parameters}.",
        "Use the intervals.",
    ),
    "not-gaussian": (
        "The posterior is far from Gaussian, so the Laplace deviations are a poor guide.",
        "Sample it for error bars.",
    ),
    "staircase": (
        "The formula jumps with {parameters}, so a range of values fits equally and the Laplace deviation is rough.",
        "Use the interval from the posterior.",
    ),
    "noisy-model": _ERRATIC,
    "rough-model": _ERRATIC,
    "few-samples": (None, "Raise the budget, or give the parameters bounds or priors."),
    "undefined": (None, "Give bounds or priors that rule those values out."),
    "failed-calls": (
        "The formula is undefined for some of the values that were tried.",
        "They count as impossible.",
    ),
}


def for_a_fit(notices: Iterable[Notice], calls: int) -> Iterator[Notice]:
    for notice in notices:
        if notice.code == "failed-calls" and notice.figures["while_sampling"] <= STRAY_SHARE * calls:
            continue  # the search, and the tails of the chains' proposal, try values that nobody would mean
        finding, advice = _WORDING.get(notice.code, (None, None))
        figures = notice.figures | {"parameters": listed(notice.figures.get("parameters", []))}
        finding = notice.finding if finding is None else finding.format(**figures)
        advice = notice.advice.replace(IF_IT_DRIFTS, CHOOSE_AR1) if advice is None else advice
        yield Notice(notice.code, finding, advice, **notice.figures)


def about_sentinel(sentinel: Sentinel) -> Notice:
    finding = f"{sentinel} It may stand for a missing value, but was fitted, as asked."
    figures = {"value": sentinel.value, "lines": sentinel.lines, "missing": sentinel.mark}
    return Notice("sentinel", finding, "If it does, leave those rows out.", **figures)


def about_outliers(far: Mapping[int, float], noise: StatedNoise) -> Iterator[Notice]:
    if not far:
        return
    lines, one = list(far), len(far) == 1
    by = f"{min(far.values()):,.0f}" + ("" if one else " or more")
    rows, was = (
        (f"row on {on_lines(lines)} lies", "was") if one else (f"rows on {on_lines(lines)} lie", "were")
    )
    finding = f"The {rows} far off the others' fit, by {by} times their noise, and {was} fitted all the same."
    advice = "Look for a mistake there, and if there is one leave it out, or choose robust noise."
    if noise.kind == "robust":
        advice = "Robust noise gives such a row little weight."
    yield Notice("outliers", finding, advice, lines=lines)


def about_overstated_noise(chi_squared: float, freedom: int) -> Iterator[Notice]:
    if (ratio := noise_ratio(chi_squared, freedom)) < 1:
        finding = f"The residuals are {ratio:.3g} times the given noise."
        advice = "The noise may be overstated, which makes the error bars too large."
        yield Notice("overstated-noise", finding, advice, ratio=ratio)


def about_extremes(best: Mapping[str, float]) -> Iterator[Notice]:
    if names := [name for name, value in best.items() if value and not 1 / EXTREME < abs(value) < EXTREME]:
        finding = (
            f"The fit ran into the limits of floating point in {listed(names)}, so it may not be the best."
        )
        yield Notice("out-of-range", finding, "Fit its logarithm, or change the units.", parameters=names)


def about_origin(predictors: Mapping[str, Array]) -> Iterator[Notice]:
    """For a fit that has failed."""
    for name, values in predictors.items():
        if 0 < FAR_ORIGIN * np.ptp(values) < np.abs(values).min():
            finding = f"{quoted(name)} lies far from zero, where a parameter may need more digits than a number has."
            origin = f"({as_typed(name)} {'-' if values[0] > 0 else '+'} {np.abs(values).min():.15g})"
            yield Notice(
                "far-origin", finding, f"If the formula measures it from zero, write {origin} for it."
            )


def about_rivals(result: Result, rivals: Array) -> Iterator[Notice]:
    """`rivals` are the bottoms of other valleys."""
    problem = result.problem
    best, sd = result.map[: problem.dim], np.sqrt(np.diag(result.laplace_cov))[: problem.dim]
    rises = problem.potential(rivals) - problem.potential(best) if len(rivals) else np.empty(0)
    apart = np.abs(rivals - best) > APART * sd
    near = [i for i in np.argsort(rises) if rises[i] < NEARLY and apart[i].any()]
    if near:
        values, more = dict(zip(problem.names, rivals[near[0]].tolist(), strict=True)), len(near) - 1
        shown = listed([f"{name} = {values[name]:.6g}" for name in problem.named(apart[near[0]])])
        finding = f"A different fit is nearly as good: {shown}, with χ² higher by {2 * rises[near[0]]:.1f}."
        finding += f" So {'is' if more == 1 else 'are'} at least {more} more." * bool(more)
        advice = "The data do not choose between them. Give bounds or a start to choose one, or add rows."
        yield Notice("rival-fit", finding, advice, parameters=values, rise=float(rises[near[0]]), others=more)


def about_tails(result: Result) -> Iterator[Notice]:
    far = np.ptp(result.interval, axis=1) > FAR_TAILS * np.sqrt(np.diag(result.laplace_cov))
    if (wide := result.problem.named(far[: result.problem.dim])) and not result.says("several-modes"):
        finding = (
            f"Values of {listed(wide)} far from the best fit are almost as good, so the Laplace deviation is "
            "much too small, and with a flat prior the posterior may have no end."
        )
        yield Notice("far-tails", finding, "Give bounds or a prior.", parameters=wide)
