"""All that there is to keep of a solve, and its form in a saved file: dictionaries, lists and arrays.

The keys are the fields of the dataclasses below and of those that they hold. So a field may be added, with a
default, but never renamed or removed without a conversion in `from_content`.
"""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.evaluation import Failure, Failures
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.solving.chains import Chains
from fastslow.solving.mixture import Mixture
from fastslow.solving.ridge import Ridge
from fastslow.solving.stages import DESCENT, DONE, SAMPLING, SEARCH, WARM_UP, State

LAYOUT = 1


@dataclass
class Record:
    state: State
    budget: int
    calls: dict[str, int] = field(default_factory=dict)  # by stage
    failures: Failures = field(default_factory=Failures)
    answers: list[list[Array]] = field(default_factory=list)  # points and rows, of the step under way
    exhausted: bool = False  # the budget stopped it

    @property
    def evaluations(self) -> int:
        return sum(self.calls.values())


def to_content(record: Record) -> dict[str, Any]:
    state = record.state
    if state.chains is not None:
        state = replace(state, chains=replace(state.chains, draws=[state.chains.stacked()]))
    return {"layout": LAYOUT, **_plain(replace(record, state=state))}


def from_content(problem: Problem, content: dict[str, Any]) -> Record:
    saved = dict(content)
    if (layout := saved.pop("layout")) != LAYOUT:
        raise InputError(
            f"This solve was saved by a newer fastslow, in layout {layout!r:.20}. Upgrade fastslow."
        )
    state, failures = dict(saved.pop("state")), saved.pop("failures")
    state["descent"] = state["descent"] and Descent(**state["descent"])
    state["scouts"] = [Descent(**scout) for scout in state["scouts"]]
    state["modes"] = [Mode(**mode) for mode in state["modes"]]
    if state["chains"] is not None:
        mixtures = {name: Mixture(**state["chains"][name]) for name in ("anchors", "fit", "proposal")}
        ridge = state["chains"]["ridge"] and Ridge(**state["chains"]["ridge"])
        state["chains"] = Chains(**{**state["chains"], **mixtures, "ridge": ridge})
    examples = [Failure(**example) for example in failures["examples"]]
    record = Record(State(**state), failures=Failures(dict(failures["counts"]), examples), **saved)
    if record.state.stage not in (DESCENT, SEARCH, WARM_UP, SAMPLING, DONE):
        raise ValueError("its stage is unknown")
    if record.state.point.shape != (problem.dim,):
        raise ValueError("its points have the wrong shape")
    return record


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
