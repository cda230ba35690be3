"""A frame's columns of numbers, sent as one parcel.

Bokeh sends each array as two websocket messages of its own, and validates it on the way. For thirty visitors
that is more than the server's thread can do.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_open: ContextVar["Parcel | None"] = ContextVar("parcel", default=None)


class Parcel:
    def __init__(self, document: Any) -> None:
        self.document = document
        self._sources: dict[str, dict[str, Any]] = {}

    @contextmanager
    def filling(self) -> Iterator[None]:
        token = _open.set(self)
        try:
            yield
        finally:
            _open.reset(token)

    def message(self) -> dict[str, Any]:
        """What pulse.js unpacks: for each column its source, name, bytes a number, offset and length."""
        contents, numbers = [], bytearray()
        for source, columns in self._sources.items():
            for name, column in columns.items():
                contents.append([source, name, column.itemsize, len(numbers), len(column)])
                numbers += column.tobytes() + bytes(-column.nbytes % 8)
        return {"contents": json.dumps(contents), "numbers": bytes(numbers)}


def replace_data(source: Any, columns: dict[str, Any]) -> None:
    """In the frame's parcel if one is being filled and they suit it, and otherwise in Bokeh's own way."""
    parcel = _open.get()
    if parcel is None or source.document is not parcel.document or not all(map(_is_plain, columns.values())):
        if parcel is not None:
            parcel._sources.pop(source.id, None)
        source.data = columns
        return
    # Past Bokeh's change tracking, so that the server's copy is current but is not sent a second time.
    dict.clear(source.data)
    dict.update(source.data, columns)
    parcel._sources[source.id] = columns


def _is_plain(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype in (np.float32, np.float64)
