"""A warning as data, so that each front end can word the advice for its own flags."""

from collections.abc import Iterable
from typing import Any, Self

from fastslow.core.console import Sentence


class Notice(Sentence):
    """The text of a finding and its advice. `code` says which kind it is, and `figures` holds its numbers."""

    code: str
    finding: str
    advice: str
    figures: dict[str, Any]

    def __new__(cls, code: str, finding: str, advice: str = "", **figures: Any) -> Self:
        notice = super().__new__(cls, f"{finding} {advice}".rstrip())
        notice.code, notice.finding, notice.advice, notice.figures = code, finding, advice, figures
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[str, ...], dict[str, Any]]:
        return (self.code, self.finding, self.advice), self.figures

    def advising(self, advice: str) -> "Notice":
        return Notice(self.code, self.finding, advice, **self.figures)


def as_json(notices: Iterable[str]) -> dict[str, list[Any]]:
    """Three lists in step. A program may have added plain strings of its own."""
    notices = list(notices)
    return {
        "warnings": [notice[:] for notice in notices],
        "warning_codes": [getattr(notice, "code", None) for notice in notices],
        "warning_figures": [getattr(notice, "figures", {}) for notice in notices],
    }
