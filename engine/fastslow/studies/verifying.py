"""A statistical test of a sampler: does it give the right posterior, where that is known?"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array, Progress, check_progress, whole_number
from fastslow.core.compiling import kernel
from fastslow.core.console import legible
from fastslow.core.errors import InputError
from fastslow.core.problem import Known, Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.base import Method
from fastslow.problems.base import compiled_problem
from fastslow.studies.axes import checked_method
from fastslow.studies.bias import FEWEST_STEPS, Bias
from fastslow.studies.tracing import Tracer, varied

REPLICAS = 16
GROWTH = 3  # of the runs' length, while the answer is in doubt
MOST_STEPS = {True: 20_000_000, False: 450_000}  # on one problem, by whether the method is compiled


class Finding(NamedTuple):
    outcome: str  # "right", "wrong" or "undecided"
    words: str
    bias: Bias


@dataclass(frozen=True, repr=False)
class Verification:
    """`passed` only if it is right on every problem. `findings` has, for each, the `outcome` and the `bias`."""

    method: Method
    tolerance: float
    findings: dict[str, Finding]
    repeatable: bool

    @property
    def passed(self) -> bool:
        return self.repeatable and all(each.outcome == "right" for each in self.findings.values())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        outcomes, title = {each.outcome for each in self.findings.values()}, self.method.title
        head = f"{title} samples the right posterior, to within {self.tolerance:g} deviations."
        if outcomes != {"right"}:
            head = (
                f"{title} does not sample the right posterior."
                if "wrong" in outcomes
                else f"{title} is undecided."
            )
        lines = [f"  {name}: {each.outcome}; {each.words}" for name, each in self.findings.items()]
        lines += ["  A seed does not fix its path. Draw only from rng, and keep things only on state."] * (
            not self.repeatable
        )
        return legible("\n".join([head, *lines]))


@kernel
def _mixing(points: Array, count: int, constants: Array, rows: Array) -> None:
    for n in range(count):
        a, b, c = points[n, 0], points[n, 1], points[n, 2]
        rows[n, 0], rows[n, 1], rows[n, 2] = a + 0.8 * b, 0.6 * b - 0.7 * c, 0.5 * (a + c)


@kernel
def _bending(points: Array, count: int, constants: Array, rows: Array) -> None:
    for n in range(count):
        rows[n, 0] = points[n, 1] - 2 * np.sqrt(1 + np.square(points[n, 0]))


@functools.cache
def usual_problems() -> dict[str, Problem]:
    """Both have deviations near 1 and curvatures under 6, so that a method needs no tuning to each."""
    return {
        "correlated Gaussian": compiled_problem(_mixing, Known(linear=True), [2, -1.5, 1], [0, 0, 0], 1, 1.2),
        "bent valley": compiled_problem(_bending, Known(box=((-8, 8), (-8, 8))), [-5.5], [0, 0], 1, 1.3),
    }


def verify(
    method: Method,
    problems: Mapping[str, Problem] | None = None,
    *,
    tolerance: float = 0.1,
    steps: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Verification:
    """Whether every long-run mean and deviation is within `tolerance` true deviations, on a correlated Gaussian and
    on a bent valley. The runs grow until that is beyond doubt either way, or have taken `steps` on a problem.

    Those two have deviations near 1, and the method runs on them with no preconditioner. `problems` names others.
    """
    method = checked_method(method)
    check_progress(progress)
    if not (isinstance(tolerance, int | float) and tolerance > 0):
        raise InputError(f"tolerance must be a positive number of deviations, but is {tolerance!r}.")
    if problems is None and "preconditioner" in method.param:
        method = varied(method, preconditioner=None)
    if not (isinstance(problems := usual_problems() if problems is None else problems, Mapping) and problems):
        raise InputError('problems must name some, as in {"banana": fs.problems.banana()}.')
    most = None if steps is None else whole_number(steps, "steps", 1)
    findings = {}
    for number, (name, problem) in enumerate(problems.items()):

        def report(*_: Any, number: int = number, name: str = name) -> None:
            if progress is not None:
                progress(number / len(problems), name)

        findings[name] = _finding(method, problem, tolerance, most, seed, report)
    paths = [Tracer(Evaluator(problem), varied(method)).trace(5, seed).particles for _ in range(2)]
    return Verification(method, tolerance, findings, np.array_equal(paths[0], paths[1]))


def _finding(
    method: Method, problem: Problem, tolerance: float, most: int | None, seed: int, report: Progress
) -> Finding:
    dt, steps, spent, replicas = getattr(method, "dt", None) or 1, FEWEST_STEPS, 0, REPLICAS
    while True:
        bias = Bias(problem, {}, method, duration=steps * dt, replicas=replicas, seed=seed).run(report)
        if (status := bias.cells[()].status) in ("diverged", "failed"):
            return Finding("wrong", f"it {status}. {bias.cells[()].doubt or 'Try smaller steps.'}", bias)
        biases, errors = bias.estimates()
        if np.any(np.abs(biases) - bias.luck * errors > tolerance):
            return Finding("wrong", bias.verdict(), bias)
        if np.all(np.abs(biases) + 2 * errors < tolerance):
            return Finding("right", f"its bias is at most {np.max(np.abs(biases) + 2 * errors):.2g}", bias)
        most = most or MOST_STEPS[Tracer(Evaluator(problem), method).rewound(0).compiled]
        spent += steps * replicas
        if spent + GROWTH * steps * replicas > most:
            found = "it mixes too slowly" if status == "short" else bias.verdict()
            return Finding("undecided", f"{found}. Give it longer steps, or more with steps=", bias)
        steps, replicas = (steps, GROWTH * replicas) if method.length else (GROWTH * steps, replicas)
