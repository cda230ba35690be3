"""What a user may say about how a table is read."""

from dataclasses import dataclass

from fastslow.core.errors import InputError
from fastslow.core.wording import listed, quoted
from fastslow.tables.limits import MAX_COLUMNS

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_CHOICES = {
    "decimal": ("The decimal mark is", tuple(DECIMAL_MARKS)),
    "dates": ("Dates are read as", ("dmy", "mdy", "ymd", "number")),
    "clock": ("A time such as 12:30 is read as", ("h:mm", "m:ss")),
    "clock_change": ("The answer for a change of the clock is", ("undo", "keep")),
    "sentinels": ("The answer for sentinels is", ("drop", "keep")),
}


@dataclass(frozen=True)
class ReadOptions:
    """What the reader finds out for itself unless it is told. Each answers a `Question` of the same name."""

    encoding: str | None = None
    separator: str | None = None  # comma, semicolon, tab, bar, space or none
    decimal: str | None = None
    header: int | None = None  # the line of the column names; 0 if there is none
    sheet: str | None = None
    names: str | None = None  # column names, separated by commas, in place of the header's
    missing: str | None = None  # more marks for a missing value, separated by spaces: "-999 n.d."
    skip_unreadable: bool = False
    block: str | None = None  # its number, or "all" for those with the same columns
    dates: str | None = None
    clock: str | None = None
    origin: str | None = None  # the date or time that others are counted from
    formula: str | None = None  # the block and the row of names that hold its columns are preferred
    clock_change: str | None = None
    sentinels: str | None = None
    widest: int = MAX_COLUMNS  # not the user's to say: a table of a field's runs has a column for each cell

    def check(self) -> None:
        for name, (opening, choices) in _CHOICES.items():
            if (given := getattr(self, name)) and given not in choices:
                raise InputError(
                    f"{opening} one of {listed(list(map(quoted, choices)))}, not {quoted(given)}."
                )
        if self.header is not None and self.header < 0:
            raise InputError("The header's line is counted from 1. Give 0 if the table has no header.")
