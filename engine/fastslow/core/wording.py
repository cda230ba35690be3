"""Errors that carry what a page needs to help with them, and the phrases they share."""

from collections.abc import Sequence
from dataclasses import dataclass

from fastslow.core.arrays import Progress
from fastslow.core.console import legible
from fastslow.core.errors import InputError


@dataclass(frozen=True)
class Choice:
    label: str
    value: str | bool


class Question(InputError):
    """The table can be read in several ways. Read it again with `ReadOptions.<option>` set to a choice."""

    def __init__(self, text: str, option: str, choices: Sequence[Choice]) -> None:
        super().__init__(text, option, choices)
        self.text, self.option, self.choices = text, option, tuple(choices)

    def __str__(self) -> str:
        return legible(self.text)


class FormulaError(InputError):
    """A mistake at `formula[start:end]`. `suggestion` is the whole formula, mended, if that is known."""

    def __init__(
        self, reason: str, formula: str, start: int, end: int, replacement: str | None = None
    ) -> None:
        super().__init__(reason, formula, start, end, replacement)
        self.reason, self.formula, self.start, self.end = reason, formula, start, end
        self.suggestion = None if replacement is None else formula[:start] + replacement + formula[end:]

    @property
    def pointer(self) -> str:
        """Two lines for a fixed-width font: the formula near the mistake, and carets under it."""
        from rich.cells import cell_len

        first = max(0, self.start - 50)
        before = ("..." if first else "") + self.formula[first : self.start]
        after = self.formula[self.start : self.start + 50]
        more = "..." if len(self.formula) > self.start + 50 else ""
        carets = "^" * max(1, cell_len(printable(after[: self.end - self.start])))
        return f"{printable(before + after)}{more}\n{' ' * cell_len(printable(before))}{carets}"

    def __str__(self) -> str:
        lines = [self.reason, *("    " + line for line in self.pointer.split("\n"))]
        if self.suggestion is not None:
            lines.append(f"Did you mean: {printable(self.suggestion)}")
        return legible("\n".join(lines))


def printable(text: str) -> str:
    """The text with a space for each control character, which a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def quoted(text: object) -> str:
    shown = printable(str(text)[:61])
    return f"'{shown}'" if len(shown) <= 60 else f"'{shown[:57]}...'"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def joined(names: Sequence[str], most: int = 8) -> str:
    """As a sentence lists them: a, b and c."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def on_lines(lines: Sequence[int]) -> str:
    return ("line " if len(lines) == 1 else "lines ") + listed(lines, 5)


def silent(fraction: float, message: str) -> None:
    """The progress callback of a caller who gave none."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """A callback for one part of a job, which spans `start` to `end` of the whole."""
    return lambda fraction, message: progress(start + (end - start) * fraction, message)
