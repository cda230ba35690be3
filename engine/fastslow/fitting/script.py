"""A fit as a Python problem file. Users' text enters it only through `repr`, or as checked identifiers."""

import inspect
import keyword
import math
import re
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.fitting.noise import StatedNoise
from fastslow.fitting.orthogonal import distances_by_search, orthogonal_misfits
from fastslow.fitting.problem import FitProblem
from fastslow.fitting.relative import lift_off_zero, relative_misfits
from fastslow.formula.expression import group_numbers
from fastslow.formula.formula import short_name

_OWN_NAMES = {"np", "fs", "special", "model", "theta", "observed", "noise_sd", "potential", "problem"}
_OWN_NAMES |= {
    "start",
    "misfit",
    "total",
    "len",
    "list",
    "FORMULA",
    "noise",
    "flat",
    "derived",
    "result",
    "print",
}
_OWN_NAMES |= {
    "curve",
    "x_sd",
    "forward",
    "results",
    "float",
    "stats",
    "runs",
    "bands",
    "nan",
    "inf",
    "noise_times",
    "noise_groups",
    "orthogonal_misfits",
    "distances_by_search",
    "lift_off_zero",
    "relative_misfits",
    "abs",
    "Callable",
    "range",
}
_MODELS = {
    "poisson": "Poisson()",
    "robust": "StudentT(None)",
    "lognormal": "LogNormal(None)",
    "unknown": "Normal(None)",
    "ar1": "AR1(None, None, times=noise_times, groups=noise_groups)",
}
_ENTANGLED = 1e5  # the condition number of the slopes, whose square a potential must resolve
_FAR = 8  # a rise in Φ: four deviations


class Solved(NamedTuple):
    """A fit, where it is to start, and how it was solved."""

    fit: FitProblem
    start: Mapping[str, float] | None = None
    goal: str = "posterior"
    seed: int = 0


def python_source(best: Solved, *rivals: Solved, ranking: Sequence[Sequence[str]] = ()) -> str:
    """A file for `fastslow solve` with the same posterior, and the data in it. When run, it solves each formula."""
    imports: set[str] = set()
    lines, shared = _problem(best.fit, best.start, {}, imports)
    makers = [f"formula_{rank}" for rank in range(2, len(rivals) + 2)]
    for maker, rival in zip(makers, rivals, strict=True):
        own = "\n".join(
            [*_problem(rival.fit, rival.start, shared, imports)[0], "return FORMULA, problem, derived"]
        )
        lines += ["", "", f"def {maker}():", textwrap.indent(own, "    ", lambda line: line != "\n")]
    lines += ["", "", *(f"# {list(row)!r}" for row in ranking), 'if __name__ == "__main__":']
    solving = [
        f"result = fs.solve(problem, goal={best.goal!r}, seed={int(best.seed)})",
        'print(FORMULA, result, sep="\\n\\n", end="\\n\\n")',
        *["if derived:", '    print(result.derive(**derived), end="\\n\\n")']
        * any(each.fit.quantities for each in (best, *rivals)),
    ]
    if rivals:
        every = ", ".join(["(FORMULA, problem, derived)", *(f"{maker}()" for maker in makers)])
        loop = (f"    {line}" for line in [*solving, "results[FORMULA] = result"])
        solving = ["results = {}", f"for FORMULA, problem, derived in [{every}]:", *loop]
    return _with_imports([*lines, *(f"    {line}" for line in solving)], imports)


