"""What the components share."""

from pathlib import Path
from typing import Any

from panel.custom import JSComponent

from fastslow_dashboard.runtime.outbox import together


def asset(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


class Component(JSComponent):
    def _process_bokeh_event(self, doc: Any, event: Any) -> None:
        # Panel's own version flips a process-wide busy flag, which every visitor's page would then redraw.
        with together(doc):
            self._process_event(event)
