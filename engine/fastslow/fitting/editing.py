"""A problem with some of its priors and starting values typed anew, and the Python that says the same."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem
from fastslow.fitting.parameters import Parameter, Prior, parse_number, parse_parameter
from fastslow.results.stated import common_form, law_in_words


class Entry(NamedTuple):
    """Of a dictionary of priors."""

    value: Any
    source: str


class Edited(NamedTuple):
    problem: Problem
    start: dict[str, float] | None  # None leaves the problem's own
    sources: dict[str, str]  # of the priors that changed


def edit(problem: Problem, boxes: Mapping[str, Sequence[str]]) -> Edited:
    """`boxes` has the texts of a parameter's start, lower bound, upper bound and prior. An empty one changes nothing.

    A number in place of a prior fixes the parameter.
    """
    entries, starts = {}, {}
    for name, (start, lower, upper, prior) in boxes.items():
        if _is_number(prior):
            value = parse_number(prior, f"The value of {name}")
            whole = value.is_integer() and isinstance(
                problem.prior.fixed.get(name), int
            )  # it may count or index
            entries[name] = Entry(int(value), repr(int(value))) if whole else Entry(value, repr(value))
            continue
        if name in problem.prior.fixed and not prior:
            raise InputError(f"{name} is fixed. To free it, type a prior for it, or flat.")
        parameter = parse_parameter(name, start, lower, upper, prior)
        if prior or lower or upper:
            entries[name] = prior_entry(parameter if prior else _within_its_own(problem, name, parameter))
        if parameter.start is not None:
            starts[name] = parameter.start
    if entries:
        problem = problem.replace(prior={name: entry.value for name, entry in entries.items()})
    plain = problem.prior.plain(
        problem.dim
    ).tolist()  # by name, a field's cells are left at their prior's mean
    first = {problem.names[i]: float(problem.start[i]) for i in plain} | starts
    problem.point(first, "The start")
    return Edited(problem, first if starts else None, {name: entry.source for name, entry in entries.items()})


def _is_number(text: str) -> bool:
    return text.lstrip("+-−.")[:1].isdigit()


def _within_its_own(problem: Problem, name: str, bounded: Parameter) -> Parameter:
    """Bounds alone cut the prior that the problem has."""
    index = problem.names.index(name)
    law, (low, high) = (
        problem.prior.marginal(index, name),
        np.broadcast_to(problem.prior.bounds, (2, problem.dim)),
    )
    form = law and common_form(law)
    if law and not form:
        raise InputError(
            f"Bounds cannot cut the prior of {name}, {law_in_words(law)}. Type a prior with them."
        )
    lower, upper = max(bounded.lower, float(low[index])), min(bounded.upper, float(high[index]))
    parameter = replace(bounded, lower=lower, upper=upper, prior=Prior(*form) if form else None)
    parameter.check(name)
    return parameter


def prior_entry(parameter: Parameter) -> Entry:
    from scipy import stats

    prior, (low, high) = parameter.smooth_prior, parameter.bounds
    if prior is None:
        ends = tuple(None if math.isinf(end) else end for end in (low, high))
        return Entry(None, "None") if ends == (None, None) else Entry(ends, repr(ends))
    first, sd = prior.arguments[0], prior.arguments[-1]
    if (low, high) == prior.support:
        return {
            "normal": lambda: Entry(stats.norm(first, sd), f"stats.norm({first!r}, {sd!r})"),
            "lognormal": lambda: Entry(
                stats.lognorm(sd, scale=first), f"stats.lognorm({sd!r}, scale={first!r})"
            ),
            "halfnormal": lambda: Entry(stats.halfnorm(scale=sd), f"stats.halfnorm(scale={sd!r})"),
        }[prior.family]()
    if prior.family == "lognormal":
        mean, low, high = math.log(first), math.log(low) if low else -math.inf, math.log(high)
        return Entry(
            stats.exp(stats.truncate(stats.Normal(mu=mean, sigma=sd), low, high)),
            f"stats.exp(stats.truncate(stats.Normal(mu={mean!r}, sigma={sd!r}), {_source(low)}, {_source(high)}))",
        )
    arguments = (low - prior.centre) / sd, (high - prior.centre) / sd, prior.centre, sd
    return Entry(stats.truncnorm(*arguments), f"stats.truncnorm({', '.join(map(_source, arguments))})")


def _source(number: float) -> str:
    return repr(number) if math.isfinite(number) else f'float("{number}")'
