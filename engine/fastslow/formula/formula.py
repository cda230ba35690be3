"""A formula against a table: which names are columns, and which are parameters."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher, get_close_matches
from itertools import product

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, FormulaError, Question, listed, quoted
from fastslow.formula import limits
from fastslow.formula.expression import Expression, Step
from fastslow.formula.grammar import PI, parse_sides
from fastslow.formula.tokens import as_typed, is_plain_name

_UNIT_SUFFIX = re.compile(r"\s*(?:\([^()]*\)|（[^（）]*）|\[[^\[\]]*\])$|(?:,| /| in) \S+$|/[^\s/]+$")


@dataclass(frozen=True)
class Formula:
    text: str
    left: Expression
    right: Expression
    response: str  # the left side, as a label
    notes: tuple[str, ...]

    @property
    def parameters(self) -> list[str]:
        return self.right.names("parameter")

    @property
    def predictors(self) -> list[str]:
        return self.right.names("column")

    @property
    def groups(self) -> list[str]:
        """The columns whose values each have parameters of their own."""
        return list(dict.fromkeys(self.right.grouped.values()))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self.left.names("column") + self.predictors))


def parse_formula(
    text: str, columns: Sequence[str], parameters: Collection[str] = (), has_header: bool = True
) -> Formula:
    """Parse `text`. Names in `parameters` are never taken for a column that they merely resemble."""
    check_length(text)
    if not text.strip():
        raise FormulaError("Write a formula, such as y = a*x + b.", text, 0, 0)
    text = unicodedata.normalize("NFC", text)
    names = ColumnNames(columns)
    try:
        return _parsed(text, names, parameters, has_header)
    except FormulaError as error:
        raise _for_want_of_quotes(text, names, parameters, has_header) or error from None


def _for_want_of_quotes(
    text: str, names: "ColumnNames", parameters: Collection[str], has_header: bool
) -> FormulaError | None:
    """If the formula is right once the columns that look like numbers or arithmetic are in quotes."""
    odd = sorted((name for name in names.spellings if not is_plain_name(name)), key=len, reverse=True)
    bare = re.compile(rf"(?<![\w.`'\"])(?:{'|'.join(map(re.escape, odd))})(?![\w.`'\"])")
    if not odd or not (first := bare.search(text)):
        return None
    reason = f"To mean the column {quoted(first[0])}, put its name in backquotes."
    error = FormulaError(reason, text, *first.span())
    error.suggestion = mended = bare.sub(lambda name: as_typed(name[0]), text)
    try:
        _parsed(mended, names, parameters, has_header)
    except InputError:
        return None
    return error


def _parsed(text: str, names: "ColumnNames", parameters: Collection[str], has_header: bool) -> Formula:
    left, right = parse_sides(text, names.spellings)
    if not has_header and len(names.columns) == 2 and {"x", "y"} <= {step.text for step in left + right}:
        choices = [Choice("x, then y", "x,y"), Choice("y, then x", "y,x")]
        raise Question(
            "The table has no header. Which of its two columns is x, and which is y?", "names", choices
        )
    binder = Binder(text, names, parameters, left + right)
    left, right = binder.bind_left(left), binder.bind_right(right)
    response = left[0].text if len(left) == 1 else re.split("[=~]", text)[0].strip()
    if len(left) == 1 and any(step.kind == "column" and step.text == response for step in right):
        binder.notes.append(
            f"{quoted(response)} is on both sides. On the right it counts as exact, which can bias the fit "
            "and make its errors too small."
        )
    return Formula(text, Expression(tuple(left)), Expression(tuple(right)), response, tuple(binder.notes))


def check_length(text: str) -> None:
    if len(text) > limits.MAX_FORMULA_LENGTH:
        reason = f"The formula is longer than the limit of {limits.MAX_FORMULA_LENGTH:,} characters."
        raise FormulaError(reason, text, limits.MAX_FORMULA_LENGTH, len(text))


def short_name(column: str) -> str:
    """The name without its unit: 'time' for 'time (s)', 'time [s]', 'time, s' and 'time/s'."""
    return _UNIT_SUFFIX.sub("", column) or column


def _folded(name: str) -> str:
    """The name without case, accents, and the difference between spaces and underscores."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return re.sub(r"[\s_]+", "_", "".join(c for c in letters if not unicodedata.combining(c)))


def _is_within_a_slip(one: str, other: str) -> bool:
    """Whether at most two neighbours were swapped, or one letter was dropped, added or changed. Not the first,
    which makes another word: rate and date."""
    same = next((i for i, (a, b) in enumerate(zip(one + " ", other + " ", strict=False)) if a != b), len(one))
    one, other = one[same:], other[same:]
    return one[1::-1] + one[2:] == other or (same > 0 and (one[1:] in (other, other[1:]) or one == other[1:]))


