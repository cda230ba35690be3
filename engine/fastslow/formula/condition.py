"""A condition on a table's rows, such as `t > 2 and sample != blank`.

either     = both {("or" | "|") both}
both       = negated {("and" | "&" | ",") negated}
negated    = ("not" | "!") negated | "(" either ")" | comparison
comparison = side ("<" | "<=" | ">" | ">=" | "=" | "!=") side {...}
"""

import math
import unicodedata
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.wording import FormulaError, listed, quoted
from fastslow.formula import limits
from fastslow.formula.expression import Expression, Step
from fastslow.formula.formula import Binder, ColumnNames, check_length
from fastslow.formula.grammar import Parser
from fastslow.formula.tokens import Token

_ORDERS = {"<": np.less, "≤": np.less_equal, ">": np.greater, "≥": np.greater_equal}
_TESTS = _ORDERS | {"=": np.equal, "≠": np.not_equal}
_SIGNS = "".join(_TESTS)
_UNKNOWN = 0.5  # between false and true, so that `not` leaves a row with a missing value out too


class Rows(Protocol):
    """What a condition needs of a table."""

    names: list[str]

    def numbers(self, column: str) -> Array: ...

    def labels(self, column: str) -> Array: ...

    def is_text(self, column: str) -> bool: ...

    def moment(self, column: str, text: str) -> float | None: ...


def rows_where(text: str, rows: Rows) -> Array:
    """Which rows meet the condition. One that lacks a value which the answer turns on does not."""
    check_length(text)
    condition = _Condition(unicodedata.normalize("NFC", text), rows)
    truth = condition.either()
    if condition.next.kind != "end":
        raise condition.mistake("Join comparisons with and or or.", condition.next)
    return truth == 1


class _Condition(Parser):
    def __init__(self, text: str, rows: Rows) -> None:
        self.rows, self.names = rows, ColumnNames(rows.names)
        super().__init__(text, self.names.spellings, comparing=True)

    def taken(self, word: str, signs: str) -> bool:
        found = self.at(signs) or (self.next.kind == "name" and self.next.text.lower() == word)
        self.position += found
        return found

    def either(self) -> Array:
        truth = self.both()
        while self.taken("or", "|"):
            truth = np.maximum(truth, self.both())
        return truth

    def both(self) -> Array:
        truth = self.negated()
        while self.taken("and", "&,"):
            truth = np.minimum(truth, self.negated())
        return truth

    def negated(self) -> Array:
        self.depth += 1
        if self.depth > limits.MAX_NESTING:
            raise self.mistake(f"This is nested deeper than the limit of {limits.MAX_NESTING}.", self.next)
        if self.taken("not", "!"):
            truth = 1 - self.negated()
        elif self.at("(") and self.brackets_hold_a_comparison():
            opening = self.take()
            truth = self.either()
            self.close(opening)
        else:
            truth = self.comparison()
        self.depth -= 1
        return truth

    def brackets_hold_a_comparison(self) -> bool:
        depth = 0
        for token in (token for token in self.tokens[self.position :] if token.kind == "sign"):
            depth += (token.text == "(") - (token.text == ")")
            if not depth or token.text in _TESTS:
                return bool(depth)
        return False

    def comparison(self) -> Array:
        first = self.next
        if first.kind in ("name", "quoted") and not first.subscript:
            matches, sign = self.names.loosely(first.text), self.tokens[self.position + 1]
            if len(matches) == 1 and sign.kind == "sign" and self.rows.is_text(matches[0]):
                return self.label_test(matches[0])
        sides, signs = [self.operand()], []
        while self.at(_SIGNS):
            signs.append(self.take().text)
            sides.append(self.operand())
        if not signs:
            raise self.mistake("A comparison is missing here, as in t > 2.", self.next)
        if self.at(",") and (decimal_comma := self.decimal_comma()):
            raise decimal_comma
        columns = [name for side in sides if isinstance(side, Expression) for name in side.names("column")]
        if not columns:
            raise self.mistake(f"This compares no column. The columns are {self.names}.", first)
        values = [self.values(side, columns) for side in sides]
        truths = (
            np.where(np.isnan(one) | np.isnan(other), _UNKNOWN, _TESTS[sign](one, other))
            for sign, (one, other) in zip(signs, pairwise(values), strict=True)
        )
        return np.min(np.broadcast_arrays(*truths), axis=0)

    def label_test(self, column: str) -> Array:
        self.take()
        if not self.at("=≠"):
            self.rows.numbers(column)  # which says why it has none
        sign, first = self.take(), self.next
        while not (self.at("&|,)") or self.next.kind == "end" or self.at_a_joining_word()):
            self.take()
        whole = first._replace(end=max(self.tokens[self.position - 1].end, first.start))
        label = first.text if first.kind == "quoted" else self.formula[whole.start : whole.end]
        labels = self.rows.labels(column)
        if label not in labels:
            known = listed([quoted(each) for each in dict.fromkeys(labels.tolist()) if each])
            raise self.mistake(f"No row has {quoted(label)} in {quoted(column)}, which holds {known}.", whole)
        return np.where(labels == "", _UNKNOWN, (labels == label) == (sign.text == "="))

    def at_a_joining_word(self) -> bool:
        return self.next.kind == "name" and self.next.text.lower() in ("and", "or")

    def operand(self) -> Expression | Token:
        token = self.next
        if token.kind == "moment" or (token.kind == "quoted" and self.is_moment(token.text)):
            return self.take()
        self.steps = []
        self.sum()
        binder = Binder(self.formula, self.names, (), self.steps)

        def bound(step: Step) -> Step:
            if binder.is_pi(step):
                return replace(step, kind="number", text=repr(math.pi))
            is_name = step.kind in ("name", "column")
            return (
                binder.as_column(step, [] if step.index else self.names.loosely(step.text))
                if is_name
                else step
            )

        return Expression(tuple(map(bound, self.steps)))

    def is_moment(self, text: str) -> bool:
        return text[:1].isdigit() and not self.names.loosely(text)

    def values(self, side: Expression | Token, columns: list[str]) -> Array:
        if isinstance(side, Expression):
            return side.evaluate({name: self.rows.numbers(name) for name in side.names("column")}, {})
        if (value := self.rows.moment(columns[0], side.text)) is None:
            reason = f"This is no date or time that can be compared with the column {quoted(columns[0])}."
            raise FormulaError(reason, self.formula, side.start, side.end)
        return np.array(value)
