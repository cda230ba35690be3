"""All that there is to keep of a solve, and its form in a saved file: dictionaries, lists and arrays.

The keys are the fields of the dataclasses below and of those that they hold. So a field may be added, with a
default, but never renamed or removed without a step in `storage/migrations.py`.
"""

import types
import typing
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.evaluation import Failures
from fastslow.evaluation.journal import Landed
from fastslow.evaluation.runs import Runs
from fastslow.solving.emulation.conclusion import Conclusion
from fastslow.solving.emulation.limits import usual_runs
from fastslow.solving.emulation.stage import Emulation
from fastslow.solving.sampling.chains import Chains
from fastslow.solving.sampling.mixing import ESS
from fastslow.solving.sampling.population import Population
from fastslow.solving.search.state import Search

DESCENT, SEARCH, TEMPERING, WARM_UP, SAMPLING, DONE = (
    "descent",
    "search",
    "tempering",
    "warm-up",
    "sampling",
    "done",
)
EMULATING = "emulating"  # in place of all the others
STAGES = DESCENT, SEARCH, TEMPERING, WARM_UP, SAMPLING, EMULATING, DONE
PREDICTION = "prediction"  # not a stage, but its calls are counted with theirs


@dataclass(frozen=True, eq=False)
class State:
    goal: str
    seed: int
    search: Search
    stage: str = DESCENT
    steps: int = 0
    population: Population | None = None
    chains: Chains | None = None
    ess: int = ESS  # that is wanted
    searched: int = 0  # points that the search has asked for
    emulation: Emulation | None = None
    untiled: bool = False  # tiles will not do for this posterior

    @property
    def is_sampling(self) -> bool:
        return self.stage in (TEMPERING, WARM_UP, SAMPLING)


@dataclass
class Record:
    state: State
    budget: int
    calls: dict[str, int] = field(default_factory=dict)  # by stage
    seconds: float = 0.0  # that the model took over them, on one worker
    failures: Failures = field(default_factory=Failures)
    best_outputs: Array | None = None  # the model's, where Φ_R was lowest
    best_value: float = np.inf
    failed_while_sampling: int = 0
    answers: list[list[Array]] = field(default_factory=list)  # points and rows, of the step under way
    outcome: dict[str, Any] = field(
        default_factory=dict
    )  # the evidence and verdict, for those without the model
    exhausted: bool = False  # the budget stopped it
    landed: list[Landed] = field(default_factory=list)  # have returned, and are not yet in `answers`
    first_runs: list[Runs] = field(default_factory=list)  # of a solve that is not emulated, for one that is
    fixed: dict[str, float] = field(default_factory=dict)  # the parameters that all the runs share
    conclusion: Conclusion | None = None

    @property
    def evaluations(self) -> int:
        return sum(self.calls.values())

    @property
    def spent(self) -> int:
        """The runs that have landed are counted as `evaluations` only once they are taken in."""
        return self.evaluations + len(self.landed)

    def all_runs(self, dim: int, observations: int) -> Runs:
        parts = [Runs.none(dim, observations), *self.first_runs]
        if self.state.emulation is not None:
            parts.append(self.state.emulation.runs)
            parts += [Runs.of(rows[:, -dim:], rows[:, :-dim]) for _, rows in self.answers]
        return Runs.joined(parts + [Runs.of(run.point[None], run.outputs[None]) for run in self.landed])


def check_goal(goal: str) -> None:
    if goal not in ("posterior", "map"):
        raise InputError(f'goal must be "posterior" or "map", but is {goal!r}.')


def default_budget(dim: int, goal: str, emulated: bool = False) -> int:
    if emulated:
        return max(100, 2 * usual_runs(dim))
    return (50_000 if goal == "map" else 300_000) + 2000 * dim


def to_content(record: Record) -> dict[str, Any]:
    state = record.state
    if (chains := state.chains) is not None:  # each array is a member of the file
        weights = [np.concatenate(chains.log_weights)] if chains.log_weights else []
        state = replace(state, chains=replace(chains, draws=[chains.stacked()], log_weights=weights))
    first_runs = [Runs.joined(record.first_runs)] if record.first_runs else []
    return _plain(replace(record, state=state, first_runs=first_runs))


def from_content(dim: int, content: dict[str, Any]) -> Record:
    record = _rebuilt(Record, content)
    if record.state.stage not in STAGES:
        raise ValueError("its stage is unknown")
    if record.state.search.point.shape != (dim,):
        raise ValueError("its points have the wrong shape")
    return record


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _rebuilt(kind: Any, value: Any) -> Any:
    """The classes come from our own annotations, never from the file."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _rebuilt(arguments[0], value)
    if origin is list:
        return [_rebuilt(arguments[0], item) for item in value]
    if isinstance(kind, type) and is_dataclass(kind):
        kinds = typing.get_type_hints(kind)
        return kind(**{name: _rebuilt(kinds[name], item) for name, item in value.items()})
    return value
