"""A SciPy distribution as a quick map from a standard normal score to its value."""

from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError

ONE_SCORE = 0.8413447460685429  # the probability below a score of 1
TABULATED = 1e-9  # the probability in each tail, beyond which only SciPy's density is believed
NODES, REFINEMENTS = 65, 6
TOLERANCE = 1e-9  # of a table, in probability
TAIL_SCORE = 6.0  # that of TABULATED
TAIL_STEPS = np.geomspace(1, 1e5, 400)[1:] - 1  # from the start of a tail to its nodes, in its own length
LAST_SCORE = 1e6  # beyond which a log density has no digits left for its slope
REMOTE = 1e6  # times the size of its farthest likely value: such an edge is no origin to measure from


class Law:
    """SciPy's quantile functions cost from 0.1 to 20 ms a call, more than many models. So the common laws have
    closed forms here, and the rest a table, made once. Many of those functions also round a small tail to nothing,
    so the table's tails come from the log density."""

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
        if hasattr(law, "pmf") and law.logpdf(median) == np.inf and law.pmf(median) > 0:
            raise InputError(
                f"The prior of {name} is discrete, and a parameter must be continuous. Give a continuous "
                "distribution, or fix the parameter at each value in turn and compare the evidence."
            )
        self.median = float(median)
        self.low, self.high = (float(end) for end in law.support())
        self.family = getattr(getattr(law, "dist", None), "name", "")
        self.is_uniform = self.family == "uniform" or type(law).__name__ == "Uniform"
        self.above = float(self.quantile(ONE_SCORE))  # which fixes the closed forms

    @cached_property
    def sd(self) -> float:
        """Or where there is none, as for Cauchy's law, half the width of the central 68%."""
        with np.errstate(all="ignore"):
            sd = float((getattr(self.law, "std", None) or self.law.standard_deviation)())
        return sd if np.isfinite(sd) else float(self.above - self.quantile(1 - ONE_SCORE)) / 2

    def value(self, scores: Array) -> Array:
        if self.family in ("norm", "lognorm", "uniform") or self._table is None:
            return self.exact_value(scores)
        with np.errstate(over="ignore"):
            values = np.asarray(self._from_line(self._table(scores)))
        if np.isnan(values).any():
            beyond = np.isnan(values)
            far, ends = np.asarray(scores)[beyond], self._table_ends
            exact = self.exact_value(far)
            values[beyond] = np.where(far < 0, np.minimum(exact, ends[0]), np.maximum(exact, ends[1]))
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
        if (far := np.abs(scores) > TAIL_SCORE).any():
            with np.errstate(all="ignore"):
                better = self._tail_nodes(self._to_line(values[far]), np.sign(scores[far]))[:, 0]
            scores[far] = np.where(np.isfinite(better), better, scores[far])
        return scores

    def density(self, values: Array) -> Array:
        return np.where(np.isfinite(self.score(values)), np.exp(self.law.logpdf(values)), 0)

    def stretch(self, scores: Array) -> Array:
        """The derivative of the value in the score."""
        if np.any(far := np.abs(scores) > TAIL_SCORE):  # where two huge log densities would have to cancel
            slopes = (self.value(scores + 1e-3) - self.value(scores - 1e-3)) / 2e-3
            return np.where(far, slopes, self.stretch(np.where(far, 0.0, scores)))
        return np.exp(-(scores**2) / 2 - self.law.logpdf(self.value(scores))) / np.sqrt(2 * np.pi)

    def grain(self, score: float) -> float:
        """The least change in the value that a score can express there; inf where the tail gives out."""
        here, beyond = self.value(score + np.array([0, np.sign(score)]))
        if not np.isfinite(beyond) or (score and here == beyond and not np.isclose(here, self.edges).any()):
            return np.inf
        size = abs(score) if self.family == "norm" else max(abs(score), 1)
        return float(np.spacing(size) * self.stretch(np.array(score)))

    @cached_property
    def edges(self) -> tuple[float, float]:
        """Where the law ends. A circular one, such as von Mises', claims the whole line, but ends too."""
        ends = [self.low, self.high]
        for side, quantile in enumerate((self.quantile, self.upper_quantile)):
            if np.isinf(ends[side]):
                near, nearer = (float(quantile(tail)) for tail in (100 * TABULATED, TABULATED))
                if abs(nearer - near) < 1e-4 * (self.above - self.median):
                    ends[side] = nearer + (nearer - near) / 99
            elif abs(ends[side]) > REMOTE * max(abs(self.median), abs(quantile(TABULATED))):
                ends[side] *= np.inf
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

    def _log_density(self, line: Array) -> Array:
        """Of the place on the line."""
        (low, high), values = self.edges, self._from_line(line)
        if np.isinf(low) and np.isinf(high):
            log_slope = np.log(np.hypot(values - self.median, self.above - self.median))
        elif np.isinf(low) or np.isinf(high):
            log_slope = line if np.isinf(high) else -line
        else:
            log_slope = np.log(high - low) - np.logaddexp(0, line) - np.logaddexp(0, -line)
        return self.law.logpdf(values) + log_slope

    def _nodes(self, line: Array) -> Array:
        """Rows of the score, the place on the line, and the slope of that in the score."""
        scores = self.score(self._from_line(line))
        slopes = np.exp(-(scores**2) / 2 - self._log_density(line)) / np.sqrt(2 * np.pi)
        return np.column_stack([scores, line, slopes])

    def _tail_nodes(self, line: Array, side: Array | int) -> Array:
        """The same far out, where the density falls so nearly exponentially that Gauss-Laguerre integrates it."""
        from scipy.special import erfcx, ndtri_exp, roots_laguerre

        inner, here, outer = self._log_density(line + side * np.array([[-1e-4], [0], [1e-4]]))
        lengths, (places, weights) = 2e-4 / (inner - outer), roots_laguerre(8)
        falls = self._log_density(line + side * lengths * places[:, None]) - here
        widths = lengths * (weights @ np.exp(falls + places[:, None]))  # the tail's mass over the density
        scores = -ndtri_exp(here + np.log(widths))
        return np.column_stack([side * scores, line, widths * np.sqrt(2 / np.pi) / erfcx(scores / 2**0.5)])

    def _tail(self, end: Array, side: int) -> Array:
        """Nodes beyond the node `end`, for as long as their scores go on growing."""
        score, line, slope = end
        nodes = self._tail_nodes(line + score * slope * TAIL_STEPS, side)
        scores = side * np.append(score, nodes[:, 0])
        sound = (np.diff(scores) > 0) & (scores[1:] < LAST_SCORE) & (scores[0] > TAIL_SCORE - 1)
        return nodes[np.logical_and.accumulate(sound)]

    @cached_property
    def _table_ends(self) -> Array:
        with np.errstate(over="ignore"):
            return self._from_line(self._table(self._table.x[[0, -1]]))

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
            nodes = np.vstack([nodes, self._tail(nodes[0], -1), self._tail(nodes[-1], 1)])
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
