"""Reading and writing the query of a link. Each key stands alone, so one bad value spoils no other."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode

import param

from fastslow.core.errors import InputError
from fastslow_dashboard.components.values import as_text, quoted, read_value

Query = dict[str, str]
T = TypeVar("T")
MOST_STEPS = 10**9
STEP = param.Integer(0, bounds=(0, MOST_STEPS))
FLAG = param.Boolean()


def encode(query: Mapping[str, str]) -> str:
    return urlencode(query, safe=",:")


def decode(text: str) -> Query:
    return dict(parse_qsl(text.lstrip("?"), keep_blank_values=True))


def write(owner: param.Parameterized, names: Iterable[str]) -> Query:
    return {name: as_text(getattr(owner, name)) for name in names if getattr(owner, name) is not None}


def write_changes(changes: Iterable[tuple[int, Mapping[str, Any]]]) -> Query:
    """500:dt:0.002,900:J:4:nu:0"""
    entries = [
        ":".join([str(step), *(f"{name}:{as_text(value)}" for name, value in changed.items())])
        for step, changed in changes
    ]
    return {"changes": ",".join(entries)} if entries else {}


def read_changes(text: str, method: Any, names: Iterable[str]) -> list[tuple[int, dict[str, Any]]]:
    changes = []
    for entry in filter(None, text.split(",")):
        step, *parts = entry.split(":")
        if len(parts) % 2 or not set(parts[::2]) <= set(names):
            raise InputError(f"{quoted(entry)} is not step:setting:value.")
        pairs = zip(parts[::2], parts[1::2], strict=True)
        changed = {name: read_value(method.param[name], value) for name, value in pairs}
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
