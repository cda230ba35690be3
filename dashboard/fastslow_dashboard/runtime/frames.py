"""A frame's numbers and counters, gathered into one message.

Bokeh validates each array, walks all of a page's models to write it, and sends it as messages of its own.
For thirty visitors that is more than the server's thread can do.
"""

import base64
import json
import math
import weakref
from contextvars import ContextVar
from typing import Any, Self

import numpy as np
from bokeh.core.serialization import Serializer

_open: ContextVar["Update | None"] = ContextVar("update", default=None)
# Values that the browser has had in a frame, and that the server's own model has not been given yet.
_ahead: "weakref.WeakKeyDictionary[Any, dict[str, Any]]" = weakref.WeakKeyDictionary()


class Update:
    """Inside `with`, it collects what `replace_data`, `replace_text` and `replace_values` are given."""

    def __init__(self, document: Any) -> None:
        self.document = document
        self.number: int | None = None  # the browser acknowledges a frame that has one
        self.sources: dict[str, dict[str, Any]] = {}
        self.texts: dict[str, str] = {}
        self.values: dict[Any, dict[str, Any]] = {}

    def __enter__(self) -> Self:
        self._token = _open.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.reset(self._token)

    @property
    def empty(self) -> bool:
        return not (self.sources or self.texts or self.values)

    def encode(self, **more: Any) -> str:
        """As connection.js reads it."""
        sources, others = {}, {}
        for source, data in self.sources.items():
            if all(map(_is_plain, data.values())):
                sources[source] = {name: _packed(column) for name, column in data.items()}
            else:
                others[source] = Serializer(deferred=False).encode(data)
        values = {model.id: changed for model, changed in self.values.items()}
        parts = {"texts": self.texts, "sources": sources, "others": others, "values": values}
        return json.dumps({"frame": self.number, **parts, **more})


def replace_text(address: str, html: str) -> bool:
    """Whether there is a frame to take it."""
    if (update := _open.get()) is not None:
        update.texts[address] = html
    return update is not None


def replace_data(source: Any, columns: dict[str, Any]) -> None:
    """In the frame if there is one, and otherwise in Bokeh's own way."""
    if (update := _open.get()) is not None and source.document is update.document:
        # As a plain dict, so that the server's copy is current but is not sent a second time.
        dict.clear(data := source.data)
        dict.update(data, columns)
        update.sources[source.id] = columns
    else:
        source.data = columns


def replace_values(model: Any, **values: Any) -> None:
    """Text and finite numbers, such as a title or a range. A property that is set in this way must be set in no
    other, and the server's model lags until `catch_up`."""
    ahead = _ahead.get(model, {})
    changed = {
        name: new
        for name, new in values.items()
        if new != (ahead[name] if name in ahead else getattr(model, name))
    }
    if not changed:
        return
    finite = all(not isinstance(new, float) or math.isfinite(new) for new in changed.values())
    if (update := _open.get()) is not None and model.document is update.document and finite:
        _ahead[model] = ahead | changed
        update.values.setdefault(model, {}).update(changed)
    else:
        catch_up(model)
        model.update(**changed)


def catch_up(model: Any) -> None:
    """Needed whenever the layout changes, since the browser may then build the model again from the server's."""
    model.update(**_ahead.pop(model, {}))


def _is_plain(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.char in "fd"


def _packed(column: np.ndarray) -> tuple[int, str]:
    return column.itemsize, base64.b64encode(column.tobytes()).decode()
