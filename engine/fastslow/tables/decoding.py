"""From the bytes of a text file to its text."""

import codecs
import re

from fastslow.core.errors import InputError
from fastslow.core.wording import quoted

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
]
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected workbook",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a rich text document",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE = 100_000


def decode(content: bytes, encoding: str | None) -> tuple[str, str, list[str]]:
    """The text, the name of its encoding, and a note if that had to be inferred."""
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"The file is {kind}. Save the table as CSV or .xlsx.")
    encoding = encoding or _marked_encoding(content)
    if encoding:
        return _decode_as(content, encoding), encoding, []
    head = content[:_SAMPLE]
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > max(8, len(head) // 20) + head.count(b"\0\0"):
        raise InputError("The file is not text. Save the table as CSV or .xlsx.")
    try:
        return content.decode(), "UTF-8", []
    except UnicodeDecodeError as error:
        first = max(content.rfind(b"\n", 0, error.start) + 1, error.start - 1000)
    encoding = _code_page(head if first < _SAMPLE // 2 else content[first : first + _SAMPLE])
    note = (
        f"The file does not say how its letters are encoded, and was read as {encoding}. "
        "If a column name looks wrong, set the encoding."
    )
    if encoding == "UTF-8":
        note = "Some bytes are not UTF-8. If a column name looks wrong, set the encoding."
    return content.decode(encoding, errors="replace"), encoding, [note]


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Digits and separators in UTF-16 have a zero in every other byte.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, name in [(odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")]:
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return name
    return None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        # These two are meant for host names, and take quadratic time.
        if codecs.lookup(encoding).name in ("punycode", "idna"):
            raise LookupError(encoding)
        return content.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding}: it is damaged, or in another encoding ({error})."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(encoding)} is not an encoding. Common ones are utf-8, utf-16, cp1252, cp1251 and gbk."
        ) from None


def _code_page(sample: bytes) -> str:
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sample.startswith(codecs.BOM_UTF8) or sum(not c.isascii() for c in as_utf8) >= 2 * broken:
        return "UTF-8"
    # A few column names are too little for a detector. Western text has its accents one or two at a time.
    western = sample.decode("cp1252", errors="replace")
    runs = re.findall(r"[^\x00-\x7f]+", western)
    if all(len(run) <= 2 and all(c.isalpha() or c in "°²³±·×€£‰–—’“”\xa0" for c in run) for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z\x80-\xff][\x40-\xff]*", sample))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
