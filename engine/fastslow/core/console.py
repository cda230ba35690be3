"""Text for output that cannot encode θ, such as a redirect on Windows: it is spelled out, as theta."""

import codecs
import io
import re
import sys
from collections.abc import Iterable
from html.entities import codepoint2name

# A transliteration alone would give th for θ, and 104 for 10⁴.
_NAMES = {code: name for code, name in codepoint2name.items() if ord("Α") <= code <= ord("ω")}
_NAMES |= {ord("±"): "+/-", ord("×"): "x"}
_EXPONENT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")
_HANDLER = "fastslow.spell"


def legible(text: str) -> str:
    """The text, with whatever stdout or stderr cannot encode spelled out. For `__str__` and `__repr__`."""
    for encoding in {getattr(stream, "encoding", None) or "utf-8" for stream in (sys.stdout, sys.stderr)}:
        text = text.encode(encoding, _HANDLER).decode(encoding)
    return text


def aligned(rows: Iterable[Iterable[str]]) -> list[str]:
    """The lines of a table, with a name on the left of each and numbers on the right."""
    cells = [[legible(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for name, *rest in cells]


class Sentence(str):
    """A string that `print` can always write, alone or in a list."""

    __slots__ = ()

    def __str__(self) -> str:
        return legible(super().__str__())

    def __repr__(self) -> str:
        return legible(super().__repr__())


def spell_out_streams() -> None:
    """For a command, which owns its process: this also covers what libraries and the user's model print."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    from anyascii import anyascii

    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    return anyascii(_EXPONENT.sub(r"^\g<0>", text).translate(_NAMES)), error.end


codecs.register_error(_HANDLER, _spelled)
