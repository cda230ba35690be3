"""Several formulas on the same rows, ranked: by their evidence if every prior is proper, and otherwise by AICc."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Progress, finite_or_none
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.core.wording import on_lines, quoted, silent, stage
from fastslow.fitting.editing import prior_entry
from fastslow.fitting.parameters import Parameter
from fastslow.fitting.problem import FitProblem, check_is_parameter
from fastslow.fitting.result import FitResult, solve_fit
from fastslow.fitting.script import python_source
from fastslow.formula.quantities import defined_names
from fastslow.results.ranking import CAUTION, STRENGTHS
from fastslow.solving.solve import solve
from fastslow.tables.table import Table

if TYPE_CHECKING:
    from fastslow.figures.backends import Figure

MOST_FORMULAS = 7  # as many as there are colours


class Entry(NamedTuple):
    result: FitResult
    score: float  # the log evidence, or AICc
    error: float  # of the log evidence
    converged: bool
    weight: float = math.nan


def rival_problems(
    table: Table,
    formulas: Sequence[str],
    parameters: Mapping[str, Parameter] | None = None,
    noise: float | str | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> list[FitProblem]:
    """As `FitProblem`, for one formula or several. A setting or a quantity holds for those that have its parameters."""
    if len(formulas) > MOST_FORMULAS:
        raise InputError(f"There are {len(formulas)} formulas, past the limit of {MOST_FORMULAS}.")
    if len(set(formulas)) < len(formulas):
        raise InputError("The same formula is given twice. Remove one.")
    fits = [
        FitProblem(
            table,
            formula,
            parameters,
            noise,
            _share(progress, i, len(formulas)),
            lenient=len(formulas) > 1,
            **choices,
        )
        for i, formula in enumerate(formulas)
    ]
    for name in parameters or {}:
        check_is_parameter(name, list(dict.fromkeys(name for fit in fits for name in fit.known_names)), table)
    made = {form for fit in fits for name in fit.quantities for form in (name, name.rpartition("[")[0])}
    for name in defined_names(choices.get("derive", "")):
        if name not in made:
            raise InputError(
                f"None of the formulas has all the parameters that {quoted(name)} is derived from."
            )
    for fit in fits[1:]:
        _check_same_data(fits[0], fit)
    return fits


def compare(
    fits: Sequence[FitProblem],
    goal: str = "posterior",
    budget: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> "Comparison":
    """Solves each, as `solve_fit` does."""
    by_evidence = goal == "posterior" and all(
        each.is_proper for fit in fits for each in fit.parameters.values()
    )
    entries = []
    for i, fit in enumerate(fits):
        own, half = _share(progress, i, len(fits)), 0.5 if by_evidence else 1
        result = solve_fit(fit, goal, budget, seed, stage(own, 0, half))
        entries.append(_with_evidence(result, stage(own, half, 1)) if by_evidence else _with_aicc(result))
    logs = np.nan_to_num(
        [each.score if by_evidence else -each.score / 2 for each in entries], nan=-1e300, neginf=-1e300
    )
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    order = np.argsort(-logs, kind="stable")
    return Comparison([entries[i]._replace(weight=float(weights[i])) for i in order], by_evidence)


@dataclass(frozen=True, eq=False)
class Comparison:
    entries: list[Entry]  # the best first
    by_evidence: bool

    @property
    def best(self) -> FitResult:
        return self.entries[0].result

    @property
    def converged(self) -> bool:
        return all(entry.converged for entry in self.entries)

    @property
    def criterion(self) -> str:
        return "log evidence" if self.by_evidence else "AICc"

    @property
    def verdict(self) -> str:
        best, second = self.entries[:2]
        first, other = (entry.result.fit.formula.text for entry in (best, second))
        if not math.isfinite(best.score - second.score):
            return f"The formulas cannot be ranked, since {other} has no {self.criterion}."
        lead = abs(best.score - second.score) / (1 if self.by_evidence else 2)
        strength = next((words for least, words in STRENGTHS if lead > least), None)
        if strength is None or lead < 2 * math.hypot(best.error, second.error):
            return f"The data hardly choose between {first} and {other}."
        return f"The data {strength} favour {first} over {other}."

    @property
    def cautions(self) -> list[str]:
        unsure = [
            f"{entry.result.fit.formula.text} has not converged, so its place may be wrong."
            for entry in self.entries
            if not entry.converged
        ]
        if self.by_evidence:
            return [*unsure, CAUTION]
        parameters = [each for entry in self.entries for each in entry.result.fit.parameters.values()]
        why = (
            "Evidence needs samples"
            if all(each.is_proper for each in parameters)
            else "A flat prior has no evidence"
        )
        about = f"{why}, so these are ranked by AICc, which is lower for a better fit and charges for each parameter."
        about += " It is taken at the best fit, and gives the priors no credit." * any(
            each.smooth_prior for each in parameters
        )
        return [*unsure, f"{about} The best of them may still fit badly."]

    def table(self) -> tuple[list[str], list[list[str]]]:
        header = [
            "formula",
            "parameters",
            self.criterion,
            *(["±", "probability"] if self.by_evidence else ["difference", "weight"]),
        ]
        rows = []
        for result, score, error, _, weight in self.entries:
            numbers = (score, error if self.by_evidence else score - self.entries[0].score)
            cells = [f"{number:.2f}" if math.isfinite(number) else "-" for number in numbers]
            rows.append([result.fit.formula.text, str(len(result.fit.names)), *cells, f"{weight:.3g}"])
        return header, rows

    def to_json(self) -> dict[str, Any]:
        """The best formula's, with the ranking beside it."""
        key = "log_evidence" if self.by_evidence else "aicc"
        ranking = [
            entry.result.to_json()
            | {key: finite_or_none(entry.score), "weight": entry.weight, "converged": entry.converged}
            | ({"log_evidence_error": finite_or_none(entry.error)} if self.by_evidence else {})
            for entry in self.entries
        ]
        words = {"criterion": key, "verdict": self.verdict, "cautions": self.cautions}
        return self.best.to_json() | {"converged": self.converged, "ranking": ranking, **words}

    def python(self) -> str:
        """A problem file for the best formula, which solves them all when it is run."""
        header, rows = self.table()
        return python_source(*(entry.result.as_solved for entry in self.entries), ranking=[header, *rows])

    def figure(self, log: str = "", title: str = "", most: int | None = None) -> "Figure":
        """`most` limits the rows that are drawn."""
        from fastslow.fitting.plots import rivals_figure  # HoloViews takes two seconds to import

        curves = {entry.result.fit.formula.text: entry.result.curve for entry in self.entries}
        return rivals_figure(curves, self.best.curve.shown(*[most] if most else []), title, log)


