"""What the convergence view says of its rates."""

from fastslow.studies.convergence import Rate
from fastslow_dashboard.components.text import banner

AGREEMENT = 0.15  # of a predicted slope, beyond two standard errors: the settings are small, not zero


def verdict(fits: list[Rate]) -> str:
    off = [
        rate.label
        for rate in fits
        if abs(rate.slope - rate.predicted) > AGREEMENT * abs(rate.predicted) + 2 * rate.slope_error
    ]
    if off:
        return banner(
            f"The slope in {' and in '.join(off)} is not the predicted one. Try more replicas.", "warning"
        )
    return banner(
        f"Each slope is within {AGREEMENT:.0%} of its prediction, allowing two standard errors. The settings "
        "are small but not zero, which tends to lower those in δ and σ.",
        "good",
    )
