"""Whether the problem at hand is the one that a file was saved from, and if not, what differs.

A model is compared by what it does: a comment changes its source and nothing else, and an external program can
change while its wrapper does not. A source that has changed only calls for a closer look.
"""

import inspect
import weakref
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.fields import Field, cell_names
from fastslow.core.likelihood import Block
from fastslow.core.model import Model
from fastslow.core.problem import Problem
from fastslow.core.whitening import Gaussian

ROUNDING = 1e-10  # relative: data computed on another machine may differ in the last digits
SCORES = np.array([-3.0, -1, 0, 1, 3])  # at which a law's values stand for it
MODEL_TOLERANCE = 1e-4  # in standard deviations of the noise, or in units of Φ_R for a potential
_SOURCES: "weakref.WeakKeyDictionary[Model, int]" = weakref.WeakKeyDictionary()


def fingerprint(problem: Problem) -> dict[str, Any]:
    prior, witness = problem.prior, problem.model.witness
    if prior.transformed or prior.fixed or np.isfinite(prior.bounds).any():
        values = np.reshape([law.exact_value(SCORES) for law in prior.laws.values()], (-1, len(SCORES)))
        others = [*prior.fixed.values(), *prior.bounds[np.isfinite(prior.bounds)]]
        others += [value for field in prior.fields.values() for value in _field_outline(field)]
        kind, outline = "named", np.append(values.T.ravel(), others)
    elif prior.gaussian is None:
        kind, outline = "flat", np.empty(0)
    else:
        kind, outline = "Gaussian", np.concatenate([prior.gaussian.mean, _spread(prior.gaussian)])
    return {
        "names": names_of(problem),
        "potential": problem.scalar,
        "data": problem.data,
        "noise": np.concatenate([_noise_outline(block) for block in problem.likelihood.blocks]),
        "noise_kind": _noise_kind(problem),
        "prior_kind": kind,
        "prior": outline,
        "witness": witness and {"parameters": witness[0][0], "outputs": witness[1][0]},
        "outermost": witness and {"parameters": witness[0][1:], "outputs": witness[1][1:]},
        "source": _source(problem.model),
    }


def names_of(problem: Problem) -> list[Any]:
    """A field stands as its name and its shape."""
    fields = problem.prior.fields
    names = problem.prior.columns if fields else problem.names
    return [[name, list(fields[name].shape)] if name in fields else name for name in names]


def every_name(saved: list[Any]) -> list[str]:
    return [cell for name in saved for cell in ([name] if isinstance(name, str) else cell_names(*name))]


def differences(saved: dict[str, Any], problem: Problem) -> list[str]:
    """In everything but the model."""
    given, found = fingerprint(problem), []
    if saved["potential"] != given["potential"]:
        return ["one is given as a potential, and the other by a model and data"]
    if len(names := every_name(saved["names"])) != problem.dim:
        return [f"it had {len(names):,} parameters, and this one has {problem.dim:,}"]
    if saved["names"] != given["names"]:
        old, new = next(pair for pair in zip(names, problem.names, strict=True) if pair[0] != pair[1])
        found.append(f"the parameter names differ ({old!r} is now {new!r})")
    if saved["data"].shape != problem.data.shape:
        return [
            *found,
            f"its data had {len(saved['data'])} observations, and this one has {len(problem.data)}",
        ]
    for i in np.flatnonzero(~_close(saved["data"], problem.data))[:1]:
        found.append(
            f"the data differ (entry {i} was {saved['data'][i]:.12g}, and is {problem.data[i]:.12g})"
        )
    if (kind := saved.get("noise_kind", "Normal")) != given["noise_kind"]:  # format 1 had no other
        found.append(f"the noise was {kind:.80}, and is {given['noise_kind']}")
    elif not _same(saved["noise"], given["noise"]):
        found.append("the noise differs")
    if saved["prior_kind"] != given["prior_kind"]:
        found.append(f"the prior was {saved['prior_kind']}, and is {given['prior_kind']}")
    elif not _same(saved["prior"], given["prior"]):
        found.append("the prior differs")
    return found


def witnesses(saved: dict[str, Any], problem: Problem) -> tuple[Array, Array] | None:
    """The points and outputs of the calls that a fingerprint keeps, with the recent one first."""
    if saved["witness"] is None:
        return None
    parts = [part for part in (saved["witness"], saved.get("outermost")) if part]
    points, outputs = (
        np.vstack([part[key] for part in parts]).astype(float) for key in ("parameters", "outputs")
    )
    if points.shape[1] != problem.dim or outputs.shape != (len(points), len(problem.data)):
        raise ValueError("its record of the model has the wrong shape")
    return points, outputs