class ColumnNames:
    """The ways to refer to a table's columns: in full, without the unit, or loosely."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        self._short, self._loose = defaultdict(list), defaultdict(list)
        for column in columns:
            self._short[short_name(column)].append(column)
            for spelling in {_folded(column), _folded(short_name(column))}:
                self._loose[spelling].append(column)
        phrases = [name for name in self._short if not is_plain_name(name)]
        self.spellings = self.columns + [name for name in phrases if name not in columns]

    def strictly(self, name: str) -> list[str]:
        return [name] if name in self.columns else self._short.get(name, [])

    def loosely(self, name: str) -> list[str]:
        return self.strictly(name) or self._loose.get(_folded(name), [])

    def nearest(self, name: str, among: Collection[str], cutoff: float) -> str | None:
        spellings = {_folded(form): column for column in among for form in (column, short_name(column))}
        near = get_close_matches(_folded(name), spellings, 1, cutoff)
        return spellings[near[0]] if near else None

    def mistyped_as(self, name: str) -> str | None:
        """A column from which the name differs in case, or by one slip. Short names all resemble each other."""
        word = _folded(name)
        for spelling, columns in self._loose.items():
            is_numbered = word != spelling and word.rstrip("0123456789") == spelling.rstrip(
                "0123456789"
            )  # time0
            if max(len(word), len(spelling)) > 3 and not is_numbered and _is_within_a_slip(word, spelling):
                return columns[0]
        return None

    def __str__(self) -> str:
        return listed([quoted(column) for column in self.columns], 12)


class Binder:
    def __init__(self, text: str, names: ColumnNames, declared: Collection[str], steps: list[Step]) -> None:
        self.text, self.names, self.declared, self.steps = text, names, declared, steps
        self.notes: list[str] = []
        self.used = {
            column
            for step in steps
            if step.kind == "column" or (step.kind == "name" and step.text not in declared)
            for column in names.strictly(step.text)
        }
        self.left_was_loose = False

    def mistake(self, reason: str, step: Step, column: str | None = None) -> FormulaError:
        """The suggestion mends every use of the name, since one that was left would become a parameter."""
        error = FormulaError(reason, self.text, step.start, step.end)
        if column:
            uses = [use for use in self.steps if use.kind in ("name", "column") and use.text == step.text]
            mended = self.text
            for start, end in sorted({(use.start, use.end) for use in (step, *uses)}, reverse=True):
                mended = mended[:start] + as_typed(column) + mended[end:]
            error.suggestion = mended
        return error

    def unused(self) -> list[str]:
        return [column for column in self.names.columns if column not in self.used]

    def as_column(self, step: Step, matches: list[str]) -> Step:
        if len(matches) > 1:
            options = listed([quoted(column) for column in matches])
            raise self.mistake(f"This could be any of the columns {options}. Say which.", step, matches[0])
        if not matches:
            unused = self.unused()
            near = self.names.nearest(step.text, unused, 0.5) or (unused[0] if len(unused) == 1 else None)
            raise self.mistake(
                f"There is no column {quoted(step.text)}. The columns are {self.names}.", step, near
            )
        note = f"{quoted(step.text)} was taken to be the column {quoted(matches[0])}."
        if not self.names.strictly(step.text) and note not in self.notes:
            self.notes.append(note)
        self.used.add(matches[0])
        return replace(step, kind="column", text=matches[0])

    def bind_left(self, steps: list[Step]) -> list[Step]:
        bound = []
        for step in steps:
            if self.is_pi(step):
                step = replace(step, kind="number", text=repr(math.pi))
            elif step.kind in ("name", "column"):
                if step.index or (step.text in self.declared and not self.names.strictly(step.text)):
                    raise self.mistake(
                        "Parameters belong on the right side; the left holds only columns.", step
                    )
                self.left_was_loose |= not self.names.strictly(step.text)
                step = self.as_column(step, self.names.loosely(step.text))
            bound.append(step)
        if not any(step.kind == "column" for step in bound):
            raise self.mistake(f"The left side needs a column. The columns are {self.names}.", steps[0])
        return bound

    def bind_right(self, steps: list[Step]) -> list[Step]:
        has_predictor = any(s.kind in ("name", "column") and self.names.strictly(s.text) for s in steps)
        meanings: dict[tuple[str, str], Step] = {}
        grouped = {step.text: self.by_group(step) for step in steps if step.index}
        bound = []
        for step in steps:
            if step.kind == "name" and step.text in grouped:
                if not step.index or self.by_group(step).index != grouped[step.text].index:
                    whole = self.text[grouped[step.text].start : grouped[step.text].end]
                    reason = f"{step.text} is also written as {whole}. Write it one way, or use two names."
                    raise FormulaError(reason, self.text, step.start, step.end, whole)
                step = meanings[step.kind, step.text] = self.by_group(step)
            elif step.kind in ("name", "column"):
                if (step.kind, step.text) not in meanings:
                    meanings[step.kind, step.text] = self.meaning(step, steps, has_predictor)
                step = replace(meanings[step.kind, step.text], start=step.start, end=step.end)
            bound.append(step)
        parameters = [step for step in meanings.values() if step.kind == "parameter"]
        if not parameters:
            reason = "The right side has no parameter to fit: every name in it is a column or a constant."
            raise FormulaError(reason, self.text, min(step.start for step in steps), len(self.text))
        if len(parameters) > limits.MAX_PARAMETERS:
            reason = f"The formula has more than the limit of {limits.MAX_PARAMETERS} parameters."
            raise self.mistake(reason, parameters[limits.MAX_PARAMETERS])
        self.check_for_misspelt_columns(
            parameters, any(step.kind == "column" or step.index for step in bound)
        )
        return bound

    def by_group(self, step: Step) -> Step:
        """a[sample] is a parameter for each value of a column. Anything else in those brackets lacks a sign."""
        matches, after = self.names.loosely(step.index), step.start + len(step.text)
        if self.names.strictly(step.text) or not (matches or is_plain_name(step.index)):
            raise FormulaError(
                "An operator is missing here. To multiply, write *.", self.text, after, after, "*"
            )
        column = self.as_column(Step("column", step.index, after + 1, step.end - 1), matches)
        return replace(step, kind="parameter", index=column.text)

    def is_pi(self, step: Step) -> bool:
        is_free = step.text not in self.declared and not self.names.strictly(step.text)
        return step.kind == "name" and step.text in PI and is_free

    def meaning(self, step: Step, steps: list[Step], has_predictor: bool) -> Step:
        name = step.text
        if step.kind == "column" or name in self.names.columns:
            return self.as_column(step, self.names.loosely(name))
        if name in self.declared:
            return replace(step, kind="parameter")
        if self.is_pi(step):
            return replace(step, kind="number", text=repr(math.pi))
        if matches := self.names.strictly(name):
            return self.as_column(step, matches)
        uses = [other for other in steps if other.kind == "name" and other.text == name]
        if name == "e" and all(self.text[use.end :].lstrip().startswith(("^", "**")) for use in uses):
            self.notes.append("e was taken to be Euler's number, 2.718...")
            return replace(step, kind="number", text=repr(math.e))
        # V and v are different quantities to a scientist, so one letter needs more reason than a word does.
        matches = [column for column in self.names.loosely(name) if column not in self.used]
        if matches and (len(name) > 2 or self.left_was_loose or not has_predictor):
            return self.as_column(step, matches)
        return replace(step, kind="parameter")

    def check_for_misspelt_columns(self, parameters: list[Step], has_predictor: bool) -> None:
        suspects = [step for step in parameters if step.text not in self.declared]
        unused = self.unused()
        for step in suspects:
            # A column that is in use may well have a parameter named after it, so only a slip of the hand counts.
            near = self.names.nearest(step.text, unused, 0.8) if len(step.text) > 3 else None
            if near := near or self.names.mistyped_as(step.text):
                if not has_predictor and near in unused:
                    raise self.mistake(f"There is no column {quoted(step.text)}.", step, near)
                self.notes.append(
                    f"{step.text} is fitted as a parameter. Did you mean the column {quoted(near)}?"
                )
        if not has_predictor:
            for step, column in product(suspects, unused):
                factor = step.text.removesuffix(short_name(column))
                if len(factor) == 1 < len(step.text) and len(short_name(column)) == 1:  # y = mx + b
                    reason = "The right side uses no column. To multiply, write *."
                    mended = f"{factor}*{as_typed(short_name(column))}"
                    raise FormulaError(reason, self.text, step.start, step.end, mended)
        if not has_predictor and len(parameters) > 1:

            def likeness(step: Step) -> float:
                ratios = (SequenceMatcher(None, step.text, column).ratio() for column in unused[:20])
                return max(ratios, default=0) + (step.text in ("x", "t"))

            step = max(reversed(suspects or parameters), key=likeness)
            near = self.names.nearest(step.text, unused, 0.5) or (unused[0] if len(unused) == 1 else None)
            raise self.mistake(f"The right side uses no column. The columns are {self.names}.", step, near)
