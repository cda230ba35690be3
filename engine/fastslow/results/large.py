"""The result for a field, or for a posterior learnt by regression. Nothing in it is d × d unless d is small."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.core.threads import one_blas_thread
from fastslow.core.wording import counted
from fastslow.emulation.regression.accuracy import Accuracy, accuracy
from fastslow.emulation.regression.sharpening import concluded
from fastslow.emulation.target import Target
from fastslow.results import notes
from fastslow.results.chain_sizes import FEWEST_STEPS, chain_sizes
from fastslow.results.derived import Derived, derive
from fastslow.results.emulated_record import so_far
from fastslow.results.estimates import TAILS
from fastslow.results.findings import Evidence, FoundMode
from fastslow.results.large_verdict import LargeVerdict
from fastslow.results.place import Place
from fastslow.results.record import Record
from fastslow.results.regressed import CHAINS, Regressed
from fastslow.results.result import CarryOn, Result
from fastslow.results.uncertain import Uncertain
from fastslow.results.worth import shares_removed

MOST_FOR_COV = 2100  # columns


def result_of(
    problem: Problem,
    record: Record,
    carry_on: CarryOn,
    place: Place | None = None,
    remarks: Sequence[Notice] = (),
) -> Result:
    return (LargeResult if record.state.regressed else Result)(problem, record, carry_on, place, remarks)


class LargeResult(Result):
    """`errors` estimates how far the means are from the true ones, in deviations, and the deviations as a share.
    `informed` is the number of directions in which the data tell more than the prior."""

    def _conclude(self) -> tuple[list[Notice], list[Notice]]:
        problem, state = self.problem, self._record.state
        settings, emulation = state.settings, so_far(problem, self._record)
        target = Target.of(problem, settings.starts, settings.extent)
        self.names, self._modes, self._conclusion = problem.names + problem.likelihood.levels, [], None
        chains = self._samples = state.saved_samples
        exact = chains is not None and len(chains.draws) >= FEWEST_STEPS
        learnt = concluded(target, emulation.runs, emulation.useful_coarse)
        found = self._regressed = (
            None if learnt is None else Regressed(target, emulation, learnt, self.seed, settings.ess)
        )
        self.emulated, self._exact = not exact, exact
        self.informed = 0 if learnt is None else int(np.sum(learnt.update.strengths > 1))
        unknown = np.full(len(self.names), np.nan)
        self.map = (
            found.map if found else np.append(problem.prior.to_user(state.point), unknown[problem.dim :])
        )
        self.mean, self.sd, self.interval = self.map.copy(), unknown, np.column_stack([unknown, unknown])
        self.ess, self.rhat, self.errors = unknown, unknown, Accuracy()
        if chains is not None and exact:
            flat, sizes = self.samples.reshape(-1, len(self.names)), chain_sizes(problem.prior, chains.draws)
            self.mean, self.sd, self.interval = (
                flat.mean(axis=0),
                flat.std(axis=0),
                np.quantile(flat, TAILS, axis=0).T,
            )
            self.ess, self.rhat, self.errors = (
                sizes.ess,
                sizes.rhat,
                Accuracy(sizes.least**-0.5, (2 * sizes.least) ** -0.5),
            )
        elif found:
            self.mean, self.sd, self.interval = found.marginals
            self.ess, self.rhat = np.full_like(unknown, found.draws.count), np.ones_like(unknown)
            self.errors = accuracy(found.learnt)
        self.modes = [FoundMode(self.map[: problem.dim], 1.0, 0.0)] if found else []
        self._evidence = Evidence(reason="it is not worked out in so many dimensions")
        self.searched = "Of other modes, only mirror images were looked for."
        verdict = LargeVerdict(target, self._record, emulation, found, chains if exact else None, self.errors)
        if exact and found and not verdict.faults:
            verdict.about_the_tails(found, self.names, self.sd, self.ess)
        return verdict.faults, verdict.remarks

    @cached_property
    def samples(self) -> Array:  # type: ignore[override]
        if self._exact and self._samples is not None:
            samples = np.ascontiguousarray(self._samples.draws.transpose(1, 0, 2))
            for chain in samples:
                chain[:, : self.problem.dim] = self.problem.prior.to_user(chain[:, : self.problem.dim])
            return samples
        with one_blas_thread():
            return self._regressed.samples if self._regressed else np.empty((0, 0, len(self.names)))

    @property
    def cov(self) -> Array:  # type: ignore[override]
        if len(self.names) > MOST_FOR_COV:
            raise InputError(
                f"With {len(self.names):,} unknowns there is no covariance matrix. Use sd, or samples."
            )
        return self._cov(np.arange(len(self.names)))

    @property
    def laplace_cov(self) -> Array:  # type: ignore[override]
        return self.cov

    @property
    def laplace_sd(self) -> Array:
        return self.sd

    @property
    def sample_shape(self) -> tuple[int, ...]:
        if self._regressed and not self._exact:
            return CHAINS, self._regressed.draws.count // CHAINS
        return self.samples.shape[:2]

    def field(self, name: str | None = None) -> Uncertain:
        """One of the prior's fields, in its own shape. The name may be left out if there is only one."""
        prior = self.problem.prior
        name = self._one_of(list(prior.fields), name, "field")
        cells, shape = prior.columns[name], prior.fields[name].shape
        mean, sd, ends = (
            each[cells].reshape(*shape, *each.shape[1:]) for each in (self.mean, self.sd, self.interval)
        )
        return Uncertain(name, mean, sd, ends, self._flat()[:, cells].reshape(-1, *shape))

    def worth(self, of: str, at: str, noise_sd: Any) -> Array:
        found, names, forecasts = self._regressed, {of, at}, set(self.forecasts)
        if self._exact or not (
            found and names & forecasts and names <= {*forecasts, *self.problem.prior.fields}
        ):
            return super().worth(of, at, noise_sd)
        with one_blas_thread():  # a large field has too few draws to show a small share
            return shares_removed(found.spread(of), found.spread(at), noise_sd)

    def derive(self, **functions: Callable[..., Any]) -> Derived:
        if not self.problem.prior.fields:
            return derive(self, functions, self.problem.prior.fixed, self._flat())

        def values(function: Callable[..., Any], points: Array) -> Array:
            return self.problem.model.instead(function, points[:, : self.problem.dim]).reshape(
                len(points), -1
            )

        with np.errstate(all="ignore"):
            return derive(self, functions, {}, self._flat()[:2], values)

    def kept_predictions(self) -> tuple[Array, Array, Array] | None:
        if self._exact or not self._regressed:
            return super().kept_predictions()
        if self._predicted is None:
            with one_blas_thread():
                best, outputs = self._regressed.outputs()
            self._predicted = best, outputs, self._regressed.levels(len(outputs))
        return self._predicted

    def _forecast_draws(self, name: str) -> Array:
        if self._exact or not self._regressed:
            return super()._forecast_draws(name)
        with one_blas_thread():
            return self._regressed.forecast(name)

    def _draws_of(self, name: str) -> Array:
        if name in self.problem.prior.fields:
            return self.field(name).samples
        return self._flat()[:, self.names.index(name)] if name in self.names else super()._draws_of(name)

    def _flat(self) -> Array:
        """In the order that the forecasts' draws have."""
        if not self.samples.size:
            raise InputError("The solve stopped before it had a posterior. Go on with resume().")
        return (self.samples.transpose(1, 0, 2) if self._exact else self.samples).reshape(-1, len(self.names))

    def _cov(self, columns: Array) -> Array:
        """The samples' correlations, with the deviations that are known better."""
        if not (self.sample_shape[0] and len(columns)):
            return np.full((len(columns),) * 2, np.nan)
        return np.atleast_2d(np.corrcoef(self._flat()[:, columns].T)) * np.outer(
            self.sd[columns], self.sd[columns]
        )

    def listed(self) -> Array:
        return self.problem.prior.plain(len(self.names))

    def _listed_cov(self) -> Array:
        return self._cov(self.listed()[: len(self.listed()) * (len(self.listed()) <= MOST_FOR_COV)])

    def to_dict(self) -> dict[str, Any]:
        fields = {
            name: self.field(name).to_dict() for name in self.problem.prior.fields if self.sample_shape[0]
        }
        errors = {key: value if np.isfinite(value) else None for key, value in self.errors._asdict().items()}
        more = {"fields": fields, "errors": errors, "informed": self.informed}
        return super().to_dict() | more | {"coarse_evaluations": self.coarse_evaluations}

    def _notes(self) -> list[str]:
        said = []
        if self.sample_shape[0]:
            said += [self._about_field(name) for name in self.problem.prior.fields] + self._about_forecasts()
            mean, sd = self.errors
            said.append(
                f"The data inform {counted(self.informed, 'direction')} of {self.problem.dim:,}. "
                + f"Estimated error: {mean:.2g} deviations in the means, and {sd:.0%} in the deviations."
            )
            said += [notes.REGRESSED] * self.emulated
        ran = f"What ran: {'; '.join(self.ran) or 'nothing'}."
        return [*said, self.searched, *notes.on_problem(self.problem), ran]

    def _about_field(self, name: str) -> str:
        field, cells = self.problem.prior.fields[name], self.problem.prior.columns[name]
        mean, sd = self.mean[cells].reshape(field.shape), self.sd[cells].reshape(field.shape)
        told, removed = Uncertain(name, mean, sd, mean[:0], mean[:0]), 1 - np.mean((sd / field.sd) ** 2)
        return f"Field {told!r}. The data remove {max(removed, 0):.0%} of its prior's variance."