def _share(progress: Progress | None, index: int, count: int) -> Progress:
    return stage(progress or silent, index / count, (index + 1) / count)


def _check_same_data(first: FitProblem, other: FitProblem) -> None:
    if len(lines := np.setxor1d(first.observations.lines, other.observations.lines)):
        raise InputError(
            "Formulas can be ranked only on the same rows, but a column that only some of them use has no value on "
            f"{on_lines(lines.tolist())}. Leave those out."
        )
    if not np.allclose(first.observations.response, other.observations.response, rtol=1e-12, atol=0):
        raise InputError(
            f"Formulas can be ranked only if they have the same left side, but these have "
            f"{quoted(first.formula.response)} and {quoted(other.formula.response)}."
        )


def _with_aicc(result: FitResult) -> Entry:
    """Akaike's criterion, with Hurvich and Tsai's correction for few rows. An estimated noise is a parameter."""
    rows = len(result.fit.observations)
    count = len(result.solved.names)
    correction = 2 * count * (count + 1) / (rows - count - 1) if rows > count + 1 else math.inf
    return Entry(result, 2 * count + correction - 2 * _log_likelihood(result), 0.0, result.converged)


def _log_likelihood(result: FitResult) -> float:
    """At the best fit, and at the most likely level of a noise that is estimated."""
    from scipy.optimize import minimize_scalar

    model, best = result.fit.model, np.array([list(result.best.values())])
    if result.noise is None:
        likelihood, outputs = result.fit.problem.likelihood, model.outputs(best)
        return likelihood.log_constant - float(likelihood.potential(likelihood.residuals(outputs))[0])
    errors = model.errors(best)[0]
    if drift := result.fit.problem.likelihood.blocks[0].drift:

        def misfit(correlation: float) -> float:
            whitening = drift.timeline.whitening(correlation)
            variance = np.mean((whitening * errors) ** 2)
            return float(len(errors) * (np.log(variance) + 1) / 2 - np.log(whitening.diagonal).sum())

        return model.noise.log_constant(errors) - float(minimize_scalar(misfit, bounds=(0, 1)).fun)
    guess = math.log(result.noise.map)
    least = minimize_scalar(
        lambda log_sd: len(errors) * log_sd + model.noise.squares(errors / math.exp(log_sd)).sum() / 2,
        bounds=(guess - 5, guess + 2),
    )
    return model.noise.log_constant(model.observations.response) - float(least.fun)


def _with_evidence(result: FitResult, progress: Progress) -> Entry:
    """From a solve over the whole prior, since the evidence counts every mode, mirror images too."""
    fit, inset = result.fit, 1e-6 * np.sqrt(np.diag(result.solved.laplace_cov))[: len(result.fit.names)]
    priors = {name: prior_entry(parameter).value for name, parameter in fit.parameters.items()}
    low, high = fit.model.prior.bounds
    inset = np.fmin(inset, (high - low) / 4)
    start = np.clip(list(result.best.values()), low + inset, high - inset)
    problem = Problem(
        fit.model.outputs, fit.observations.response, None, priors, start, True, noise=fit.model.noise
    )
    solved = solve(problem, seed=result.seed, progress=progress)
    return Entry(
        result, solved.log_evidence, solved.log_evidence_error, result.converged and solved.converged
    )
