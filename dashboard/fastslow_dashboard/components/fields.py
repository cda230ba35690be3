"""The entries of a `Controls`. Labels, `disabled` and `hidden` may be functions, read at each refresh."""

import base64
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

import param

from fastslow.core.errors import InputError
from fastslow.core.settings import Scale
from fastslow_dashboard.components.values import allows_zero, as_text, read_value
from fastslow_dashboard.runtime.pacing import request_frame

T = TypeVar("T")
Words = str | Callable[[], str]
Flag = bool | Callable[[], bool]
UPLOAD_LIMIT = 14 * 2**20  # in base64 this just fits the 20 MB that a websocket message may hold
ENDS = {"nu": ("Optimise", "Sample")}


def _now(value: T | Callable[[], T]) -> T:
    return value() if callable(value) else value


@dataclass(eq=False)
class Field:
    label: Words = ""
    _: KW_ONLY
    hint: str = ""
    disabled: Flag = False
    hidden: Flag = False
    children: tuple["Field", ...] = ()

    def spec(self) -> dict[str, Any]:
        """What is fixed for as long as the field is shown."""
        return {"kind": type(self).__name__.lower(), "hint": self.hint}

    def state(self) -> dict[str, Any]:
        disabled, hidden = bool(_now(self.disabled)), bool(_now(self.hidden))
        return {"label": _now(self.label), "disabled": disabled, "hidden": hidden}

    @property
    def usable(self) -> bool:
        return not _now(self.disabled)

    def receive(self, value: Any) -> None:
        """Act on what the browser sent. Raises ValueError, with the reason, to refuse it."""


class Heading(Field):
    pass


class Note(Field):
    """A line of plain text."""


class Row(Field):
    """Fields side by side."""

    def __init__(self, *children: Field, **options: Any) -> None:
        super().__init__(children=children, **options)


class Fold(Row):
    """Fields under a heading that opens."""

    def __init__(self, label: Words, *children: Field, **options: Any) -> None:
        super().__init__(*children, label=label, **options)


@dataclass(eq=False)
class Action(Field):
    """A button. `icon` is one of the ICONS of controls.js."""

    action: Callable[[], Any] = lambda: None
    icon: Words = ""
    primary: bool = False

    def state(self) -> dict[str, Any]:
        return super().state() | {"icon": _now(self.icon), "primary": self.primary}

    @property
    def usable(self) -> bool:
        """A click may have been on its way when the button was hidden."""
        return super().usable and not _now(self.hidden)

    def receive(self, value: Any) -> None:
        self.action()
        request_frame()  # it may have changed what the page shows


class Play(Action):
    """The main button, which the space bar presses too. `labels` are for starting and for stopping."""

    def __init__(
        self,
        action: Callable[[], Any],
        going: Callable[[], bool],
        labels: tuple[Words, str] = ("Play", "Pause"),
        **options: Any,
    ) -> None:
        super().__init__("", action, primary=True, **{"hint": "Space", **options})
        self.label = lambda: _now(labels[going()])
        self.icon = lambda: labels[1].lower() if going() else "play"

    def spec(self) -> dict[str, Any]:
        return super().spec() | {"kind": "action"}


@dataclass(eq=False)
class Upload(Field):
    """Calls `action(filename, content)`. A file over the limit is refused in the browser, before it is sent."""

    action: Callable[[str, bytes], Any] = lambda filename, content: None
    accept: str = ""

    def spec(self) -> dict[str, Any]:
        return super().spec() | {"accept": self.accept, "limit": UPLOAD_LIMIT}

    def receive(self, value: Any) -> None:
        name, _, content = str(value).rpartition("/:")
        self.action(name, base64.b64decode(content))


class Setting(Field):
    """The control that suits a parameter, with its label and its doc.

    A number with soft bounds is a slider with a text box, logarithmic for a `Scale`. `kind` overrides that:
    "text", "area" (several lines), and for a selector "tabs", or "menu" (with no label).
    `ends` names the ends of a slider.
    """

    def __init__(
        self,
        owner: Any,
        name: str,
        label: str | None = None,
        hint: str | None = None,
        kind: str | None = None,
        ends: tuple[str, str] | None = None,
        **options: Any,
    ) -> None:
        self.owner, self.name, self.kind, self.ends = owner, name, kind, ends or ENDS.get(name)
        doc = self.parameter.doc or ""
        super().__init__(
            self.parameter.label if label is None else label, hint=doc if hint is None else hint, **options
        )

    @property
    def parameter(self) -> Any:
        return self.owner.param[self.name]

    def spec(self) -> dict[str, Any]:
        parameter, spec = self.parameter, super().spec() | {"name": self.name}
        if self.kind:
            return spec | {"kind": self.kind}
        if isinstance(parameter, param.Boolean):
            return spec | {"kind": "check"}
        if isinstance(parameter, param.Selector):
            return spec | {"kind": "chips" if isinstance(parameter, param.ListSelector) else "select"}
        low, high = parameter.get_soft_bounds() if isinstance(parameter, param.Number) else (None, None)
        if low is None or high is None or (parameter.softbounds is None and high - low > 1000):
            return spec | {"kind": "text"}
        logarithmic = isinstance(parameter, Scale)
        step = (
            0.05 if logarithmic else parameter.step or (1 if isinstance(parameter, param.Integer) else 0.01)
        )
        zero = allows_zero(parameter)
        return spec | {
            "kind": "dial",
            "low": low,
            "high": high,
            "log": logarithmic,
            "step": step,
            "zero": zero,
            "ends": self.ends,
        }

    def state(self) -> dict[str, Any]:
        state = super().state() | {"value": as_text(getattr(self.owner, self.name))}
        if isinstance(self.parameter, param.Selector):
            state["options"] = [
                [str(label), as_text(value)] for label, value in self.parameter.get_range().items()
            ]
        return state

    def receive(self, value: Any) -> None:
        if not isinstance(value, str):
            raise InputError("The browser sent something that is not text.")
        setattr(self.owner, self.name, read_value(self.parameter, value))
