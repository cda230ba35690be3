"""What `check` returns."""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.checking import effects, reach, routes
from fastslow.checking.trial import REPEATS, Trial, as_runs, potentials, target_of
from fastslow.core import notices
from fastslow.core.arrays import Array, finite_or_none
from fastslow.core.errors import InputError
from fastslow.core.misreadings import misplaced_outputs
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.core.wording import counted, joined, listed, printable
from fastslow.evaluation.failures import ACCIDENTS
from fastslow.evaluation.journal import Landed
from fastslow.evaluation.runs import Runs
from fastslow.evaluation.serial import NOT_FINITE
from fastslow.results import run_table, summary
from fastslow.results.noisy_model import NOISY, NOISY_POTENTIAL
from fastslow.results.uncertain import Uncertain
from fastslow.storage.archive import write_archive
from fastslow.storage.container import File

MOST_NAMED = 5  # observations, in a warning
MOST_FORECASTS = 8
REUSE = "fs.solve(problem, runs=check) starts from these runs."


class Check:
    """It is `ok` if there are no `warnings`.

    `unreachable` marks the observations that the prior cannot reach, in the data's shape. `failure_share` is of the
    draws, and `failing` says where. `scatter` is the model's own, in deviations of the noise. `effects` has each
    parameter's share of the outputs' variation, and `matters` names those beyond doubt, the greatest first. `route` is
    the first of `routes`, each with its `name`, `calls` and `hours`.
    """

    def __init__(self, problem: Problem, trial: Trial) -> None:
        self.problem, self._trial = problem, trial
        self.seed, self.budget, self.evaluations = trial.seed, trial.budget, len(trial.landed)
        drawn, repeats = trial.sorted(problem)
        self._landed = [*drawn.values(), *repeats]
        self._draws = as_runs(problem, self._landed[: len(drawn)])
        self._potentials = potentials(problem, self._draws)
        self._failed = np.isinf(self._potentials)
        self._answered = answered = self._draws[np.flatnonzero(~self._failed)]
        self._flat = problem.named(target_of(problem).flat)
        self.failure_share = float(self._failed.mean()) if len(drawn) else math.nan
        self.failing = effects.walls(problem, self._draws.points, self._failed)
        self.seconds_per_call = trial.seconds / trial.timed if trial.timed else math.nan
        with np.errstate(all="ignore"):
            errors = self._errors(answered.outputs)
            self._sd = (
                reach.noise_sizes(problem.likelihood, errors) if len(answered) else np.ones(errors.shape[1])
            )
            found = effects.effects(problem, answered.points, errors / self._sd)
            self.scatter = self._scatter(as_runs(problem, repeats[:REPEATS]))
            # A flat prior reaches anything, whatever lies round the start.
            judged = answered.outputs[: 0 if problem.scalar or self._flat else None]
            self._distances = reach.distances(problem.likelihood, judged)
        self.effects = {name: effect.share for name, effect in found.items()}
        self.matters = sorted(
            (name for name in found if found[name].matters), key=lambda name: -found[name].share
        )
        self.noisy = bool(self.scatter > (NOISY_POTENTIAL if problem.scalar else NOISY))
        self.unreachable = (self._distances != 0).reshape(problem.likelihood.data.shape)
        self.routes = routes.routes(problem, self.seconds_per_call, trial.workers, self.noisy)
        self.route = self.routes[0]
        with np.errstate(all="ignore"):
            self.warnings = [each for each in self._faults() if each]
        self.ok = not self.warnings

    @property
    def runs(self) -> Any:
        """As a DataFrame: the parameters, and then the outputs, which are NaN where the model failed."""
        return run_table.as_dataframe(self.problem, self.kept_runs())

    @property
    def outputs(self) -> Array:
        """Of the draws that answered, along a first axis."""
        return self._answered.outputs.reshape(-1, *self.problem.likelihood.data.shape)

    @property
    def forecasts(self) -> list[str]:
        return list(self._answered.forecasts) if len(self._answered) > 1 else []

    def forecast(self, name: str) -> Uncertain:
        """As the prior alone has it."""
        if name not in self.forecasts:
            raise InputError(
                f"The model gave no forecast {name!r}. It gave {listed(self.forecasts) or 'none'}."
            )
        with np.errstate(all="ignore"):
            return Uncertain.of_draws(name, self._answered.forecasts[name])

    def says(self, code: str) -> bool:
        """Whether one of the warnings has this code."""
        return any(warning.code == code for warning in self.warnings)

    def plot(self, kind: str = "outputs") -> Any:
        """A HoloViews figure: the draws' "outputs" over the data, or the "parameters" with the runs that failed."""
        if kind not in ("outputs", "parameters"):
            raise InputError(f"The plots are 'outputs' and 'parameters', but not {kind!r}.")
        if kind == "outputs" and self.problem.scalar:
            raise InputError(
                'This problem gives only a log density, so it has no data to draw. Plot "parameters".'
            )
        from fastslow.checking import plots  # HoloViews takes two seconds to import

        if kind == "outputs":
            return plots.arranged(self.series_plots())
        names = [
            *(wall.name for wall in self.failing),
            *sorted(self.effects, key=lambda name: -self.effects[name]),
        ]
        return plots.parameters(self.problem, self._draws.points, self._potentials, names)

    def series_plots(self, shown: slice = slice(None)) -> list[Any]:
        """It is not part of the public interface."""
        from fastslow.checking import plots

        known = self.problem, self._answered.outputs, self.unreachable.ravel()
        return [] if self.problem.scalar else plots.series_plots(*known, shown)

    def save(self, path: File, overwrite: bool = False) -> None:
        """For `fastslow.load`, or `solve(runs=path)`. Any file but an earlier save needs `overwrite`."""
        write_archive(path, "check", self.problem, self._trial.to_content(self.problem), overwrite)

    def save_runs(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """`runs` as CSV."""
        run_table.write(Path(path), self.problem, self.kept_runs(), overwrite)

    def kept_runs(self) -> Runs:
        """It is not part of the public interface."""
        return as_runs(self.problem, self._landed)

    def answered_runs(self) -> Runs:
        """It is not part of the public interface."""
        runs = self.kept_runs()
        return runs[np.flatnonzero(np.isfinite(potentials(self.problem, runs)))]

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON holds it."""
        data = self.problem.likelihood.data
        return {
            "ok": self.ok,
            **notices.as_json(self.warnings),
            "evaluations": self.evaluations,
            "budget": self.budget,
            "seed": self.seed,
            "unreachable": [
                {"index": i, "observation": data.position(i), "distance": finite_or_none(self._distances[i])}
                for i in np.flatnonzero(self._distances).tolist()
            ],
            "failure_share": finite_or_none(self.failure_share),
            "failing": [wall._asdict() for wall in self.failing],
            "noisy": self.noisy,
            "scatter": finite_or_none(self.scatter),
            "effects": self.effects,
            "matters": self.matters,
            "seconds_per_call": finite_or_none(self.seconds_per_call),
            "route": self.route.name,
            "routes": [
                {"name": each.name, "calls": list(each.calls), "hours": list(map(finite_or_none, each.hours))}
                for each in self.routes
            ],
            "forecasts": {name: self.forecast(name).to_dict() for name in self.forecasts},
        }

    @property
    def headline(self) -> str:
        found = "nothing amiss" if self.ok else counted(len(self.warnings), "WARNING").upper()
        return f"Check: {found}, {counted(self.evaluations, 'model call')}"

    def table(self) -> list[list[str]]:
        """A header, and a row for each parameter or field, the greatest effect first."""
        rows = [["parameter", "lowest", "highest", "share", "matters"]]
        for name in sorted(self.effects, key=lambda name: -self.effects[name])[: summary.ROWS]:
            columns = self.problem.prior.columns.get(name) or self.problem.names.index(name)
            values, matters = self._draws.points[:, columns], "yes" if name in self.matters else "not seen"
            share = "≥" * (name in self.problem.prior.fields) + f"{self.effects[name]:.0%}"
            rows.append([printable(name), f"{values.min():.4g}", f"{values.max():.4g}", share, matters])
        return rows

    def notes(self) -> list[str]:
        said = []
        if self._flat:
            said.append(
                f"The prior of {joined(self._flat)} is flat, so the runs lie round the start, and no observation is "
                "out of reach."
            )
        elif len(self._answered) >= reach.FEWEST and not (self.problem.scalar or self.unreachable.any()):
            said.append("The prior can reach each observation, though perhaps not all of them at once.")
        said += ["No call failed."] * (self.failure_share == 0)
        if self.failure_share > 0 and not self.says("failed-calls"):
            said.append(f"{self._about_failures()} Such points count as having no probability.")
        if not (self.noisy or math.isnan(self.scatter)):
            said.append("The model is not noisy.")
        if self.effects:
            said.append(
                "The share is of the outputs' variation over the prior. An effect that is not seen in so few runs may "
                "still count in the posterior."
            )
        said += [f"Under the prior, {self.forecast(name)!r}." for name in self.forecasts[:MOST_FORECASTS]]
        return said

    def advice(self, reuse: str = REUSE) -> str:
        """`reuse` says how to give the runs to an emulator."""
        if not (len(self._answered) and self._trial.timed):
            return ""
        words = {"exact": "exact samples", "emulate": "an emulator"}
        workers = counted(self._trial.workers, "worker")
        said = [
            f"A call takes {routes.duration(self.seconds_per_call)}.",
            f"Route: {words[self.route.name]}, {self.route} of the model's time on {workers}.",
            *(f"The other is {words[each.name]}: {each}." for each in self.routes[1:]),
            routes.caveat(self.problem),
            reuse * (self.route.name == "emulate"),
        ]
        return " ".join(filter(None, said))

    def as_text(self, reuse: str = REUSE) -> str:
        return summary.text_of(self.headline, self.table(), self._warned(reuse))

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return summary.html_of(self.headline, self.ok, self.table(), self._warned(REUSE))

    def _warned(self, reuse: str) -> list[str]:
        warnings = [summary.WARNING + warning for warning in self.warnings]
        return [*warnings, *self.notes(), *filter(None, [self.advice(reuse)])]

    def _errors(self, outputs: Array) -> Array:
        blocks = self.problem.likelihood.blocks
        return np.hstack([block.noise.errors(outputs[:, block.columns], block.observed) for block in blocks])

    def _scatter(self, repeats: Runs) -> float:
        if (
            len(repeats) < REPEATS
            or not len(self._answered)
            or np.isinf(potentials(self.problem, repeats)).any()
        ):
            return math.nan
        points = self._answered.points
        sizes = np.ptp(points, axis=0) + 1e-300
        first = np.abs((points - repeats.points[0]) / sizes).max(axis=1).argmin()
        repeats = repeats[np.argsort(np.abs((repeats.points - points[first]) / sizes).max(axis=1))]
        errors = self._errors(np.vstack([self._answered.outputs[first], repeats.outputs])) / self._sd
        return float(np.sqrt(np.mean(np.diff(errors, 2, axis=0) ** 2) / 6))

    def _faults(self) -> list[Notice | None]:
        problem, count = self.problem, len(self._answered)
        faults = [self._about_reach(), self._about_accidents(), self._about_scatter()]
        if count < reach.FEWEST:
            finding = (
                f"Only {counted(count, 'draw')} answered, and it takes {reach.FEWEST} to judge the prior."
            )
            advice = "Mend the model, narrow the prior, or raise the budget." * bool(self._failed.any())
            faults.append(Notice("few-runs", finding if count else "No draw answered.", advice, runs=count))
        elif not np.nanmax(np.ptp(self._errors(self._answered.outputs), axis=0)) > 0:
            finding = "Every run gave the same outputs."
            faults.append(
                Notice("prior-only", finding, "Check that the model uses its parameters.", parameters=[])
            )
        return [
            *faults,
            None if problem.scalar else misplaced_outputs(problem.likelihood, self._answered.outputs),
        ]

    def _about_reach(self) -> Notice | None:
        data, distances = self.problem.likelihood.data, self._distances
        if not (count := int(np.count_nonzero(distances))):
            return None
        worst = np.argsort(-np.abs(distances), kind="stable")[: min(count, MOST_NAMED)].tolist()
        first = worst[0]
        others = [data.position(i) for i in worst[1:]] + [f"{count - len(worst):,} more"] * (
            count > len(worst)
        )
        finding = (
            f"The prior cannot reach {counted(count, 'observation')} of {self.problem.likelihood.count:,}: "
        )
        finding += (
            f"{data.position(first)} is {data.values[first]:.4g}, which is {abs(distances[first]):,.1f} "
        )
        finding += f"deviations of the noise {'above' if distances[first] > 0 else 'below'} every draw."
        finding += f" Also out of reach: {joined(others)}." if others else ""
        advice = (
            "Look for a mistake in the data or their units, widen the prior, or add what the model lacks."
        )
        return Notice("unreachable", finding, advice, observations=np.flatnonzero(distances).tolist())

    def _failures(self) -> list[Landed]:
        return [self._landed[i] for i in np.flatnonzero(self._failed).tolist()]

    def _about_failures(self) -> str:
        failures, rest = self._failures(), int(self._failed.sum()) - sum(wall.failed for wall in self.failing)
        kinds = Counter(run.fault[0] if run.fault else self._kind_of(run) for run in failures)
        said = f"{len(failures)} of the {len(self._failed)} draws failed ({self.failure_share:.0%}: "
        said += ", ".join(f"{count} {kind}" for kind, count in kinds.items()) + ")"
        if self.failing:
            return f"{said}: {joined([*map(str, self.failing), *[f'{rest} elsewhere'] * bool(rest)])}."
        plain = self.problem.prior.plain(self.problem.dim)
        values = listed([f"{self.problem.names[i]} = {failures[0].point[i]:.4g}" for i in plain.tolist()])
        said += "." if self._failed.all() else ", and no one parameter accounts for it."
        return said + f" The first was at {values}." * bool(values)

    def _kind_of(self, run: Landed) -> str:
        if self.problem.markers.among(run.outputs).any():
            return "marker"
        return (
            "impossible"
            if np.isfinite(run.outputs[self.problem.likelihood.data.observed]).all()
            else NOT_FINITE
        )

    def _about_accidents(self) -> Notice | None:
        """A NaN is the user's own wall, and is worth a warning only if it takes most of the prior."""
        details = [run.fault[1] for run in self._failures() if run.fault and run.fault[0] in ACCIDENTS]
        if not (details or self.failure_share > 0.5):
            return None
        finding = self._about_failures()
        finding += "".join(
            f" The latest said: {each.strip().splitlines()[-1]}" for each in details[-1:] if each.strip()
        )
        advice = "Mend the model there, or narrow the prior."
        advice += " If those values are truly impossible, have it return NaN." * bool(details)
        return Notice("failed-calls", finding.rstrip(".") + ".", advice, calls=int(self._failed.sum()))

    def _about_scatter(self) -> Notice | None:
        if not self.noisy:
            return None
        finding = "The model is noisy: " + (
            f"its log density scatters by {self.scatter:.2g}."
            if self.problem.scalar
            else f"its outputs scatter by {self.scatter:.2g} times the data's noise."
        )
        advice = "An emulator smooths the scatter." if self.route.name == "emulate" else "Reduce the scatter."
        return Notice("noisy-model", finding, advice, scatter=self.scatter)
