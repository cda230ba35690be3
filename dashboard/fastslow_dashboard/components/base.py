"""What the components share: an address, to which the browser can send messages."""

import json
import secrets
import weakref
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from fastslow_dashboard.runtime.frames import replace_text

ADDRESSES: "weakref.WeakValueDictionary[str, Component]" = weakref.WeakValueDictionary()


def asset(beside: str, name: str) -> str:
    """The text of a file in the same folder as the module whose `__file__` is given."""
    return Path(beside).with_name(name).read_text(encoding="utf-8")


def script(beside: str, name: str) -> str:
    return asset(__file__, "shared.js") + asset(beside, name)


class Component(JSComponent):
    """Its `script` can call `post(view, message)`, which arrives at `receive` in a turn."""

    address = param.String(doc="Random, so that no visitor can reach another's")

    def __init__(self, **options: Any) -> None:
        super().__init__(address=secrets.token_hex(8), **{"margin": 0, **options})
        ADDRESSES[self.address] = self
        self._current: dict[str, Any] = {}
        self._serial = 0

    def keep_current(self, name: str, content: dict[str, Any]) -> None:
        """For its script's `follow`. It travels in the frame if there is one, and otherwise in the String parameter
        of this name. It is numbered, since what goes through Bokeh can be overtaken by a frame."""
        if content != self._current.get(name):
            self._current[name], self._serial = content, self._serial + 1
            text = json.dumps({"serial": self._serial, **content})
            if not replace_text(f"{self.address}-{name}", text):
                setattr(self, name, text)

    def receive(self, message: dict[str, Any]) -> None:
        """Act on what the browser sent."""
