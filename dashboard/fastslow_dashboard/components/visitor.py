"""Which browser a page is open in, so that its work can be kept for it and for nobody else."""

import hashlib
from typing import Any

from fastslow_dashboard.components.base import Component, script
from fastslow_dashboard.runtime.pacing import Pacer


class Visitor(Component):
    """`key` is the same in each of a browser's pages, is safe as a file's name, and is empty until it is known."""

    _esm = script(__file__, "visitor.js")

    def __init__(self, pacer: Pacer) -> None:
        super().__init__(width=0, height=0)
        self.pacer, self.key, self._left = pacer, "", False

    @property
    def present(self) -> bool:
        """The page is open, if only in a tab that is hidden."""
        return not (self._left or self.pacer.departed or self.pacer.closed)

    def receive(self, message: dict[str, Any]) -> None:
        self._left = bool(message.get("left"))
        if isinstance(name := message.get("name"), str) and not self.key:
            self.key = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:32]
            self.pacer.request()