def boxed_source(
    fit: FitProblem, start: Array, box: Array | None, level: float = 1.0, correlation: float | None = None
) -> str:
    """Defines `problem` as `boxed.least_squares_problem` makes it."""
    data, prior, imports = fit.observations, fit.model.prior, set[str]()
    lines, *_ = _definitions(fit, dict(zip(fit.names, start.tolist(), strict=True)), {}, imports)
    own, observed, sd = (
        "model(theta)",
        "observed",
        repr(float(level)) if data.noise.is_estimated else "noise_sd",
    )
    if not data.noise.is_normal:
        lines.append(f"noise = fs.noise.{_MODELS[data.noise.kind]}")
        own, observed, sd = (
            f"noise.residuals(noise.errors({own}, observed) / {float(level)!r})",
            "0 * observed",
            "1.0",
        )
    beliefs = [
        f"({f'np.log(theta[{i}])' if each.family == 'lognormal' else f'theta[{i}]'} - {float(each.centre)!r}) / "
        f"{float(each.arguments[-1])!r}"
        for i, each in prior.densities.items()
    ]
    count, sd = len(beliefs), f"np.append(np.full(len(observed), {sd}), [1.0] * {len(beliefs)})"
    noise = f"noise_sd={sd}"
    if correlation is not None:
        lines.append("noise_groups = np.zeros(len(observed)) if noise_groups is None else noise_groups")
        places = f"np.append(noise_times, [0] * {count}), np.append(noise_groups, -1 - np.arange({count}))"
        noise = f"noise=fs.noise.AR1({sd}, {float(correlation)!r}, {places})"
    low, high = (f"np.array({[str(end) for end in ends]!r}, float)" for ends in prior.bounds.tolist())
    sides = None if box is None else dict(zip(fit.names, map(tuple, box.T.tolist()), strict=True))
    lines += [
        "def forward(theta):",
        '    """Any noise that was estimated is held at its estimate, and each prior is one more observation."""',
        "    theta = np.array(theta)",
        f"    if np.any(theta < {low}) or np.any(theta > {high}):",
        f"        return np.full(len(observed) + {count}, np.nan)",
        f"    return np.append({own}, [{', '.join(beliefs)}])",
        "",
        "",
        f"problem = fs.Problem(forward, np.append({observed}, [0.0] * {count}), {noise}, prior={sides!r}, start=start)",
    ]
    return _with_imports(lines, imports)


def _with_imports(lines: list[str], imports: set[str]) -> str:
    standard = sorted(each for each in imports if re.split(r"[ .]", each)[1] in sys.stdlib_module_names)
    groups = [
        ['"""A problem for fastslow. Solve it with: fastslow solve this_file.py"""'],
        standard,
        ["import numpy as np", *sorted(imports - set(standard))],
        ["import fastslow as fs"],
        lines,
    ]
    return "\n\n".join("\n".join(group) for group in groups if group) + "\n"


def _definitions(
    fit: FitProblem, start: dict[str, float], shared: Mapping[str, str], imports: set[str]
) -> tuple[list[str], dict[str, str], dict[str, str], str]:
    """The lines up to the model; the identifiers of the columns and of the parameters; and the line that unpacks.

    `shared` are the columns that the file has already. Whatever writes a line adds what that needs to `imports`.
    """
    data, taken = fit.observations, set(_OWN_NAMES) | set(shared.values())
    parameters = _identifiers([*fit.names, *fit.fixed], taken, str)
    fresh = _identifiers(
        [name for name in data.columns if name not in shared],
        taken,
        lambda name: short_name(name) + "_group" * (name not in fit.table.names),
    )
    columns = dict(shared) | fresh
    unpack = f"    {', '.join(parameters[name] for name in fit.names)}{',' * (len(fit.names) == 1)} = theta"
    lines = [f"FORMULA = {fit.formula.text!r}", "", *_data(fit, columns, fresh, imports)]
    lines += [
        f"{parameters[name]} = np.float64({float(value)!r})  # fixed" for name, value in fit.fixed.items()
    ]
    lines += [f"start = {start!r}", "", "", *_model(fit, columns, parameters, unpack, imports), "", ""]
    return lines, columns, parameters, unpack


