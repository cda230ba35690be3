"""A `Run` from plain data.

Whatever is read is checked against a freshly begun run, since compiled kernels trust the shapes that they are
given.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.gaussian_fit import GaussianFit, LowRankFit
from fastslow.core.problem import Problem
from fastslow.core.thinning import ThinnedRows
from fastslow.diagnostics.estimates import Estimates
from fastslow.evaluation import Failure, Failures
from fastslow.evaluation.journal import Landed
from fastslow.methods import EVERY_METHOD
from fastslow.methods.base import Method
from fastslow.running.run import Change, Run

# Fields of a state that follow from the problem and the settings, and that a file need not hold.
UNSAVED = ("problem", "weights", "bernoulli")


class MethodNeeded(InputError):
    """The run used a method of the user's own, which has to be given again."""


def _kind(saved: dict[str, Any], given: Sequence[type[Method]]) -> type[Method]:
    """A name in a file only ever picks among classes that are already there."""
    if name := saved.get("own_method"):
        for kind in given:
            if kind.__name__ == name:
                return kind
        instead = f", not {' or '.join(kind.__name__ for kind in given)}" * bool(given)
        raise MethodNeeded(
            f"The run used a method of your own, {name!r:.60}{instead}, and a saved file holds no code. Give it again: "
            "fastslow.load(path, problem, method=...), or --method FILE.py."
        )
    if saved["method"] not in EVERY_METHOD:
        raise InputError(
            f"The run used the method {saved['method']!r:.60}, which this version lacks. Upgrade fastslow."
        )
    return EVERY_METHOD[saved["method"]]


def restore(
    run_class: type[Run],
    problem: Problem,
    saved: dict[str, Any],
    methods: Sequence[type[Method]],
    **where: Any,
) -> Run:
    """`where` holds `workers`, `executor` and `timeout`. Content that does not add up raises ValueError."""
    kind = _kind(saved, methods)
    method = kind(**_read_settings(kind, saved["settings"]))
    # A tiny file that claims a million particles must not have them drawn before it is found out.
    held = sum(value.size for value in saved["state"].values() if isinstance(value, np.ndarray))
    counts = [getattr(method, name, None) or 0 for name in ("J", "particles") if method.functions()]
    if any(held < count * problem.dim < np.inf for count in counts):
        raise ValueError("its state is too small for its settings")
    run = run_class(
        problem,
        method,
        saved["start"],
        saved["seed"],
        burn_in=saved["burn_in"],
        path_limit=saved["path_limit"],
        **where,
    )
    method.param.update(_read_settings(kind, saved["next_settings"]))
    run.state = _read_state(saved["state"], run.state)
    generator = run.rng.bit_generator.state
    generator["state"]["state"] = _like(saved["generator"], generator["state"]["state"], "generator")
    run.rng.bit_generator.state = generator

    history = run.history
    _read_rows(saved["path"], history.positions, "path")
    _read_rows(saved["path_evaluations"], history.costs, "path_evaluations")
    if (history.costs.seen, history.costs.stride) != (history.steps, history.stride):
        raise ValueError("its path and its costs have different lengths")
    history.newest = _like(saved["position"], history.newest, "position")
    history.newest_cost = _count(saved["position_evaluations"])
    run.changes = [_read_change(kind, change) for change in saved["changes"]]
    run.retunings = [_count(index) for index in saved["retunings"]]
    if run.retunings != sorted({0, *run.retunings} & set(range(len(run.changes)))):
        raise ValueError("its changes are out of order")
    run.stops = {_count(stop["changes"]): _count(stop["step"]) for stop in saved["stops"]}
    run.evaluator.calls = _count(saved["evaluations"])
    run.evaluator.seconds = float(saved["model_seconds"])
    run.evaluator.failures = _read_failures(saved["failures"])
    run.landed = [
        Landed(
            _like(each["point"], run.start, "a run"),
            _like(each["outputs"], np.zeros(len(problem.data)), "a run"),
        )
        for each in saved.get("landed", [])
    ]
    _read_estimates(saved["estimates"], run.estimates, run.state.particles.shape)
    if (samples := run.estimates.stored) is None:
        run.clouds_from = history.steps
    else:
        run.clouds, run.clouds_from = copy.deepcopy(samples), run.estimates.first_step
    run.target = _count(saved["target"])
    run.stable_dt = None if saved["stable_dt"] is None else float(saved["stable_dt"])
    run.param.update(steps=history.steps, status=saved["status"], message=saved["message"])
    return run


def _like(value: Any, fresh: Array, name: str) -> Array:
    if not isinstance(value, np.ndarray) or (value.shape, value.dtype) != (fresh.shape, fresh.dtype):
        found = f"{value.dtype} {value.shape}" if isinstance(value, np.ndarray) else type(value).__name__
        raise ValueError(f"{name} is {found}, but should be {fresh.dtype} {fresh.shape}")
    return value


