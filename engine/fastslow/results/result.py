"""What `solve` returns."""

import copy
import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core import notices
from fastslow.core.arrays import Array, Progress, finite_or_none, whole_number
from fastslow.core.errors import InputError
from fastslow.core.importing import collector_paused
from fastslow.core.misreadings import lost_digits, misplaced_outputs
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.core.threads import one_blas_thread
from fastslow.core.wording import counted, listed
from fastslow.emulation.limits import check_size
from fastslow.emulation.target import Target
from fastslow.evaluation import Evaluator
from fastslow.evaluation.runs import Runs
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.results import against_prior, notes, run_table
from fastslow.results import report as reporting
from fastslow.results.derived import Derived, derive
from fastslow.results.emulated_record import concluded, so_far
from fastslow.results.emulated_verdict import EmulatedVerdict
from fastslow.results.estimates import Estimates
from fastslow.results.findings import evidence, found_modes
from fastslow.results.gaussian import GaussianAtMode
from fastslow.results.place import Place
from fastslow.results.prediction import MOST_NUMBERS, Prediction, check_level, only_best, predict
from fastslow.results.record import (
    EMULATING,
    PREDICTION,
    Record,
    State,
    check_goal,
    default_budget,
)
from fastslow.results.saving import to_content
from fastslow.results.uncertain import Uncertain
from fastslow.results.verdict import Verdict
from fastslow.results.worth import worth
from fastslow.search.state import Search
from fastslow.storage.archive import write_archive
from fastslow.storage.container import File
from fastslow.storage.writing import writable, write_file

PREDICTION_DRAWS = 400  # where the outputs were not kept, and each costs a call
PLOTS = ("fit", "pairs", "traces", "runs", "field")
MOST_TOLD = 8  # forecasts in a summary
CarryOn = Callable[[Problem, Record, Place, Progress | None], "Result"]