def _problem(
    fit: FitProblem, start: Mapping[str, float] | None, shared: Mapping[str, str], imports: set[str]
) -> tuple[list[str], dict[str, str]]:
    """Lines that define FORMULA, `problem` and `derived`; and the identifiers of the columns."""
    data, first = fit.observations, {name: float((start or fit.start)[name]) for name in fit.names}
    signs = _free_signs(fit, first)
    lines, columns, parameters, unpack = _definitions(fit, first, shared, imports)
    noise = (
        f"noise=fs.noise.{_MODELS[data.noise.kind]}" if data.noise.kind in _MODELS else "noise_sd=noise_sd"
    )
    if _has_priors(fit) or (data.noise.kind == "unknown" and _suits_a_potential(fit, first)):
        lines += [f"flat = fs.Problem(model, observed, {noise}, start=start)  # with no priors", "", ""]
        lines += [*_potential(fit, parameters, unpack, signs), "", ""]
        lines.append("problem = fs.Problem.from_potential(potential, start=start)")
    elif signs:
        sides = {name: {">": (0, None), "<": (None, 0)}.get(signs.get(name, "")) for name in fit.names}
        lines.append("# A parameter that fits equally with either sign is kept to one.")
        lines.append(f"problem = fs.Problem(model, observed, {noise}, prior={sides!r}, start=start)")
    else:
        lines.append(f"problem = fs.Problem(model, observed, {noise}, start=start)")
    return [*lines, *_derived(fit, parameters, imports)], columns


def _data(fit: FitProblem, columns: dict[str, str], wanted: Iterable[str], imports: set[str]) -> list[str]:
    data = fit.observations
    about = {
        group_numbers(name): f"Each row's {name!r}, as its place in {labels!r}"
        for name, labels in data.labels.items()
    }
    said = [f"{fit.table.name}: {fit.table.description}", *fit.notes, *map(str, fit.doubts)]
    lines = [f"# {note!r}" for note in said]
    for name in wanted:
        lines += [
            f"# {about.get(name, f'The column {name!r}')}",
            f"{columns[name]} = np.array([",
            *_rows_of(data.columns[name]),
            "])",
        ]
    lines += ["", f"observed = {fit.formula.left.python(columns, {}, imports)}"]

    def deviation(noise: StatedNoise, values: str) -> str:
        return (
            columns[noise.column]
            if noise.column
            else repr(float(noise.size)) + f" * np.abs({values})" * (noise.kind == "relative")
        )

    if data.noise.kind not in _MODELS:
        lines.append(f"noise_sd = {deviation(data.noise, 'observed')}")
    if data.noise.kind == "ar1":
        along = fit.model.drifts_along
        lines += (
            [f"noise_times = {columns[along]}"] if along else ["noise_times = [", *_rows_of(data.lines), "]"]
        )
        lines += (
            ["noise_groups = [", *_rows_of(data.records), "]"] if data.labels else ["noise_groups = None"]
        )
    if data.uncertain:
        lines.append(f"x_sd = {deviation(data.uncertain.noise, columns[data.uncertain.name])}")
    return lines


def _model(
    fit: FitProblem, columns: dict[str, str], parameters: dict[str, str], unpack: str, imports: set[str]
) -> list[str]:
    right = fit.expression.python(columns, parameters, imports)
    if not (fit.formula.predictors or fit.formula.groups):
        right = f"np.full(len(observed), {right})"
    data, helpers = fit.observations, list[Callable[..., np.ndarray]]()
    if data.noise.kind == "relative":
        helpers += [lift_off_zero, relative_misfits]
        right = f"observed + noise_sd * relative_misfits({right}, observed, {float(data.noise.size)!r})"
    body = [unpack, f"    return {right}"]
    if data.uncertain:
        helpers += [orthogonal_misfits, distances_by_search]
        imports.add("from collections.abc import Callable")
        x = columns[data.uncertain.name]
        body[1:] = [
            f"    curve = lambda {x}: {right}",
            f"    return observed + noise_sd * orthogonal_misfits(curve, {x}, x_sd, observed, noise_sd)",
        ]
    if helpers:
        about = "Each output is as many deviations from its observation as the nearest point of the curve is."
        body.insert(0, f'    """{about}"""')
    return [*(f"{inspect.getsource(each)}\n" for each in helpers), "def model(theta):", *body]


