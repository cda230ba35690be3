"""Short runs that check a time step from the formulas, which know only the curvature at a few points."""

from collections.abc import Callable

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.evaluation import Evaluator
from fastslow.methods.multiscale import Multiscale
from fastslow.studies.measures import BURN_IN, moment_error
from fastslow.studies.tracing import Trace, Tracer, calls_per_step, varied

FIRST_SEED = 2**32  # far from the user's own, so that their runs are a fair test of the outcome
HALVINGS = 8
GROWTH = 1.4
LONG_TRIAL = 100_000  # calls: in fewer, sampling error hides the bias


class Trials:
    def __init__(self, evaluator: Evaluator, calls: int, report: Callable[[int], None]) -> None:
        self.evaluator, self.calls, self.report = evaluator, calls, report

    def stable_step(self, method: Multiscale, start: Array) -> tuple[float, str]:
        """The method's Δ, halved until no run diverges, and any other trouble in words."""
        seeds = int(np.clip(self.calls // 5000, 1, 60))
        for dt in method.dt * 0.5 ** np.arange(HALVINGS):
            tracer = Tracer(self.evaluator, varied(method, dt=float(dt)), start)
            for seed in range(seeds):
                if (run := self._run(tracer, self.calls // seeds, seed)).status != "done":
                    break
            if run.status == "failed":
                return float(dt), f"The trial could not go on. {self.evaluator.failures.summary()}"
            if run.status == "done":
                return float(dt), run.doubt
        return float(dt), "Every trial diverged, so these settings may too. Start closer to the data."

    def unbiased_step(self, method: Multiscale, start: Array, bias: float, ceiling: float) -> float:
        """The method's Δ, raised while the moments stay within `bias` of the adjusted form's, which is exact.

        Sampling error only adds to the measured bias, so a trial that is too short leaves Δ alone.
        """
        dt = float(method.dt)
        if self.calls < LONG_TRIAL or GROWTH * dt > ceiling:
            return dt
        exact = self._samples(varied(method, dt=ceiling / 2, adjusted=True), start)
        while exact is not None and exact.std(axis=1).all() and GROWTH * dt <= ceiling:
            samples = self._samples(varied(method, dt=GROWTH * dt), start)
            if samples is None or moment_error(samples, exact.mean(axis=1), exact.std(axis=1)) > bias:
                break
            dt *= GROWTH
        return dt

    def _samples(self, method: Multiscale, start: Array) -> Array | None:
        run = self._run(Tracer(self.evaluator, method, start), self.calls, 0)
        columns = run.path[int(BURN_IN * len(run.path)) :].T.copy()
        return wrap(columns, self.evaluator.problem.known.period) if run.status == "done" else None

    def _run(self, tracer: Tracer, calls: int, seed: int) -> Trace:
        assert isinstance(tracer.method, Multiscale)
        self.report(0)
        steps = max(calls // calls_per_step(tracer.method, self.evaluator.problem), 1)
        return tracer.trace(steps, FIRST_SEED + seed, between_blocks=self.report)