def _count(value: Any, least: int = 0) -> int:
    if type(value) is not int or not least <= value < 2**62:
        raise ValueError(f"{value!r:.40} stands where a count should")
    return value


def _read_setting(value: Any) -> Any:
    if isinstance(value, dict):
        mean, about = (
            np.asarray(value["mean"], dtype=float),
            (_count(value["evaluations"]), str(value["source"])),
        )
        if "cov" in value:
            return GaussianFit(mean, np.asarray(value["cov"], dtype=float), *about)
        return LowRankFit(mean, value["directions"], value["widths"], *about)
    return value


def _read_settings(kind: type[Method], saved: dict[str, Any]) -> dict[str, Any]:
    for name in saved:
        if name == "name" or name not in kind.param:
            raise ValueError(f"{kind.key} has no setting {name!r}")
    try:
        settings = {name: _read_setting(value) for name, value in saved.items()}
        kind().param.update(settings)
    except InputError as error:  # the file is at fault, not the caller
        raise ValueError(str(error)) from None
    return settings


def _read_change(kind: type[Method], saved: dict[str, Any]) -> Change:
    """Changes end up in the script that reproduces a run, so they are checked as strictly as settings."""
    name = saved["name"]
    values = [_read_settings(kind, {name: saved[side]})[name] for side in ("old", "new")]
    return Change(_count(saved["step"]), name, *values)


def _read_state(saved: dict[str, Any], fresh: Any) -> Any:
    fields: dict[str, Any] = {}
    for name, blank in fresh._asdict().items():
        value = saved.get(name, blank) if name in UNSAVED else saved[name]
        if isinstance(blank, np.ndarray) and blank.dtype.names:
            fields[name] = np.zeros_like(blank)
            for column in blank.dtype.names:
                entries = _like(np.array(value[column]), blank[column], f"{name}.{column}")
                if entries.dtype.kind == "i" and np.any(entries < 0):
                    raise ValueError(f"{name}.{column} is negative")
                fields[name][column] = entries
        elif isinstance(blank, np.ndarray):
            fields[name] = _like(value, blank, name)
        elif isinstance(blank, float):
            fields[name] = float(value)
        elif value == blank:  # kernels use whole numbers as lengths
            fields[name] = blank
        else:
            raise ValueError(f"{name} is {value!r:.40}, but should be {blank!r}")
    return type(fresh)(**fields)


def _read_rows(saved: dict[str, Any], table: ThinnedRows, name: str) -> None:
    table.seen, table.stride = _count(saved["seen"]), _count(saved["stride"], 1)
    kept = -(-table.seen // table.stride)
    if kept != len(saved["rows"]) or kept > table.capacity:
        raise ValueError(f"{name} has {len(saved['rows'])} rows, but should have {min(kept, table.capacity)}")
    blank = np.broadcast_to(np.zeros((), table.buffer.dtype), (kept, *table.buffer.shape[1:]))
    table.buffer = np.ascontiguousarray(_like(saved["rows"], blank, name))


def _read_failures(saved: dict[str, Any]) -> Failures:
    return Failures(
        {str(kind): _count(count) for kind, count in saved["counts"].items()},
        [
            Failure(str(each["kind"]), [float(value) for value in each["parameters"]], str(each["detail"]))
            for each in saved["examples"]
        ],
    )


def _read_estimates(saved: dict[str, Any], estimates: Estimates, cloud: tuple[int, ...]) -> None:
    moments, batches, crossings = estimates.moments, estimates.batches, estimates.crossings
    estimates.first_step = _count(saved["first_step"])
    moments.count = _count(saved["count"])
    moments.mean = _like(saved["mean"], moments.mean, "the estimates' mean")
    moments.scatter = _like(saved["scatter"], moments.scatter, "the estimates' scatter")
    batches.seen, batches.size = _count(saved["batches"]["seen"]), _count(saved["batches"]["size"], 1)
    used = -(-batches.seen // batches.size)
    if used > len(batches.sums):
        raise ValueError("it has too many batch means")
    batches.sums[:used] = _like(saved["batches"]["sums"], batches.sums[:used], "the batch means")
    if saved["samples"] is not None:
        estimates.stored = ThinnedRows(cloud, estimates.limit // (8 * cloud[0] * cloud[1]))
        _read_rows(saved["samples"], estimates.stored, "samples")
    if crossings is not None and saved["crossings"] is not None:
        crossings.count = _count(saved["crossings"]["count"])
        crossings.visits = _like(saved["crossings"]["visits"], crossings.visits, "visits")
        crossings.current = np.array(saved["crossings"]["current"], dtype=crossings.current.dtype).ravel()