def _derived(fit: FitProblem, identifiers: dict[str, str], imports: set[str]) -> list[str]:
    if not fit.quantities:
        return ["derived = {}"]
    values = identifiers | {name: f"theta[{name!r}]" for name in fit.names}
    entries = [
        f"    {name!r}: lambda **theta: {each.python({}, values, imports)},"
        for name, each in fit.quantities.items()
    ]
    return ["", "derived = {", *entries, "}"]


def _free_signs(fit: FitProblem, start: dict[str, float]) -> dict[str, str]:
    """'>' or '<' for each parameter whose sign does not matter, and which the data keep well away from zero.

    The fit reports the sign that it started with, whereas `solve` would sample both.
    """
    point, signs = np.array(list(start.values())), {}
    for name, only in zip(start, np.eye(len(point)), strict=True):
        here, mirrored, at_zero = fit.problem.potential(point * (1 - np.outer([0, 2, 1], only)))
        if np.isfinite(here) and abs(mirrored - here) < 1e-9 and at_zero > here + _FAR:
            signs[name] = ">" if start[name] > 0 else "<"
    return signs


def _suits_a_potential(fit: FitProblem, start: dict[str, float]) -> bool:
    """That form has no column for the noise, which programs rely on. But it hides the residuals, and `solve` needs
    those where parameters all but cancel."""
    slopes = fit.model.slopes(np.array(list(start.values())))
    scaled = slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
    return not fit.formula.groups and np.linalg.cond(scaled) < _ENTANGLED


def _has_priors(fit: FitProblem) -> bool:
    return bool(fit.model.prior.densities or np.isfinite(fit.model.prior.bounds).any())


def _potential(fit: FitProblem, identifiers: dict[str, str], unpack: str, signs: dict[str, str]) -> list[str]:
    lines = [
        "def potential(theta):",
        '    """Minus the logarithm of the posterior density, up to a constant."""',
        unpack,
    ]
    for name, sign in signs.items():
        lines += [
            f"    if not {identifiers[name]} {sign} 0:  # either sign fits equally",
            "        return np.inf",
        ]
    for name, parameter in fit.parameters.items():
        low, high = parameter.bounds
        if math.isfinite(low) or math.isfinite(high):
            condition = (
                f"{low} <= " * math.isfinite(low) + identifiers[name] + f" <= {high}" * math.isfinite(high)
            )
            lines += [f"    if not {condition}:", "        return np.inf"]
    lines.append("    total = flat.potential(theta)[0]")
    for index, prior in fit.model.prior.densities.items():
        name, sd = identifiers[fit.names[index]], prior.arguments[-1]
        if prior.family == "lognormal":
            term = f"(np.log({name} / {prior.arguments[0]}) / {sd}) ** 2 / 2 + np.log({name})"
        else:
            term = f"(({name} {'+' if prior.centre < 0 else '-'} {abs(prior.centre)}) / {sd}) ** 2 / 2"
        lines.append(f"    total += {term}  # {prior}")
    return [*lines, "    return total"]


def _identifiers(names: Iterable[str], taken: set[str], spelt: Callable[[str], str]) -> dict[str, str]:
    chosen = {}
    for name in names:
        # Python compares identifiers in this normal form.
        word = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", spelt(name))).strip("_")
        word = next(option for option in (word, f"column_{word}", "value") if option.isidentifier())
        while word in taken or keyword.iskeyword(word) or re.fullmatch(r"formula_\d", word):
            word += "_"
        taken.add(word)
        chosen[name] = word
    return chosen


def _rows_of(values: np.ndarray) -> list[str]:
    numbers = values.tolist()
    return [f"    {', '.join(map(repr, numbers[first : first + 8]))}," for first in range(0, len(numbers), 8)]
