"""From the bytes of a text file to its text."""

import codecs
import re

from fastslow.core.errors import InputError
from fastslow.core.wording import quoted

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932", "gb18030", "cp949"]
_ENCODINGS += ["big5", "cp1250", "cp1251", "cp1252", "cp1253", "cp1254"]
# Lines of ASCII and a logger's padding say nothing about the encoding, and would outvote the few letters that do.
_PLAIN = re.compile(rb"(?m)^[\x01-\x7f]*(?:\n|\Z)|\0(?<=[^\0]{4}\0)\0*|\x1b")


def decode(content: bytes, encoding: str | None) -> tuple[str, str, list[str]]:
    """The text, the name of its encoding, and a note if that is a code page, which can only be inferred."""
    import chardet

    letters = _PLAIN.sub(b"", content)
    name = encoding or chardet.detect(letters, include_encodings=_ENCODINGS, compat_names=False)["encoding"]
    if name is None:
        raise InputError("The file is not text. Save the table, from .xls too, as CSV or .xlsx.")
    try:
        if codecs.lookup(name).name in ("punycode", "idna"):  # for host names, and quadratic in time
            raise LookupError(name)
        text = content.decode(name, "strict" if encoding else "replace")
    except (LookupError, ValueError) as error:
        fault = "does not fit the file" if isinstance(error, UnicodeError) else "is not an encoding"
        raise InputError(f"{quoted(name)} {fault}. Common ones are utf-8, cp1252, cp1251 and gbk.") from None
    if encoding or name.startswith("utf"):
        return text, encoding or name.upper(), []
    return text, name, [f"The letters were read as {name}. If a column name looks wrong, set the encoding."]