def is_reworded(saved: dict[str, Any], problem: Problem) -> bool:
    return saved.get("source") != _source(problem.model)


def model_difference(
    calls: tuple[Array, Array], thorough: bool, problem: Problem, call: Callable[[Array], Array]
) -> str | None:
    """Repeats the first of these calls, or if `thorough` all of them."""
    found = (_difference_at(point, old, problem, call) for point, old in zip(*calls, strict=True))
    return next(filter(None, found) if thorough else found, None)


def _source(model: Model) -> int:
    """A checksum of its code when first asked, since the file may be edited while the old code runs."""
    if model not in _SOURCES:
        function = getattr(model.function, "func", model.function)
        code, text = function if inspect.isroutine(function) else type(function), b""
        with suppress(OSError, TypeError):
            file = model.file or Path(inspect.getfile(code))
            text = (
                file.read_bytes() if file.is_file() else inspect.getsource(code).encode()
            )  # or a notebook's cell
        _SOURCES[model] = zlib.crc32(text)
    return _SOURCES[model]


def _difference_at(point: Array, old: Array, problem: Problem, call: Callable[[Array], Array]) -> str | None:
    """Repeats one call that the saved run made, and a few more only if the answer has changed."""
    observed = problem.likelihood.data.observed
    tolerance = MODEL_TOLERANCE * problem.likelihood.scale[observed] + ROUNDING * np.abs(old[observed])
    old, new = old[observed], call(point)[observed]
    if np.all(np.abs(new - old) <= tolerance):
        return None
    # A model with randomness of its own has changed only if it moved by more than it scatters.
    repeats = np.array([new, call(point)[observed], call(point)[observed]])
    repeats = repeats[np.isfinite(repeats).all(axis=1)]
    if not len(repeats):
        return "the forward model now fails where it worked"
    new = repeats[0]
    scatter = np.max(np.ptp(repeats, axis=0) / tolerance)
    gaps = np.abs(new - old) / tolerance
    if np.max(gaps) <= max(1, 50 * scatter):
        return None
    i = int(np.argmax(gaps))
    where = ", ".join(f"{value:.6g}" for value in point[:6]) + (", …" if len(point) > 6 else "")
    return f"the forward model differs (at ({where}) its output {i} was {old[i]:.8g}, and is {new[i]:.8g})"


def _noise_kind(problem: Problem) -> str:
    if problem.gives_likelihood:
        return "a log-likelihood"
    return ", ".join(
        type(block.noise).__name__ + " (estimated)" * bool(block.level) for block in problem.likelihood.blocks
    )


def _noise_outline(block: Block) -> Array:
    if block.correlated:
        return _spread(block.correlated)
    law = block.level and block.level.law
    dof = [] if block.noise.gaussian else [block.noise.efficiency]
    return np.concatenate(
        [law.exact_value(SCORES) if law else block.sd[block.present], dof, _drift_outline(block)]
    )


def _drift_outline(block: Block) -> Array:
    if drift := block.drift:
        prior = drift.law.exact_value(SCORES) if drift.law else np.empty(0)
        return np.concatenate([prior, drift.timeline.whitening(0.5).diagonal, [-1]])
    return block.innovations.diagonal if block.innovations else np.empty(0)


def _field_outline(field: Field) -> Array:
    """Its settings, and of each array a mean with uneven weights."""
    weights = np.sqrt(np.arange(2.0, field.size + 2)) % 1 / field.size
    arrays = [
        field.mean.ravel(),
        field.sd.ravel(),
        *(field.points - field.points.min(axis=0)).T / field.length[:, None],
    ]
    return np.array([1 / field.smoothness, *(each @ weights for each in arrays)])


def _spread(gaussian: Gaussian) -> Array:
    """A full covariance is stood in for by a few numbers a row, which any real change would move."""
    root = gaussian.root
    if gaussian.diagonal:
        return root
    return np.concatenate([np.diag(root), root @ np.sqrt(np.arange(2.0, len(root) + 2))])


def _close(old: Array, new: Array) -> Array:
    return np.isclose(old, new, rtol=ROUNDING, atol=1e-15 * np.nanmax(np.abs(new), initial=0), equal_nan=True)


def _same(old: Array, new: Array) -> bool:
    return old.shape == new.shape and bool(_close(old, new).all())
