"""What the galleries say about how far a run has got."""

from collections.abc import Sequence

from fastslow.core.arrays import Array
from fastslow.studies.snapshots.estimate import Estimate
from fastslow_dashboard.pages.explore.words import ENOUGH_SAMPLES

LEEWAY = 1.3
SPREADS = {
    "samples": "the samples",
    "gaussian": "the Gaussian",
    "cloud": "the cloud",
    "preconditioner": "K",
}


class Settling:
    """Whether a gap is under its limit. Once it is, it gets leeway, so that the verdict holds steady."""

    def __init__(self, limit: float) -> None:
        self.limit, self.settled = limit, False

    def judge(self, gap: float) -> bool:
        self.settled = gap < self.limit * (LEEWAY if self.settled else 1)
        return self.settled


def comparison(
    names: Sequence[str], estimate: Estimate, aim: Array, sd: Array, digits: int = 3
) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of the run's parameters beside the reference's."""
    cov = estimate.cov if estimate.stage in ("sampling", "gaussian") else None
    rows = [
        [
            name,
            f"{estimate.mean[i]:.{digits}g}" + ("" if cov is None else f" ± {cov[i, i] ** 0.5:.2g}"),
            f"{aim[i]:.{digits}g}" + (f" ± {sd[i]:.2g}" if estimate.nu == 1 else ""),
        ]
        for i, name in enumerate(names)
    ]
    return ["", "This run", "Reference" if estimate.nu == 1 else "MAP"], rows


def verdict(estimate: Estimate, settled: bool, subject: str, gap: str, spread: str) -> tuple[str, str]:
    """A banner's text and kind. `gap` says how far the `subject` is from the reference."""
    if estimate.stage == "burn-in":
        return (
            f"Not converged: burn-in, {estimate.steps_to_go:,} steps to go. This is the present position.",
            "warning",
        )
    if not settled:
        return f"Not converged: the {subject} is {gap}.", "warning"
    arrived = f"The {subject} has converged: it is {gap}."
    if estimate.stage == "optimising":
        return f"{arrived} This run seeks the MAP, so it has no samples.", "good"
    if estimate.doubted:
        return f"{arrived} The {spread} are in doubt: see the warning.", "warning"
    if estimate.ess is not None and estimate.ess < ENOUGH_SAMPLES:
        return (
            f"{arrived} The {spread} have not: {estimate.ess:,.0f} of {ENOUGH_SAMPLES} effective samples.",
            "warning",
        )
    if estimate.miss:
        return f"{arrived} The {spread} are off: {estimate.miss}.", "warning"
    if estimate.nu != 1:
        return f"{arrived} At ν = {estimate.nu:g} the {spread} are not the posterior's.", "info"
    if estimate.ess is None:
        return f"{arrived} The {spread} come from a Gaussian fit.", "good"
    return f"{arrived} The {spread} rest on {estimate.ess:,.0f} effective samples.", "good"
