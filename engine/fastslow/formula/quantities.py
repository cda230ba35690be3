"""Quantities derived from a fit's parameters, written as `half = log(2)/k`."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

from fastslow.core.wording import FormulaError, listed, quoted
from fastslow.formula import limits
from fastslow.formula.expression import Expression, Step, member_name
from fastslow.formula.formula import check_length
from fastslow.formula.grammar import PI, Parser

Groups = Mapping[str, tuple[str, Sequence[str]]]  # the column and the labels of each parameter like a[sample]


class UnknownName(FormulaError):
    """Another formula may have it."""


def parse_quantities(
    text: str, parameters: Sequence[str], groups: Groups, lenient: bool = False
) -> dict[str, Expression]:
    """Several are separated by commas or semicolons, and each may use those before it.

    One that uses a parameter by group is given for each group. `lenient` skips those that use an unknown name.
    """
    check_length(text)
    text = unicodedata.normalize("NFC", text)
    found: dict[str, Expression] = {}
    groups = dict(groups)
    for name, steps in _definitions(text):
        if name in parameters or name in found or name in groups:
            raise FormulaError(
                f"The name {name} is taken. Choose another.", text, steps[0].start, steps[0].start
            )
        spread = [groups[s.text] for s in steps if s.kind == "name" and _is_every_group(s, groups)]
        if len({column for column, _ in spread}) > 1:
            reason = "These parameters are grouped by different columns. Name a group, as in a[first]."
            raise FormulaError(reason, text, steps[0].start, len(text))
        try:
            for label in spread[0][1] if spread else [""]:
                parts = (_bound(text, step, label, parameters, groups, found) for step in steps)
                found[member_name(name, label) if spread else name] = _joined(text, parts)
        except UnknownName:
            if not lenient:
                raise
        else:
            groups |= {name: spread[0]} if spread else {}
    return found


def defined_names(text: str) -> list[str]:
    return [name for name, _ in _definitions(unicodedata.normalize("NFC", text))]


def _definitions(text: str) -> Iterator[tuple[str, list[Step]]]:
    parser = Parser(text.replace(";", ","), ())
    while parser.next.kind != "end":
        first, name = parser.next, ""
        if first.kind in ("name", "quoted") and parser.tokens[parser.position + 1].text == "=":
            name = first.text
            parser.position += 2
        parser.steps = []
        parser.sum()
        yield name or text[first.start : parser.tokens[parser.position - 1].end], parser.steps
        if parser.at(",") and not parser.decimal_comma():
            parser.take()
        elif parser.next.kind != "end":
            raise parser.unexpected()


def _is_every_group(step: Step, groups: Groups) -> bool:
    if step.text not in groups:
        return False
    column, labels = groups[step.text]
    return step.index in ("", column) and step.index not in labels


def _bound(
    text: str,
    step: Step,
    label: str,
    parameters: Sequence[str],
    groups: Groups,
    found: Mapping[str, Expression],
) -> tuple[Step, ...]:
    if step.kind not in ("name", "column"):
        return (step,)
    index = label if _is_every_group(step, groups) else step.index
    name = member_name(step.text, index) if index else step.text
    if name in found:
        return found[name].steps
    if name in parameters:
        return (Step("parameter", name, step.start, step.end),)
    if name in PI or name == "e":
        return (replace(step, kind="number", text=repr(math.e if name == "e" else math.pi)),)
    near = get_close_matches(name, parameters, 1) or [
        each for each in parameters if each.lower() == name.lower()
    ]
    reason = f"There is no parameter {quoted(name)}. The parameters are {listed(parameters)}."
    raise UnknownName(reason, text, step.start, step.end, near[0] if near else None)


def _joined(text: str, parts: Iterator[tuple[Step, ...]]) -> Expression:
    steps: list[Step] = []
    for part in parts:
        steps += part
        if len(steps) > limits.MAX_FORMULA_LENGTH:  # each quantity may double the one before
            raise FormulaError("Written out in full, this quantity is too long.", text, 0, len(text))
    return Expression(tuple(steps))
