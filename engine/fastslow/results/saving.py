"""A solve's record as a saved file holds it: dictionaries, lists and arrays.

Under "owned" is what belongs to the user: settings, counts, runs, modes, samples and evidence. The keys there are
the fields of dataclasses, which may gain one with a default, but lose none without a step in `storage/migrations.py`.

Under "work" is the working state of each stage, with a tag. Change a stage's tag whenever its state changes in any
way: a stage whose tag is not the present one begins again from what is owned.
"""

import types
import typing
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from fastslow.core.problem import Problem
from fastslow.emulation.conclusion import Conclusion
from fastslow.emulation.stage import Emulation
from fastslow.evaluation.runs import Runs
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.results.coverage import Coverage
from fastslow.results.record import DESCENT, DONE, EMULATING, SAMPLING, SEARCH, Record, Settings, State
from fastslow.sampling.informed import Chains
from fastslow.sampling.samples import Samples
from fastslow.sampling.state import Sampler
from fastslow.search.state import Search

TAGS = {
    "search": "rays and hops",
    "sampler": "pooled maps",
    "emulation": "two emulators",
    "chains": "informed",
}
PREDICTED = 2**18  # numbers
WORKING = (
    "state",
    "answers",
    "conclusion",
    "returned",
)  # the fields of a record that are not owned as they stand


def to_content(problem: Problem, record: Record) -> dict[str, Any]:
    state, emulation = record.state, record.state.emulation
    owned = {each.name: getattr(record, each.name) for each in fields(record) if each.name not in WORKING}
    owned["first_runs"] = [Runs.joined(record.first_runs)] if record.first_runs else []
    with np.errstate(all="ignore"):
        samples = state.samples(Objective.of(problem))
    if samples is not None and samples.predictions is not None and samples is not state.saved_samples:
        # The sampler's own state holds them all.
        samples = replace(
            samples, predictions=samples.predictions[:: 1 + samples.predictions.size // PREDICTED]
        )
    owned |= {"settings": state.settings, "done": state.stage == DONE, "point": state.point.copy()}
    owned |= {"modes": state.search.modes, "coverage": state.coverage, "samples": samples, "emulated": None}
    stages: dict[str, Any] = {"search": replace(state.search, modes=[]), "sampler": state.sampler}
    if emulation is not None:
        runs, coarse = replace(record, landed=[]).all_runs(problem.dim, len(problem.data)), emulation.coarse
        if coarse is not None and emulation.coarse_planned is not None:
            coarse = Runs.joined([coarse, *record.returned])
        owned["emulated"] = {"runs": runs, "regressed": emulation.regressed, "coarse": coarse}
        stages["emulation"] = {
            "plan": replace(emulation, runs=runs[:0], coarse=None),
            "runs": len(emulation.runs),
            "coarse runs": len(emulation.coarse or ()),
            "conclusion": record.conclusion,
        }
        stages["chains"] = state.chains
    work = {name: {"tag": TAGS[name], "state": each} for name, each in stages.items() if each is not None}
    work |= {"step": {"tags": TAGS, "stage": state.stage, "number": state.steps, "answers": record.answers}}
    return _plain({"owned": owned, "work": work | {"saved samples": samples is state.saved_samples}})


def from_content(dim: int, content: dict[str, Any]) -> Record:
    owned, work = dict(content["owned"]), content["work"]
    known = {name: work[name]["state"] for name, tag in TAGS.items() if work.get(name, {}).get("tag") == tag}
    settings, coverage = _rebuilt(Settings, owned.pop("settings")), _rebuilt(Coverage, owned.pop("coverage"))
    modes, samples = _rebuilt(list[Mode], owned.pop("modes")), _rebuilt(Samples | None, owned.pop("samples"))
    point, done, emulated = owned.pop("point"), owned.pop("done"), owned.pop("emulated")
    if point.shape != (dim,) or any(start.shape != (dim,) for start in settings.starts):
        raise ValueError("its points have the wrong shape")

    search = Search(
        [point] * (not modes) + settings.starts[1:] * (not coverage.finished), finished=coverage.finished
    )
    search = replace(_rebuilt(Search, known["search"]) if "search" in known else search, modes=modes)
    sampler = _rebuilt(Sampler | None, known.get("sampler"))
    stage = DONE if done else SAMPLING if search.finished else SEARCH if modes else DESCENT
    saved = samples if sampler is None or work["saved samples"] else None
    state = State(settings, search, stage, work["step"]["number"], coverage, sampler, saved)
    record = _rebuilt(Record, owned | {"state": None})
    if work["step"]["tags"] == TAGS or "emulation" in known:
        state, record.answers = replace(state, stage=work["step"]["stage"]), work["step"]["answers"]
    if emulated is not None:
        runs, kept = _rebuilt(Runs, emulated["runs"]), known.get("emulation")
        coarse, chains = (
            _rebuilt(Runs | None, emulated.get("coarse")),
            _rebuilt(Chains | None, known.get("chains")),
        )
        if kept is None:
            emulation = replace(Emulation.of(runs, 1, bool(emulated.get("regressed"))), coarse=coarse)
        else:
            emulation, record.returned = _rebuilt(Emulation, kept["plan"]), [runs[kept["runs"] :]]
            if coarse is not None:
                coarse, record.returned = (
                    coarse[: kept["coarse runs"]],
                    [*record.returned, coarse[kept["coarse runs"] :]],
                )
            emulation = replace(emulation, runs=runs[: kept["runs"]], coarse=coarse)
            record.conclusion = _rebuilt(Conclusion | None, kept["conclusion"])
        record.answers = record.answers if chains else []
        state = replace(state, emulation=emulation, chains=chains)
        state = replace(state, stage=DONE if done else SAMPLING if chains else EMULATING)
    if state.stage not in (DESCENT, SEARCH, SAMPLING, EMULATING, DONE):
        raise ValueError("its stage is unknown")
    record.state = state
    return record


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def _rebuilt(kind: Any, value: Any) -> Any:
    """The classes come from our own annotations, never from the file."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if origin in (types.UnionType, typing.Union):
        fitting = (
            each
            for each in arguments
            if is_dataclass(each) and set(value) <= set(_kinds(typing.cast(type, each)))
        )
        return _rebuilt(next(fitting, arguments[0]), value)
    if origin is list:
        return [_rebuilt(arguments[0], item) for item in value]
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: _rebuilt(_kinds(kind)[name], item) for name, item in value.items()})
    return value


@cache
def _kinds(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)
