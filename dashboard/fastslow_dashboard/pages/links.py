"""Reading and writing the query of a link. Each key stands alone, so one bad value spoils no other."""

import base64
import contextlib
import functools
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode

import param

from fastslow.core.errors import InputError
from fastslow_dashboard.components.values import as_text, quoted, read_value

Query = dict[str, str]
T = TypeVar("T")
MOST_STEPS = 10**9
STEP = param.Integer(0, bounds=(0, MOST_STEPS))
GAP = param.Integer(0, bounds=(-MOST_STEPS, MOST_STEPS))
FLAG = param.Boolean()
MOST_CHANGES = 5000  # of one run. Each is checked before a link opens
PLAIN_CHANGES = 60  # more are packed
PACKED = "z"
LONGEST_CHANGE = 200  # characters


def encode(query: Mapping[str, str]) -> str:
    return urlencode(query, safe=",:")


def decode(text: str) -> Query:
    return dict(parse_qsl(text.lstrip("?"), keep_blank_values=True))


def write(owner: param.Parameterized, names: Iterable[str]) -> Query:
    return {name: as_text(getattr(owner, name)) for name in names if getattr(owner, name) is not None}


def write_changes(changes: Sequence[tuple[int, Mapping[str, Any]]]) -> Query:
    """500:dt:0.002,900:J:4:nu:0. A long list gives the gaps between its steps, and is deflated."""
    packed, entries, before = len(changes) > PLAIN_CHANGES, [], 0
    for step, changed in changes:
        settings = (f"{name}:{as_text(value)}" for name, value in changed.items())
        entries.append(":".join([str(step - before), *settings]))
        before = step if packed else 0
    text = ",".join(entries)
    if packed:
        text = PACKED + base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")
    return {"changes": text} if entries else {}


def _unpacked(text: str) -> str:
    inflater = zlib.decompressobj()
    with contextlib.suppress(ValueError, zlib.error):
        plain = inflater.decompress(base64.urlsafe_b64decode(text + "=="), MOST_CHANGES * LONGEST_CHANGE)
        if inflater.eof:
            return plain.decode()
    raise InputError("they are damaged. The link may have been cut short.")


def read_changes(text: str, method: Any, names: Iterable[str]) -> list[tuple[int, dict[str, Any]]]:
    if packed := text.startswith(PACKED):
        text = _unpacked(text.removeprefix(PACKED))
    if text.count(",") >= MOST_CHANGES:
        raise InputError(f"there are more than {MOST_CHANGES:,}.")
    changes: list[tuple[int, dict[str, Any]]] = []
    for entry in filter(None, text.split(",")):
        step, *parts = entry.split(":")
        if len(parts) % 2 or not set(parts[::2]) <= set(names):
            raise InputError(f"{quoted(entry)} is not step:setting:value.")
        pairs = zip(parts[::2], parts[1::2], strict=True)
        changed = {name: read_value(method.param[name], value) for name, value in pairs}
        if packed and changes:
            step = str(changes[-1][0] + read_value(GAP, step))
        changes.append((read_value(STEP, step), changed))
    return changes


class Reader:
    """Hands out a query's values once each, and remembers what it could not use."""

    def __init__(self, query: Mapping[str, Any]) -> None:
        self.unread = {
            str(key): value if isinstance(value, str) else as_text(value) for key, value in query.items()
        }
        self.refused: list[str] = []

    def __contains__(self, key: str) -> bool:
        return key in self.unread

    def take(self, key: str, read: Callable[[str], T], default: T) -> T:
        """`read` raises ValueError, with the reason, for a value that it cannot use."""
        if key not in self.unread:
            return default
        try:
            return read(self.unread.pop(key))
        except ValueError as error:
            self.refused.append(f"{key}: {error}")
            return default

    def value(self, key: str, parameter: param.Parameter, default: Any = None) -> Any:
        """Read as that parameter's would be."""
        return self.take(key, functools.partial(read_value, parameter), default)

    def fill(self, owner: param.Parameterized, names: Iterable[str]) -> None:
        """Set each named parameter for which there is a usable value."""
        for name in names:
            self.take(name, functools.partial(_assign, owner, name), None)

    def complaints(self) -> list[str]:
        return [*self.refused, *(f"{quoted(key)} is not a setting here." for key in self.unread)]


def _assign(owner: param.Parameterized, name: str, text: str) -> None:
    setattr(owner, name, read_value(owner.param[name], text))
