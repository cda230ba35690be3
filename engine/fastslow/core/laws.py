"""A SciPy distribution as a quick map from a standard normal score to its value."""

from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError

ONE_SCORE = 0.8413447460685429  # the probability below a score of 1
TABULATED = 1e-9  # the probability beyond each end of a table, where SciPy is asked each time
NODES, REFINEMENTS = 65, 6
TOLERANCE = 1e-9  # of a table, in probability


class Law:
    """SciPy's quantile functions cost from 0.1 to 20 ms a call, more than many models. So the common laws have
    closed forms here, and the rest a table, made once."""

    def __init__(self, law: Any, name: str) -> None:
        if not hasattr(law, "logpdf") or not (hasattr(law, "ppf") or hasattr(law, "icdf")):
            raise InputError(
                f"The prior of {name} must be a continuous SciPy distribution with its settings filled in, "
                f"such as stats.lognorm(0.5, scale=2), but is {law!r}."
            )
        self.law, classic = law, hasattr(law, "ppf")
        self.quantile, self.upper_quantile = (law.ppf, law.isf) if classic else (law.icdf, law.iccdf)
        self.survival = law.sf if classic else law.ccdf
        try:
            median = np.asarray(self.quantile(0.5))
        except TypeError:
            median = np.asarray(np.nan)
        if median.ndim or not np.isfinite(median):
            raise InputError(
                f"The prior of {name} has no single median. Check that its settings are filled in, "
                "that each is one number, and that its scale is positive."
            )
        self.median = float(median)
        self.low, self.high = (float(end) for end in law.support())
        self.family = getattr(getattr(law, "dist", None), "name", "")
        self.above = float(self.quantile(ONE_SCORE))  # which fixes the closed forms

    def value(self, scores: Array) -> Array:
        if self.family in ("norm", "lognorm", "uniform") or self._table is None:
            return self.exact_value(scores)
        values = np.asarray(self._from_line(self._table(scores)))
        if np.isnan(values).any():
            beyond = np.isnan(values)
            values[beyond] = self.exact_value(np.asarray(scores)[beyond])
        return values

    def exact_value(self, scores: Array) -> Array:
        from scipy.special import ndtr

        if self.family == "norm":
            return self.median + (self.above - self.median) * scores
        if self.family == "lognorm":
            spread = np.log((self.above - self.low) / (self.median - self.low))
            with np.errstate(over="ignore"):  # a run that diverges goes that far, and says so itself
                return self.low + (self.median - self.low) * np.exp(spread * scores)
        tail = ndtr(-np.abs(scores))
        if self.family == "uniform":
            width = self.high - self.low
            return np.where(scores < 0, self.low + width * tail, self.high - width * tail)
        return np.where(scores < 0, self.quantile(tail), self.upper_quantile(tail))

    def score(self, values: Array) -> Array:
        from scipy.special import ndtri

        if self.family == "norm":
            return (values - self.median) / (self.above - self.median)
        values = np.asarray(values)
        scores, lower = np.empty(values.shape), values < self.median
        scores[lower] = ndtri(self.law.cdf(values[lower])) if lower.any() else 0
        scores[~lower] = 0 if lower.all() else -ndtri(self.survival(values[~lower]))
        return scores

    def density(self, values: Array) -> Array:
        return np.where(np.isfinite(self.score(values)), np.exp(self.law.logpdf(values)), 0)

    def stretch(self, scores: Array) -> Array:
        """The derivative of the value in the score."""
        return np.exp(-(scores**2) / 2 - self.law.logpdf(self.value(scores))) / np.sqrt(2 * np.pi)

    @cached_property
    def edges(self) -> tuple[float, float]:
        """Where the law ends. A circular one, such as von Mises', claims the whole line, but ends too."""
        ends = [self.low, self.high]
        for side, quantile in enumerate((self.quantile, self.upper_quantile)):
            if np.isinf(ends[side]):
                near, nearer = (float(quantile(tail)) for tail in (100 * TABULATED, TABULATED))
                if abs(nearer - near) < 1e-4 * (self.above - self.median):
                    ends[side] = nearer + (nearer - near) / 99
        return ends[0], ends[1]

    def _to_line(self, values: Array) -> Array:
        """A coordinate that runs over the whole line, in which the score is smooth right up to the edges."""
        low, high = self.edges
        if np.isinf(low) and np.isinf(high):
            return np.arcsinh((values - self.median) / (self.above - self.median))
        above, below = np.log(values - low), np.log(high - values)
        return above if np.isinf(high) else -below if np.isinf(low) else above - below

    def _from_line(self, line: Array) -> Array:
        low, high = self.edges
        if np.isinf(low) and np.isinf(high):
            return self.median + (self.above - self.median) * np.sinh(line)
        if np.isinf(low) or np.isinf(high):
            return low + np.exp(line) if np.isinf(high) else high - np.exp(-line)
        gap = (high - low) / (1 + np.exp(np.abs(line)))
        return np.where(line < 0, low + gap, high - gap)

    def _nodes(self, line: Array) -> Array:
        """Rows of the score, the place on the line, and the slope of that in the score."""
        (low, high), values = self.edges, self._from_line(line)
        per_value = 1 / (values - low) + 1 / (high - values)
        if np.isinf(low) and np.isinf(high):
            per_value = 1 / np.hypot(values - self.median, self.above - self.median)
        scores = self.score(values)
        return np.column_stack(
            [
                scores,
                line,
                per_value * np.exp(-(scores**2) / 2 - self.law.logpdf(values)) / np.sqrt(2 * np.pi),
            ]
        )

    @cached_property
    def _table(self) -> Any:
        """A cubic through nodes placed by the distribution function, which is quick even where its inverse is not."""
        with np.errstate(all="ignore"):
            # Where the density is infinite at an edge, a quantile this far out rounds to the edge itself.
            ends = [
                next(
                    (
                        end
                        for tail in np.geomspace(TABULATED, 0.1, 9)
                        if np.isfinite(end := self._to_line(quantile(tail)))
                    ),
                    0,
                )
                for quantile in (self.quantile, self.upper_quantile)
            ]
            nodes = self._nodes(np.linspace(ends[0], ends[1], NODES))
            fresh = (nodes[1:, 1] + nodes[:-1, 1]) / 2
            half = (nodes[1, 1] - nodes[0, 1]) / 2
            for _ in range(REFINEMENTS):
                if (spline := _monotone_cubic(nodes)) is None or not len(fresh):
                    return spline
                added = self._nodes(fresh)
                scores, line, slopes = added.T
                rough = np.abs(spline(scores) - line) / slopes * np.exp(-(scores**2) / 2) > TOLERANCE
                half /= 2
                nodes, fresh = (
                    np.vstack([nodes, added]),
                    np.concatenate([line[rough] - half, line[rough] + half]),
                )
            return _monotone_cubic(nodes)


def _monotone_cubic(nodes: Array) -> Any:
    from scipy.interpolate import CubicHermiteSpline

    nodes = nodes[np.isfinite(nodes[:, :2]).all(axis=1)]
    nodes = nodes[nodes[:, 1].argsort()]
    scores, line, slopes = nodes[
        nodes[:, 0] > np.append(-np.inf, np.maximum.accumulate(nodes[:-1, 0]))[: len(nodes)]
    ].T
    if len(scores) < 4:
        return None
    secants = np.diff(line) / np.diff(scores)
    steepest = 3 * np.minimum(
        np.append(secants[0], secants), np.append(secants, secants[-1])
    )  # Fritsch and Carlson
    return CubicHermiteSpline(scores, line, np.fmin(slopes, steepest), extrapolate=False)
