"""Numbers as they stand in sentences and tables."""

import math

FEWEST_EFFECTIVE = 20  # below this an effective sample size is itself mostly noise
GAUSSIAN_REFERENCE = (
    "The reference is only a Gaussian at the MAP, so the nearest to it need not be the most accurate."
)


def brief(value: float, digits: int = 2) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
