"""A group of controls, derived from param objects.

One component draws the whole group with the browser's own inputs. A widget apiece would take a second more
to appear, and would leave no room on a projector for each control's line of explanation.
"""

from collections.abc import Sequence
from typing import Any

import param

from fastslow_dashboard.components.base import Component, asset, script
from fastslow_dashboard.components.fields import Field, Setting
from fastslow_dashboard.runtime.pacing import once_a_turn


class Controls(Component):
    """Follows its settings by itself. Call `refresh` when a label or a flag that is a function may differ."""

    spec = param.Dict({})
    shown = param.String()

    _esm = script(__file__, "controls.js")
    _stylesheets = [asset(__file__, "controls.css")]

    def __init__(self, *fields: Field, layout: str = "column", **options: Any) -> None:
        """`layout` is "column" for a sidebar, "bar" for a toolbar, "stage" for large ones, or "header"."""
        super().__init__(**{"sizing_mode": "stretch_width", **options})
        self._layout = layout
        self._fields: dict[str, Field] = {}
        self._errors: dict[str, tuple[str, Any]] = {}
        self._following: list[tuple[Any, Any]] = []
        self.show(fields)

    def show(self, fields: Sequence[Field]) -> None:
        """Replace the fields."""
        for owner, watcher in self._following:
            owner.param.unwatch(watcher)
        self._fields, self._errors, self._following = {}, {}, []
        items = [self._register(field) for field in fields]
        self.spec = {"layout": self._layout, "items": items}
        self._refresh()

    def refresh(self, *_: Any) -> None:
        once_a_turn(self._refresh)  # one drag changes many settings, and each is heard of

    def _refresh(self) -> None:
        self.states = self._states()
        self.keep_current("shown", {"states": self.states})

    def _register(self, field: Field) -> dict[str, Any]:
        # Named after what it sets, so that a message already on its way finds the same setting or none.
        key = (
            field.spec()["name"]
            if isinstance(field, Setting)
            else f"{type(field).__name__}-{field.state()['label']}"
        )
        while key in self._fields:
            key += "'"
        self._fields[key] = field
        if isinstance(field, Setting):
            for what in ("value", "objects") if isinstance(field.parameter, param.Selector) else ("value",):
                self._following.append(
                    (field.owner, field.owner.param.watch(self.refresh, field.name, what=what))
                )
        return field.spec() | {"id": key, "items": [self._register(child) for child in field.children]}

    def _states(self) -> dict[str, Any]:
        states = {key: field.state() for key, field in self._fields.items()}
        for key, (error, value) in self._errors.items():
            if states[key].get("value") == value:  # a refusal stands until the setting changes
                states[key]["error"] = error
        return states

    def receive(self, message: dict[str, Any]) -> None:
        key = str(message.get("id"))
        if (field := self._fields.get(key)) is None or not field.usable:
            return
        self._errors.pop(key, None)
        try:
            field.receive(message.get("value"))
        except ValueError as error:
            if key in self._fields:
                self._errors[key] = str(error), field.state().get("value")
        self.refresh()
