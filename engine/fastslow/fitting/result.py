"""Solving a fit, and what comes of it."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.wording import counted, quoted, silent, stage
from fastslow.fitting.checks import warnings_about, warnings_about_tails
from fastslow.fitting.curves import Band, Curve, band_about
from fastslow.fitting.mode import Mode, find_mode
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.sampling import Draws, draw
from fastslow.fitting.script import python_source
from fastslow.tables.spreadsheet import write_csv

_OFFSET = 3  # deviations from the best fit at which the other methods start
_REACH = 6  # deviations within which a method will meet a bound


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` bound the central 95% of the posterior. What was not computed is NaN."""

    map: float
    laplace_sd: float
    mean: float = math.nan
    sd: float = math.nan
    median: float = math.nan
    low: float = math.nan
    high: float = math.nan
    ess: float = math.nan
    rhat: float = math.nan


def solve_fit(
    problem: FitProblem,
    goal: str = "posterior",
    budget: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> "FitResult":
    """`budget` limits the points that the sampler tries."""
    if goal not in ("map", "posterior"):
        raise InputError(f"The goal is map or posterior, not {quoted(goal)}.")
    progress = progress or silent
    problem.check()
    share = 0.2 if goal == "posterior" else 1.0
    mode = find_mode(problem, np.array(list(problem.start.values())), seed, stage(progress, 0, share))
    draws = None
    if goal == "posterior" and mode.root is not None and not mode.exact:
        draws = draw(problem.posterior, mode, budget, seed, stage(progress, share, 1))
        found, known = problem.posterior.potential(np.array([draws.peak, mode.point]))
        if found < known - 0.01:
            mode = find_mode(problem, draws.peak, seed, stage(progress, 1, 1))
    warnings = warnings_about(problem, mode)
    if draws and draws.samples.size:
        warnings += warnings_about_tails(problem, mode, np.concatenate(draws.samples))
    warnings += draws.warnings if draws else []
    converged = mode.reached and bool(np.isfinite(mode.laplace_sd).all()) and (not draws or draws.converged)
    return FitResult(
        problem, mode, draws if draws and draws.samples.size else None, seed, converged, warnings
    )


@dataclass(frozen=True, eq=False)
class FitResult:
    """`draws` is None if only the best fit was asked for, or `warnings` says why nothing was sampled."""

    fit: FitProblem
    mode: Mode
    draws: Draws | None
    seed: int
    converged: bool
    warnings: list[str]

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        samples = None if self.draws is None else self.draws.samples
        return {
            name: _estimate(
                self.mode.point[i], self.mode.laplace_sd[i], None if samples is None else samples[..., i]
            )
            for i, name in enumerate(self.fit.names)
        }

    @cached_property
    def noise(self) -> Estimate | None:
        """The noise's standard deviation, if it was unknown. Its `map` is √(RSS/(n − p))."""
        if not self.fit.posterior.noise_is_unknown:
            return None
        spread = self.mode.noise_sd / math.sqrt(2 * self.degrees_of_freedom)
        return _estimate(self.mode.noise_sd, spread, None if self.draws is None else self.draws.noise_sds)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.fit.observations) - len(self.fit.names)

    @property
    def samples(self) -> np.ndarray:
        """(draws, d), the chains one after another; no rows if nothing was sampled."""
        count = len(self.fit.names)
        return np.empty((0, count)) if self.draws is None else self.draws.samples.reshape(-1, count)

    @cached_property
    def curve(self) -> Curve:
        return self.fit.curve(dict(zip(self.fit.names, self.mode.point, strict=True)))

    @cached_property
    def band(self) -> Band | None:
        """95% intervals along the curve."""
        if self.draws is None:
            return None
        return band_about(
            self.fit.posterior, self.mode.point, self.samples, self.draws.noise_sds.ravel(), 0.95
        )

    @cached_property
    def problem(self) -> Problem:
        """For the other methods: it starts near the best fit, and holds unknown noise at its estimate."""
        return self.fit.as_problem(self._nearby_start(), self.mode.noise_sd or 1.0, self.box)

    def _nearby_start(self) -> np.ndarray:
        """A few deviations off, where the formula allows: from the best fit, optimisers have nothing to do."""
        best, root = self.mode.point, self.mode.root
        if root is None or self.mode.exact:
            return best
        step = _OFFSET * root.sum(axis=1) / math.sqrt(len(best))
        points = np.array([best, best + step, best - step])
        if self.box is not None:  # its walls are infinitely far away in the methods' coordinates
            inset = 0.01 * np.ptp(self.box, axis=0)
            points = np.clip(points, self.box[0] + inset, self.box[1] - inset)
        rise = self.fit.posterior.potential(points) - self.fit.posterior.potential(best[None])
        return points[np.argmax(np.where(rise < _REACH**2, rise, -np.inf))]

    @cached_property
    def box(self) -> np.ndarray | None:
        """(2, d): the bounds, with far ones drawn in to well beyond the posterior. None if it is of no use."""
        if self.mode.root is None or self.mode.exact:
            return None
        best, bounds = self.mode.point, self.fit.posterior.bounds
        furthest = np.abs(self.samples - best).max(axis=0, initial=0)
        reach = np.maximum(_REACH * np.linalg.norm(self.mode.root, axis=1), furthest)
        if (np.abs(bounds - best) > reach).all() or (reach <= 1e-12 * np.abs(best)).any():
            return None
        return np.clip(bounds, best - 2 * reach, best + 2 * reach)

    @property
    def summary(self) -> str:
        noise, rss = self.fit.observations.noise, self.mode.rss
        rows = counted(len(self.fit.observations), "row")
        freedom = f"{counted(self.degrees_of_freedom, 'degree')} of freedom"
        if noise is None:
            return f"{rows} used. Noise estimated as {self.mode.noise_sd:.4g}; RSS = {rss:.6g} on {freedom}."
        source = f"from the column {quoted(noise)}" if isinstance(noise, str) else f"given as {noise:g}"
        return f"{rows} used. Noise {source}; χ² = {rss:.6g} on {freedom}."

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header and a row for each parameter and the unknown noise, to the digits that mean something."""
        header = ["parameter", "best fit", "Laplace sd", "mean", "sd", "2.5%", "97.5%", "ESS", "R-hat"]
        estimates = self.estimates | ({"noise sd": self.noise} if self.noise else {})
        rows = []
        for name, e in estimates.items():
            best, mean, low, high = (
                _to_precision(value, e.laplace_sd) for value in (e.map, e.mean, e.low, e.high)
            )
            spread = [f"{e.laplace_sd:.4g}", mean, f"{e.sd:.3g}", low, high]
            rows.append([name, best, *spread, f"{e.ess:.0f}", f"{e.rhat:.3f}"])
        width = 3 if self.draws is None else len(header)
        return header[:width], [row[:width] for row in rows]

    def to_json(self) -> dict[str, Any]:
        """Plain data for `json.dumps`, with null for what is not finite or was not computed."""
        data = self.fit.observations

        def numbers(estimate: Estimate) -> dict[str, float | None]:
            return {key: value if math.isfinite(value) else None for key, value in asdict(estimate).items()}

        return {
            "parameters": {name: numbers(estimate) for name, estimate in self.estimates.items()},
            "noise": numbers(self.noise) if self.noise else {"given": data.noise},
            "converged": self.converged,
            "warnings": self.warnings,
            "notes": self.fit.notes,
            "formula": self.fit.formula.text,
            "start": self.fit.start,
            "table": self.fit.table.description,
            "rows_used": len(data),
            "rows_left_out": len(data.left_out),
            "rss": self.mode.rss,
            "degrees_of_freedom": self.degrees_of_freedom,
            "samples": len(self.samples),
            "seed": self.seed,
        }

    def python(self) -> str:
        """A problem file with the same posterior, which starts at the best fit."""
        return python_source(self.fit, dict(zip(self.fit.names, self.mode.point, strict=True)))

    def samples_csv(self) -> str:
        if self.draws is None or self.noise is None:
            return write_csv(self.fit.names, self.samples)
        return write_csv(
            [*self.fit.names, "noise sd"], np.column_stack([self.samples, self.draws.noise_sds.ravel()])
        )


def _estimate(best: float, laplace_sd: float, chains: np.ndarray | None) -> Estimate:
    if chains is None:
        return Estimate(float(best), float(laplace_sd))
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        quality = array_stats.ess(chains), array_stats.rhat(chains)
        moments = chains.mean(), chains.std(ddof=1), *np.quantile(chains, [0.5, 0.025, 0.975])
    return Estimate(*map(float, (best, laplace_sd, *moments, *quality)))


def _to_precision(value: float, sd: float) -> str:
    """At least five digits, and more where the uncertainty begins further down."""
    ratio = abs(value) / sd if 0 < sd < math.inf and math.isfinite(value) else 1
    return f"{value:.{min(12, max(5, 3 + int(math.log10(max(min(ratio, 1e20), 1)))))}g}"
