"""Text for output that cannot encode θ, such as a redirect on Windows: it is spelled out, as theta."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterable

_SIGNS = {
    "±": "+/-",
    "∓": "-/+",
    "×": "x",
    "·": "*",
    "⋅": "*",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "≪": "<<",
    "→": "->",
    "←": "<-",
    "‖": "||",
    "ᵀ": "^T",
    "°": "deg",
    "√": "sqrt",
    "∞": "inf",
    "∇": "grad",
    "✓": "ok",
    "✗": "X",
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_PIECES = re.compile(f"[{_RAISED}]+|[^\\x00-\\x7f]")  # an exponent is spelled whole
_HANDLER = "fastslow.spell"


def legible(text: str) -> str:
    """The text, with whatever stdout or stderr cannot encode spelled out. For `__str__` and `__repr__`."""
    for encoding in {getattr(stream, "encoding", None) or "utf-8" for stream in (sys.stdout, sys.stderr)}:
        text = _encodable(text, encoding)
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
    codecs.register_error(_HANDLER, _handle)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _encodable(text: str, encoding: str) -> str:
    def piece(match: re.Match[str]) -> str:
        if match[0].encode(encoding, "ignore").decode(encoding) == match[0]:
            return match[0]
        word = _spelled(match[0])
        if len(word) > 1 and word.isalpha() and (match[0] in _SIGNS or _greek(match[0])):
            before, after = text[match.start() - 1 : match.start()], text[match.end() : match.end() + 1]
            return " " * (before.isascii() and before.isalpha()) + word + " " * after.isalpha()
        return word

    return _PIECES.sub(piece, text)


def _greek(letter: str) -> str | None:
    name = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "").replace("LAMDA", "LAMBDA")
    if found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return found[2].lower() if found[1] == "SMALL" else found[2].capitalize()
    return None


def _spelled(piece: str) -> str:
    from anyascii import anyascii

    if piece[0] in _RAISED:
        return "^" + piece.translate(_LOWERED)
    return _SIGNS.get(piece) or _greek(piece) or anyascii(piece)


def _handle(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    failed = error.object[error.start : error.end]
    try:  # a file's name that the locale could not decode goes out as the bytes that came in
        return failed.encode("ascii", "surrogateescape"), error.end
    except UnicodeEncodeError:
        return _encodable(failed, "ascii"), error.end
