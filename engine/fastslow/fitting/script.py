"""A fit as a Python problem file. Users' text enters it only through `repr`, or as checked identifiers."""

import keyword
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np

from fastslow.fitting.problem import FitProblem
from fastslow.formula.formula import short_name

_OWN_NAMES = {"np", "fs", "special", "model", "theta", "observed", "noise_sd", "potential", "problem"}
_OWN_NAMES |= {"start", "misfit", "total", "len", "list", "FORMULA"}
_FAR = 8  # a rise in Φ: four deviations


def python_source(fit: FitProblem, start: Mapping[str, float] | None = None) -> str:
    """A file for `fastslow solve` with the same posterior, and the data in it."""
    data = fit.observations
    taken = set(_OWN_NAMES)
    parameters = _identifiers(fit.names, taken)
    columns = _identifiers(data.columns, taken)
    unpack = f"    {', '.join(parameters.values())}{',' * (len(parameters) == 1)} = theta"
    left, right = (side.python(columns, parameters) for side in (fit.formula.left, fit.formula.right))
    if not fit.formula.predictors:
        right = f"np.full(len(observed), {right})"

    lines = [
        '"""A problem for fastslow. Solve it with: fastslow solve this_file.py"""',
        "",
        "import numpy as np",
    ]
    lines += ["from scipy import special"] * ("special." in left + right)
    lines += ["", "import fastslow as fs", "", f"FORMULA = {fit.formula.text!r}", ""]
    for name, values in data.columns.items():
        lines += [f"# The column {name!r}", f"{columns[name]} = np.array([", *_rows_of(values), "])"]
    lines += ["", f"observed = {left}"]
    if data.noise is not None:
        lines.append(
            f"noise_sd = {columns[data.noise] if isinstance(data.noise, str) else float(data.noise)}"
        )
    first = {name: float((start or fit.start)[name]) for name in fit.names}
    signs = _free_signs(fit, first)
    lines.append(f"start = {first!r}")
    lines += ["", "", "def model(theta):", unpack, f"    return {right}", "", ""]
    if data.noise is not None and not _is_restricted(fit, signs):
        lines.append("problem = fs.Problem(model, observed, noise_sd=noise_sd, start=start)")
    else:
        lines += [*_potential(fit, parameters, unpack, signs), "", ""]
        lines.append("problem = fs.Problem.from_potential(potential, start=start)")
    return "\n".join(lines) + "\n"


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


def _is_restricted(fit: FitProblem, signs: dict[str, str]) -> bool:
    return bool(signs or fit.model.prior.densities or np.isfinite(fit.model.prior.bounds).any())


def _potential(fit: FitProblem, identifiers: dict[str, str], unpack: str, signs: dict[str, str]) -> list[str]:
    lines = [
        "def potential(theta):",
        '    """Minus the logarithm of the posterior density, up to a constant."""',
    ]
    if _is_restricted(fit, signs):
        lines.append(unpack)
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
    if fit.model.noise_is_unknown:
        lines += [
            "    misfit = model(theta) - observed",
            "    # The noise is unknown. Its standard deviation s has the prior 1/s, and is integrated out.",
            "    total = len(observed) / 2 * np.log(misfit @ misfit)",
        ]
    else:
        lines += ["    misfit = (model(theta) - observed) / noise_sd", "    total = misfit @ misfit / 2"]
    for index, prior in fit.model.prior.densities.items():
        name, sd = identifiers[fit.names[index]], prior.arguments[-1]
        if prior.family == "lognormal":
            term = f"(np.log({name} / {prior.arguments[0]}) / {sd}) ** 2 / 2 + np.log({name})"
        else:
            term = f"(({name} {'+' if prior.centre < 0 else '-'} {abs(prior.centre)}) / {sd}) ** 2 / 2"
        lines.append(f"    total += {term}  # {prior}")
    return [*lines, "    return total"]


def _identifiers(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    chosen = {}
    for name in names:
        # Python compares identifiers in this normal form.
        word = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", short_name(name))).strip("_")
        word = next(option for option in (word, f"column_{word}", "value") if option.isidentifier())
        while word in taken or keyword.iskeyword(word):
            word += "_"
        taken.add(word)
        chosen[name] = word
    return chosen


def _rows_of(values: np.ndarray) -> list[str]:
    numbers = values.tolist()
    return [f"    {', '.join(map(repr, numbers[first : first + 8]))}," for first in range(0, len(numbers), 8)]
