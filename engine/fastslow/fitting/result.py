"""Solving a fit, and showing the solver's result beside the table and the formula."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core import notices
from fastslow.core.arrays import Array, Progress, finite_or_none, whole_number
from fastslow.core.errors import InputError
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.core.wording import counted, listed, quoted, silent, stage
from fastslow.fitting import advice, boxed, outliers
from fastslow.fitting.curves import Band, Curve, band_about
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.script import Solved, boxed_source, python_source
from fastslow.formula.expression import Expression
from fastslow.optimise.tall import MANY_ROWS
from fastslow.results import summary
from fastslow.results.derived import Derived
from fastslow.results.report import sample_rows, samples_csv
from fastslow.results.result import Result
from fastslow.solving.solve import solve

BUDGET, BUDGET_PER_PARAMETER = 100_000, 10_000
HEADINGS = summary.HEADINGS | {"map": "best fit", "laplace_sd": "Laplace sd"}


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
    sd_ratio: float = math.nan  # over the prior's


def solve_fit(
    fit: FitProblem,
    goal: str = "posterior",
    budget: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> "FitResult":
    """`budget` limits the points that are tried after the best fit is found."""
    if goal not in ("map", "posterior"):
        raise InputError(f"The goal is map or posterior, not {quoted(goal)}.")
    fit.check()
    progress, share = progress or silent, 0.2 if goal == "posterior" else 1.0
    # The scan for starts has looked everywhere on a sample of the rows, and all of them would only sharpen its valleys.
    scanned = fit.guess.confirmed and fit.guessed == fit.names and len(fit.observations) > MANY_ROWS
    search = "local" if scanned else "auto"
    result = solve(
        fit.problem, "map", None, seed, start=fit.starts, search=search, progress=stage(progress, 0, share)
    )
    if goal == "posterior":
        budget = BUDGET + BUDGET_PER_PARAMETER * len(fit.names) if budget is None else budget
        total = result.evaluations + whole_number(budget, "budget", 1)
        result = result.resume(total, goal=goal, progress=stage(progress, share, 1))
    return FitResult(fit, result)


@dataclass(frozen=True, eq=False)
class FitResult:
    fit: FitProblem
    solved: Result

    @property
    def converged(self) -> bool:
        return self.solved.converged and not self._faults and (self.derived is None or self.derived.converged)

    @cached_property
    def _faults(self) -> list[Notice]:
        """What the solver cannot know. A fit that was found only once, and is also poor, is likely a local one."""
        poor = self.solved.says("streaks") or self.solved.says("misfit")
        return [
            *advice.about_extremes(self.best),
            *[advice.UNCONFIRMED] * (poor and not self.fit.guess.confirmed),
        ]

    @property
    def seed(self) -> int:
        return self.solved.seed

    @cached_property
    def warnings(self) -> list[Notice]:
        found = [
            *advice.for_a_fit(self.solved.warnings, self.solved.evaluations),
            *advice.about_rivals(self.solved, self.fit.guess.rivals),
            *dict.fromkeys([*self._faults, *[advice.UNCONFIRMED] * (not self.fit.guess.confirmed)]),
            *advice.about_tails(self.solved),
        ]
        if self.fit.observations.noise.kind in ("number", "column", "relative"):
            found += advice.about_overstated_noise(self.rss, self.degrees_of_freedom)
        if self.derived is not None:
            found += advice.for_a_fit(
                (each for each in self.derived.warnings if each.code != "not-converged"), 0
            )
        if not self.converged:
            found += advice.about_origin(
                {name: self.fit.observations.columns[name] for name in self.fit.formula.predictors}
            )
        sentinels = self.fit.observations.sentinels
        coded = {line for each in sentinels for line in each.lines}
        far = {line: size for line, size in self.outliers.items() if line not in coded}
        return [
            *map(advice.about_sentinel, sentinels),
            *advice.about_outliers(far, self.fit.observations.noise),
            *found,
        ]

    @property
    def notes(self) -> list[str]:
        """How the table and the formula were taken."""
        return [*self.fit.notes, *map(str, self.fit.doubts)]

    @cached_property
    def outliers(self) -> dict[int, float]:
        """The lines of rows that lie far off an otherwise good fit, and by how many deviations."""
        return outliers.far_rows(self.fit.model, self.solved.map[: len(self.fit.names)])

    @cached_property
    def derived(self) -> Derived | None:
        def function(expression: Expression) -> Callable[..., Array]:
            return lambda **values: expression.evaluate({}, values | self.fit.fixed)

        functions = {name: function(expression) for name, expression in self.fit.quantities.items()}
        return self.solved.derive(**functions) if functions else None

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {name: self._estimate(i) for i, name in enumerate(self.fit.names)}

    @cached_property
    def noise(self) -> Estimate | None:
        """The noise's standard deviation, if it was unknown. Its `map` is √(RSS/(n − p))."""
        return self._estimate(len(self.fit.names)) if self.fit.model.noise_is_unknown else None

    @cached_property
    def correlation(self) -> Estimate | None:
        """Between neighbouring errors, if they drift."""
        return self._estimate(-1) if self.solved.problem.likelihood.is_correlation.any() else None

    @property
    def best(self) -> dict[str, float]:
        return {name: estimate.map for name, estimate in self.estimates.items()}

    @cached_property
    def rss(self) -> float:
        """χ² where the noise is given, and the deviance for counts."""
        return float(np.sum(self.fit.model.errors(np.array([list(self.best.values())])) ** 2))

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.fit.observations) - len(self.fit.names)

    @cached_property
    def columns(self) -> tuple[list[str], Array, Array]:
        """The parameters and then unknown noise: their names, their samples as rows, and their best values."""
        return list(self.solved.names), sample_rows(self.solved), self.solved.map

    @property
    def samples(self) -> Array:
        """(draws, d), the chains one after another; no rows if nothing was sampled."""
        return self.columns[1][:, : len(self.fit.names)]

    @cached_property
    def curve(self) -> Curve:
        return self.fit.curve(self.best)

    @cached_property
    def band(self) -> Band | None:
        """95% intervals along the curve."""
        if not len(self.samples):
            return None
        levels = self.columns[1][:, len(self.fit.names)] if self.noise else np.ones(len(self.samples))
        return band_about(self.fit.model, np.array(list(self.best.values())), self.samples, levels, 0.95)

    @cached_property
    def box(self) -> Array | None:
        return boxed.box_round(self.fit.model, self.solved)

    @cached_property
    def problem(self) -> Problem:
        """For the other methods: it starts near the best fit, and holds unknown noise at its estimate."""
        return boxed.least_squares_problem(self.fit.model, self.solved, self.box)

    @property
    def summary(self) -> str:
        data, freedom = self.fit.observations, counted(self.degrees_of_freedom, "degree")
        level, total = self.noise.map if self.noise else 1.0, f"{self.rss:.6g} on {freedom} of freedom"
        across = f", and in {quoted(data.uncertain.name)} {data.uncertain.noise}" if data.uncertain else ""
        alike = self.correlation.map if self.correlation else 0.0
        about_noise = {
            "ar1": f"Drifting noise, estimated as {level:.4g} with correlation {alike:.3g}; RSS = {total}.",
            "unknown": f"Noise estimated as {level:.4g}; RSS = {total}.",
            "lognormal": f"Log-normal noise, estimated as {level:.4g}; RSS of the logarithms = {total}.",
            "robust": f"Robust noise (Student's t with 4 degrees of freedom), its scale estimated as {level:.4g}.",
            "poisson": f"Poisson noise; deviance = {total}.",
        }.get(data.noise.kind, f"Noise {data.noise}{across}; χ² = {total}.")
        fixed = listed([f"{name} = {value:.12g}" for name, value in self.fit.fixed.items()])
        return f"{counted(len(data), 'row')} used. {about_noise}" + f" Fixed: {fixed}." * bool(fixed)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header and a row for each parameter, the unknown noise and each derived quantity, to the digits that
        mean something."""
        columns = {key: column for key, column in self._columns.items() if key != "median"}
        rows = summary.cells(self.solved.names, columns, digits=5)
        if self.derived is not None:
            rows += summary.cells(
                self.derived.names, {key: self.derived.columns()[key] for key in columns}, digits=5
            )
        return ["parameter", *(HEADINGS.get(key, key) for key in columns)], rows

    def to_json(self) -> dict[str, Any]:
        """Plain data for `json.dumps`, with null for what is not finite or was not computed."""
        data = self.fit.observations

        def numbers(estimate: Estimate) -> dict[str, float | None]:
            return {key: finite_or_none(value) for key, value in asdict(estimate).items()}

        return {
            "parameters": {name: numbers(estimate) for name, estimate in self.estimates.items()},
            "noise": numbers(self.noise) if self.noise else {"given": data.noise.as_given},
            "noise_correlation": numbers(self.correlation) if self.correlation else None,
            "noise_model": data.noise.kind,
            "x_noise": {data.uncertain.name: data.uncertain.noise.as_given} if data.uncertain else {},
            "fixed": self.fit.fixed,
            "derived": self.derived.to_dict() if self.derived else {},
            "outliers": list(self.outliers),
            "converged": self.converged,
            **notices.as_json(self.warnings),
            "notes": self.notes,
            "formula": self.fit.formula.text,
            "start": self.fit.start,
            "table": self.fit.table.description,
            "rows_used": len(data),
            "rows_left_out": len(data.left_out),
            "rss": self.rss,
            "degrees_of_freedom": self.degrees_of_freedom,
            "samples": len(self.samples),
            "seed": self.seed,
        }

    def python(self) -> str:
        """A problem file with the same posterior, which starts at the best fit."""
        return python_source(self.as_solved)

    @property
    def as_solved(self) -> Solved:
        return Solved(self.fit, self.best, self.solved.goal, self.seed)

    def problem_source(self) -> str:
        """Python that defines `problem`."""
        levels = [each.map for each in (self.noise, self.correlation) if each]
        return boxed_source(self.fit, self.problem.start, self.box, *levels)

    def samples_csv(self) -> str:
        return samples_csv(self.solved)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        solved, columns = self.solved, self.solved.columns()
        if mode := solved.best_mode:  # bounds are no measurement
            columns["laplace_sd"][np.flatnonzero(mode.prior_only)] = np.inf
        ratios = columns.pop("sd_ratio")
        if solved.samples.size:
            columns["median"] = np.median(solved.samples, axis=(0, 1))
        else:
            columns = {key: columns[key] for key in ("map", "laplace_sd")}
        return columns | ({"sd_ratio": ratios} if np.isfinite(ratios).any() else {})

    def _estimate(self, index: int) -> Estimate:
        return Estimate(**{key: float(column[index]) for key, column in self._columns.items()})