class Result(Estimates):
    """Everything is in the user's units. `samples` is (chains, draws, columns).

    The columns are the parameters that are not fixed, and then any noise levels that were estimated, as `names`
    lists them. Without samples, `mean` is `map` and `cov` is `laplace_cov`, the covariance of the Gaussian at the
    mode. A parameter that nothing confines has an infinite variance, and what is not known is NaN.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        carry_on: CarryOn,
        place: Place | None = None,
        remarks: Sequence[Notice] = (),
    ) -> None:
        state, settings = record.state, record.state.settings
        self.problem, self._record, self._carry_on, self._place = problem, record, carry_on, place or Place()
        self.goal, self.seed, self.emulated = settings.goal, settings.seed, state.emulation is not None
        self.budget, self.evaluations, self.failures = record.budget, record.spent, record.failures
        self.coarse_evaluations = record.coarse_calls
        self.earlier_runs = 0 if state.emulation is None else state.emulation.given
        self._predicted: tuple[Array, Array, Array] | None = None
        self._forecasts: dict[str, Uncertain] = {}
        with one_blas_thread(), np.errstate(all="ignore"):
            faults, said = self._conclude()
            if np.isfinite(self.sd).any():
                centre = np.clip(
                    self.mean, *np.where(np.isnan(self.interval), self.mean[:, None], self.interval).T
                )
                said += filter(None, [against_prior.conflict(problem, self.names, centre)])
        self.log_evidence, self.log_evidence_error = self._evidence.log, self._evidence.error
        self.converged, self.warnings = not faults, [*faults, *said, *remarks]
        record.outcome = {"log_evidence": self.log_evidence, "error": self.log_evidence_error}
        record.outcome |= {"reason": self._evidence.reason, "converged": self.converged}

    def _conclude(self) -> tuple[list[Notice], list[Notice]]:
        """Sets the estimates, and gives the verdict's faults and remarks."""
        problem, record, state = self.problem, self._record, self._record.state
        objective, names = Objective.of(problem), problem.names + problem.likelihood.levels
        found = self._conclusion = concluded(problem, record) if self.emulated else None
        self._modes = state.search.modes if found is None else found.modes
        point = state.point if found is None or found.point is None else found.point
        gaussian = self._gaussian = GaussianAtMode(problem, point, self.best_mode)
        self._samples = state.samples(objective)
        draws = self._draws()
        inner, levels = np.split(draws.transpose(1, 0, 2), [problem.dim], axis=-1)
        samples = np.ascontiguousarray(np.concatenate([problem.prior.to_user(inner), levels], axis=-1))
        super().__init__(
            names, gaussian.map, gaussian.cov, gaussian.interval, samples, objective.straightened(draws)
        )
        self.ess = np.minimum(self.ess, self._samples.distinct if self._samples else np.inf)
        verdict: Verdict | EmulatedVerdict
        if found is None:
            verdict = Verdict(objective, names, record, self._samples, self._mixing, gaussian.on_bound)
            self._evidence, self.searched = evidence(objective, self._samples), state.coverage.words
        else:
            target = Target.of(problem, state.settings.starts, state.settings.extent)
            verdict = EmulatedVerdict(target, names, record, found, self._mixing)
            self._evidence, self.searched = verdict.evidence(), verdict.searched()
        self.modes = found_modes(problem.prior, self._modes, inner.reshape(-1, problem.dim))
        if found is None and self._modes:
            misread = misplaced_outputs(problem.likelihood, None if problem.scalar else record.best_outputs)
            verdict.faults += filter(None, [misread, lost_digits(problem.prior, names, point, self.sd)])
        return verdict.faults, verdict.remarks

    @cached_property
    def prior_sd(self) -> Array:
        """Of each column; NaN where its prior is flat."""
        return against_prior.prior_sd(self.problem)

    def field(self, name: str | None = None) -> Uncertain:
        """One of the prior's fields, in its own shape. The name may be left out if there is only one."""
        raise InputError("This problem has no field. Give one in its prior: prior={name: fs.Field(...)}.")

    @property
    def forecasts(self) -> list[str]:
        """The names under which the model gave outputs that have no data."""
        state = self._record.state
        return sorted(
            state.emulation.runs.forecasts.keys() | self._record.forecasts
            if state.emulation
            else self._record.forecasts
        )

    def forecast(self, name: str | None = None) -> Uncertain:
        """One of the `forecasts`, in its own shape. It makes no model call."""
        if (name := self._one_of(self.forecasts, name, "forecast")) not in self._forecasts:
            with np.errstate(all="ignore"):
                self._forecasts[name] = Uncertain.of_draws(name, self._forecast_draws(name))
        return self._forecasts[name]

    def worth(self, of: str, at: str, noise_sd: Any) -> Array:
        """The share of the variance of `of` that one more reading of `at` would remove, for each entry of `at`.

        Each is the name of a forecast, a field, or a series of the data. It makes no model call.
        """
        return worth(self._draws_of(of), self._draws_of(at), noise_sd)

    def derive(self, **functions: Callable[..., Any]) -> Derived:
        """Functions of the parameters, with their intervals: `derive(half_life=lambda rate: np.log(2) / rate)`.

        A function's arguments are named after the parameters that it needs. It makes no model call.
        """
        with np.errstate(all="ignore"):
            return derive(self, functions, self.problem.prior.fixed, self._gaussian.draws())

    def predict(
        self,
        model: Callable[..., Any] | str | None = None,
        level: float = 0.95,
        *,
        draws: int = PREDICTION_DRAWS,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> Prediction:
        """Bands for the model's outputs, and for a new observation of each.

        They come from outputs that the solve kept, where there are any. Otherwise the model is called at `draws`
        samples, or 2d + 1 times round a MAP, and those calls are added to `evaluations`. Another `model` of the
        same parameters, such as a forecast, is called at `draws` samples. The name of one of `forecasts` costs no call.
        """
        if self.problem.scalar and model is None:
            raise InputError(
                "This problem gives only a log density, so it has no outputs. Give predict a model."
            )
        if self.best_mode is None and not self.samples.size:
            raise InputError("The solve stopped before it had anything to predict from. Go on with resume().")
        check_level(level)
        draws, before = whole_number(draws, "draws", 2), self.evaluations
        with np.errstate(all="ignore"):
            if isinstance(model, str):
                outputs = self.forecast(model).samples
                best, levels = (
                    np.median(outputs, axis=0),
                    np.full((len(outputs), len(self.names) - self.problem.dim), np.nan),
                )
            elif model is not None:
                best, outputs, levels = self._called(self._other(model), draws)
            elif (kept := self.kept_predictions()) is not None:
                best, outputs, levels = kept
            else:
                with self._evaluator(workers, executor) as evaluator:
                    best, outputs, levels = self._predicted = self._called(
                        partial(self._outputs, evaluator), draws, linear=not self.samples.size
                    )
            return predict(
                self.problem.likelihood, best, outputs, levels, level, self.evaluations - before, self.seed
            )

    def plot(self, kind: str = "fit", parameters: Sequence[str] | None = None) -> Any:
        """A HoloViews figure: the "fit" over the data, or of `parameters` the samples in "pairs" or "traces".

        For an emulated result, "runs" has the model's runs over the samples, and where the next would go.
        "field" maps each field, or those in `parameters`: its mean, its deviation, what the data removed, and draws.
        """
        if kind not in PLOTS:
            raise InputError(f"The plots are {', '.join(map(repr, PLOTS))}, but not {kind!r}.")
        if kind == "fit" and self.problem.scalar:
            raise InputError(
                'This problem gives only a log density, so it has no data to draw. Plot "pairs".'
            )
        with collector_paused():
            from fastslow.results import plots  # HoloViews takes a second to import

        if kind == "field":
            names = (
                [parameters]
                if isinstance(parameters, str)
                else parameters or list(self.problem.prior.fields) or [""]
            )
            return plots.fields(self.problem, [self.field(name) for name in names], self.converged)
        if parameters is None and kind != "fit" and self.problem.prior.fields:
            parameters = [
                self.names[i] for i in plots.best_determined(self, self.listed(), plots.MOST_PAIRED)
            ]
            if not parameters:
                raise InputError(
                    f'This problem has only fields. Plot "field", or name cells such as {self.names[0]!r}.'
                )
        if kind == "runs":
            if not self.emulated:
                raise InputError('Only an emulated result has a plot of its runs. Plot "pairs".')
            emulation = so_far(self.problem, self._record)
            return plots.runs(
                self.problem, self, parameters, emulation.runs, self.problem.prior.to_user(emulation.planned)
            )
        if kind != "fit":
            return getattr(plots, kind)(self.problem, self, parameters)
        return plots.fit(self.problem, self.prediction_at_hand() or self.predict(), self.converged)

    def report(
        self,
        path: str | os.PathLike[str],
        title: str = "Solution",
        notes: str | Sequence[str] = (),
        *,
        derived: Derived | Mapping[str, Callable[..., Any]] | None = None,
        forecasts: Sequence[str] | Mapping[str, Prediction | Uncertain] | None = None,
        figures: Mapping[str, Any] | Sequence[Any] = (),
        parameters: Sequence[str] | None = None,
        overwrite: bool = False,
    ) -> None:
        """Writes one HTML file that needs nothing else. It makes no model call, and all text is plain.

        `derived` is what `derive` takes or returns. `forecasts` are names of the model's own, all by default, or a
        dictionary of what `predict` or `forecast` returned. `figures` are Matplotlib's or HoloViews', or PNG files,
        by their captions. `parameters` are drawn in pairs; by default the best determined. It replaces an earlier
        report, but any other file only with `overwrite`.
        """
        target = writable(path)
        extras = reporting.Extras(notes, derived, forecasts, figures, parameters)
        write_file(target, reporting.solve_report(self, title, extras), overwrite or reporting.is_a_report)

    def prediction_at_hand(self) -> Prediction | None:
        """With bands if the solve kept outputs, or else the best fit alone. None if there is not even that."""
        if self.problem.scalar:
            return None
        if self.kept_predictions() is not None:
            return self.predict()
        best = self._record.best_outputs
        return None if best is None else only_best(self.problem.likelihood.data, best)

    def kept_predictions(self) -> tuple[Array, Array, Array] | None:
        """The outputs at the MAP, and rows of outputs and of noise levels, if they can be had with no call."""
        samples, count = self._samples, len(self.problem.likelihood.levels)
        if (found := self._conclusion) and found.predictions is not None and found.best_outputs is not None:
            return found.best_outputs, found.predictions[:, count:], found.predictions[:, :count]
        if self._predicted is None and samples is not None and samples.predictions is not None:
            levels, outputs, _ = np.hsplit(
                samples.predictions, [count, count + Objective.of(self.problem).kept_observations]
            )
            best = self._record.best_outputs
            if outputs.size:
                return np.nanmedian(outputs, axis=0) if best is None else best, outputs, levels
        return self._predicted

    @property
    def best_mode(self) -> Mode | None:
        """In the inner coordinates. It is not part of the public interface."""
        return next(iter(self._modes), None)

    def says(self, code: str) -> bool:
        """Whether one of the warnings has this code."""
        return any(getattr(warning, "code", None) == code for warning in self.warnings)

    @property
    def ran(self) -> list[str]:
        """What the model calls were spent on."""
        return notes.calls_by_stage(self.problem, self._record, self._samples)

    def resume(
        self,
        budget: int | None = None,
        workers: int | None = None,
        *,
        goal: str | None = None,
        ess: int | None = None,
        executor: Executor | None = None,
        timeout: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: Progress | None = None,
        emulate: bool | None = None,
        coarse: Any = None,
    ) -> "Result":
        """A new result that goes on from this one, as if it had never stopped.

        `budget` counts the calls already made. Left out, it stays as it was, or if it was too small, grows by
        the default budget.
        `goal="posterior"` goes on from a MAP, and a larger `ess` draws more samples. `emulate=False` goes on from an
        emulator to exact samples. A `coarse` model is needed again after `load`, since a file holds no code.
        The other arguments default to those that `load` was given.
        """
        old, place, state = self._record, self._place, self._record.state
        if goal not in (None, self.goal):
            check_goal(goal)
            if goal == "map":
                raise InputError("This result has its MAP already, as `map`. Leave out goal.")
        ess = state.settings.ess if ess is None else whole_number(ess, "ess", 1)
        state, record = state.asked_for(goal or self.goal, ess), old.copy()
        if emulate and state.emulation is None:
            raise InputError(
                "This solve is not emulated. Give it as runs to one that is: solve(problem, runs=result)."
            )
        if emulate is False and state.emulation is not None and not state.settings.refined:
            state = self._refined(record, state)
        emulated = state.emulation is not None and not state.settings.refined
        if budget is None:
            more = old.exhausted or state is not old.state
            budget = old.budget + more * default_budget(self.problem, state.settings.goal, emulated)
        elif (budget := whole_number(budget, "budget", 1)) < self.evaluations:
            raise InputError(
                f"budget is {budget:,}, but it counts the {self.evaluations:,} calls already made. Raise it."
            )
        if emulated and state.regressed:
            check_size(self.problem, budget)
        record.state, record.budget, record.failures = state, budget, copy.deepcopy(old.failures)
        place = place.moved(workers, executor)
        if coarse is not None:
            if state.emulation is None or state.emulation.coarse is None:
                raise InputError(
                    "This solve began with no coarse model. Use solve(problem, runs=result, coarse=...)."
                )
            place = place._replace(coarse=coarse)
        if timeout is not None:
            place = place._replace(timeout=timeout)
        if checkpoint is not None:
            place = place._replace(checkpoint=writable(checkpoint))
        return self._carry_on(self.problem, record, place, progress)

    def _refined(self, record: Record, state: State) -> State:
        """Ready to sample exactly. Chains go on from a regression's posterior, and a search from the splines' modes."""
        if self.problem.forward is None:
            raise InputError("Exact samples need a model that Python can call, and this problem has none.")
        emulation, kept = so_far(self.problem, record), self.kept_runs()
        record.calls[EMULATING] = record.calls.get(EMULATING, 0) + len(record.landed)
        record.returned, record.landed, record.conclusion = [], [], None
        if state.regressed:
            emulation = replace(emulation.told(kept[:0], np.empty(0, int)), coarse_planned=None)
            settings = replace(state.settings, refined=True)
            return replace(state, settings=settings, emulation=emulation, stage=EMULATING)
        record.first_runs = [kept]
        starts = [mode.point for mode in self._modes] or state.settings.starts
        return State(replace(state.settings, starts=starts), Search(starts))

    def save(self, path: File, overwrite: bool = False) -> None:
        """For `fastslow.load`. It replaces an earlier save, but any other file only with `overwrite`."""
        write_archive(path, "solve", self.problem, to_content(self.problem, self._record), overwrite)

    @property
    def runs(self) -> Any:
        """The model's runs as a DataFrame: the parameters, and then the outputs, which are NaN where it failed.

        An emulated solve has them all, and any other its first few hundred.
        """
        runs = self.kept_runs()
        return run_table.as_dataframe(self.problem, runs[~runs.pending])

    def save_runs(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """`runs` as CSV, for a spreadsheet or for `solve(runs=path)`.

        A file that holds anything else is replaced only with `overwrite`.
        """
        run_table.write(Path(path), self.problem, self.kept_runs(), overwrite)

    def kept_runs(self) -> Runs:
        """It is not part of the public interface."""
        return self._record.all_runs(self.problem.dim, len(self.problem.data))

    def to_arviz(self) -> Any:
        """The samples, as the `posterior` group of an ArviZ data tree."""
        if not self.samples.size:
            raise InputError('This result has no samples. Solve with goal="posterior", and see its warnings.')
        try:
            from arviz_base import from_dict
        except ImportError:
            raise ImportError('to_arviz needs ArviZ: pip install "fastslow[arviz]"') from None
        prior, arrays = (
            self.problem.prior,
            {self.names[i]: self.samples[:, :, i] for i in self.listed().tolist()},
        )
        for name, field in prior.fields.items():
            arrays[name] = self.samples[:, :, prior.columns[name]].reshape(*self.sample_shape, *field.shape)
        # These names would be taken for dimensions or paths.
        names = [f"{name}_" if name in ("chain", "draw") else name.replace("/", "∕") for name in arrays]
        return from_dict({"posterior": dict(zip(names, arrays.values(), strict=True))})

    def to_dict(self) -> dict[str, Any]:
        """The summary, without the samples, as strict JSON holds it: None for what is not finite."""
        listed_parameters = self.problem.prior.plain(self.problem.dim)
        return {
            "goal": self.goal,
            "converged": self.converged,
            "emulated": self.emulated,
            "earlier_runs": self.earlier_runs,
            **notices.as_json(self.warnings),
            "evaluations": self.evaluations,
            "budget": self.budget,
            "seed": self.seed,
            "parameters": self.by_name(),
            "fixed": dict(self.problem.prior.fixed),
            "observations": 0 if self.problem.scalar else self.problem.likelihood.count,
            "missing": len(self.problem.data) - self.problem.likelihood.count,
            "cov": [[finite_or_none(value) for value in row] for row in self._listed_cov().tolist()],
            "chains": self.sample_shape[0],
            "draws": self.sample_shape[1],
            "forecasts": {each.name: each.to_dict() for each in self.known_forecasts()},
            "failures": {
                "counts": dict(self.failures.counts),
                "examples": [
                    {**asdict(failure), "parameters": [finite_or_none(value) for value in failure.parameters]}
                    for failure in self.failures.examples
                ],
            },
            "ran": self.ran,
            "log_evidence": finite_or_none(self.log_evidence),
            "log_evidence_error": finite_or_none(self.log_evidence_error),
            "modes": [
                {
                    "point": [finite_or_none(value) for value in mode.point[listed_parameters]],
                    "share": mode.share,
                    "rise": finite_or_none(mode.rise),
                }
                for mode in self.modes
            ],
            "searched": self.searched,
        }

    def _headline(self) -> str:
        chains, draws = self.sample_shape
        headline = (
            "Emulated posterior: "
            if self.emulated
            else "Posterior: "
            if self.goal == "posterior"
            else "MAP: "
        )
        headline += (
            f"{'converged' if self.converged else 'NOT CONVERGED'}, {counted(self.evaluations, 'model call')}"
        )
        if self.coarse_evaluations:
            headline += f" and {self.coarse_evaluations:,} coarse"
        if self.earlier_runs:
            headline += f" and {counted(self.earlier_runs, 'earlier run')}"
        return headline + (f", {chains} chains of {draws:,} draws" if draws else "")

    def _notes(self) -> list[str]:
        said = self._about_forecasts() + [notes.EMULATED] * bool(self.emulated and self.samples.size)
        said += notes.on_modes([mode._replace(point=self._shown(mode.point)) for mode in self.modes])
        said += [notes.on_evidence(self._evidence)] * (self.goal == "posterior")
        ran = f"What ran: {'; '.join(self.ran) or 'nothing'}."
        return [*said, self.searched, *notes.on_problem(self.problem), ran]

    def _listed_cov(self) -> Array:
        return self.cov

    def known_forecasts(self, most: int | None = None) -> list[Uncertain]:
        known = []
        for name in self.forecasts[:most]:
            with suppress(InputError):
                known.append(self.forecast(name))
        return known

    def _about_forecasts(self) -> list[str]:
        return [f"Forecast {each!r}." for each in self.known_forecasts(MOST_TOLD)]

    def _one_of(self, names: list[str], name: str | None, kind: str) -> str:
        if name in names or (name is None and len(names) == 1):
            return name or names[0]
        if not names and kind == "forecast":
            raise InputError(
                "This solve kept no forecast. Give the data as a dictionary, and have the model return one with "
                "further names. For any other function of the parameters, use predict."
            )
        raise InputError(
            f"Name one {kind} of this problem, and not {name!r}. It has {listed(names) or 'none'}."
        )

    def _forecast_draws(self, name: str) -> Array:
        shapes, samples = self._record.forecasts, self._samples
        if self._conclusion and name in self._conclusion.forecasts:
            return self._conclusion.forecasts[name]
        first = len(self.problem.likelihood.levels) + Objective.of(self.problem).kept_observations
        ends = np.cumsum([first, *map(math.prod, shapes.values())])
        if samples is None or samples.predictions is None or samples.predictions.shape[1] != ends[-1]:
            raise InputError(
                'A forecast needs samples of the posterior. Go on with resume(goal="posterior").'
            )
        if name not in shapes:
            raise InputError(
                f"The forecast {name!r} is too large to keep with each draw. Use predict with a function."
            )
        place = list(shapes).index(name)
        return samples.predictions[:, ends[place] : ends[place + 1]].reshape(-1, *shapes[name])

    def _draws_of(self, name: str) -> Array:
        """In step with those of every other name."""
        for series in self.problem.likelihood.data.series:
            if series.name == name and (kept := self.kept_predictions()) is not None:
                return kept[1][:, series.columns]
        return self.forecast(name).samples

    def _evaluator(self, workers: int | None, executor: Executor | None) -> Evaluator:
        place = self._place.moved(workers, executor)
        evaluator = Evaluator(self.problem, place.workers, place.executor, place.timeout)
        evaluator.calls, evaluator.failures, evaluator.stop = (
            self.evaluations,
            self.failures,
            place.stop or evaluator.stop,
        )
        return evaluator

    def _outputs(self, evaluator: Evaluator, points: Array) -> Array:
        try:
            outputs = np.empty((len(points), len(self.problem.data)))
            size = max(MOST_NUMBERS // self.problem.width, 4 * evaluator.workers)
            for first in range(0, len(points), size):
                inner = self.problem.prior.to_inner(points[first : first + size])
                outputs[first : first + size] = evaluator.call(inner)[0]
            return outputs
        finally:
            calls = self._record.calls
            calls[PREDICTION] = calls.get(PREDICTION, 0) + evaluator.calls - self.evaluations
            self.evaluations = evaluator.calls

    def _other(self, function: Callable[..., Any]) -> Callable[[Array], Array]:
        def outputs(points: Array) -> Array:
            self._record.calls[PREDICTION] = self._record.calls.get(PREDICTION, 0) + len(points)
            self.evaluations += len(points)
            return self.problem.model.instead(function, points)

        return outputs

    def _called(
        self, outputs_at: Callable[[Array], Array], draws: int, linear: bool = False
    ) -> tuple[Array, Array, Array]:
        """As `kept_predictions`, from calls at some of the samples, or of draws from the Gaussian at the mode."""
        dim = self.problem.dim
        points = self.samples.reshape(-1, len(self.names)) if self.samples.size else self._gaussian.draws()
        if not np.isfinite(points).all():
            raise InputError("The data do not identify every parameter, so there is nothing to predict from.")
        if not linear:
            points = points[np.linspace(0, len(points) - 1, min(draws, len(points))).astype(int)]
            outputs = outputs_at(np.vstack([self.map, points])[:, :dim])
            return outputs[0], outputs[1:], points[:, dim:]
        prior, centre, root = self.problem.prior, self._gaussian.point, self._gaussian.root[:dim, :dim]
        stencil = np.clip(centre + np.vstack([np.zeros(dim), root.T, -root.T]), *prior.bounds)
        outputs = outputs_at(prior.to_user(stencil))
        usable = np.isfinite(outputs[:, self.problem.likelihood.data.observed]).all(axis=1)
        sizes = np.linalg.norm(root, axis=1)
        slopes = np.linalg.pinv((stencil - centre)[usable] / sizes) @ (outputs - outputs[0])[usable]
        points = points[:: 1 + points[:, 0].size * outputs.shape[1] // 4_000_000]
        return (
            outputs[0],
            outputs[0] + (prior.to_inner(points[:, :dim]) - centre) / sizes @ slopes,
            points[:, dim:],
        )

    def _draws(self) -> Array:
        """(steps, chains, columns) in the inner coordinates."""
        if self._conclusion and self._conclusion.draws is not None:
            return self._conclusion.draws
        columns = self.problem.dim + len(self.problem.likelihood.levels)
        return np.empty((0, 0, columns)) if self._samples is None else self._samples.draws
