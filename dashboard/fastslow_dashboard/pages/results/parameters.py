"""The boxes for a parameter's start, bounds and prior, and their place in a link."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.figures.axes import shortened
from fastslow.fitting.parameters import PRIOR_FORMS
from fastslow_dashboard.components import Field, Fold, Note, Row, Setting
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.state import State

BOXES = ("start", "lower", "upper", "prior")
LONGEST_ENTRY = 300
MOST_BUDGET = 2_000_000
GOALS = {"The posterior": "posterior", "Only the best fit": "map"}
ALIGNED = ".column > .text b, details > .text b { min-width: 6.9em; }"
Typed = tuple[tuple[str, tuple[str, ...]], ...]  # names, each with the texts of BOXES


class Entry(param.String):
    """Text that is short enough for a link."""

    __slots__ = ("longest",)

    def __init__(self, default: str = "", longest: int = LONGEST_ENTRY, **options: Any) -> None:
        self.longest = longest
        super().__init__(default, **options)

    def _validate(self, val: Any) -> None:
        super()._validate(val)
        if len(val) > self.longest:
            raise InputError(f"This is longer than the limit of {self.longest:,} characters.")


class Boxes(param.Parameterized):
    start, lower, upper, prior = Entry(), Entry(), Entry(), Entry()

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(getattr(self, box).strip() for box in BOXES)


class ParameterBoxes:
    """Call it with a name for that parameter's boxes, which `state` then watches."""

    def __init__(self, state: State) -> None:
        self._state, self._boxes = state, dict[str, Boxes]()

    def __call__(self, name: str) -> Boxes:
        if name not in self._boxes:
            self._boxes[name] = Boxes()
            self._state.when(self._boxes[name], BOXES)
        return self._boxes[name]

    @property
    def typed(self) -> Typed:
        return tuple((name, boxes.texts) for name, boxes in sorted(self._boxes.items()) if any(boxes.texts))

    def clear(self) -> None:
        for boxes in self._boxes.values():
            boxes.param.update(**dict.fromkeys(BOXES, ""))

    def link(self, names: Sequence[str]) -> links.Query:
        typed = dict(self.typed)
        return {
            f"{box}.{name}": text
            for name in names
            for box, text in zip(BOXES, typed.get(name, ()), strict=False)
            if text
        }

    def apply(self, reader: links.Reader, admit: Callable[[str], None]) -> None:
        """`admit` raises InputError for a name that is not a parameter's."""

        def write(name: str, box: str, text: str) -> None:
            admit(name)
            setattr(self(name), box, text)

        for key in list(reader.unread):
            box, _, name = key.partition(".")
            if box in BOXES and name:
                reader.take(key, partial(write, name, box), None)

    def starts(self, names: Sequence[str]) -> list[Field]:
        return [Setting(self(name), "start", f"Start of {shortened(name, 12)}") for name in names]

    def beliefs(self, names: Sequence[str], note: str) -> Field:
        """Bounds and priors, folded. `note` says what an empty prior means."""
        fields: list[Field] = []
        for name in names:
            boxes, shown = self(name), shortened(name, 12)
            fields += [
                Setting(boxes, "prior", f"Prior of {shown}"),
                Row(Setting(boxes, "lower", f"{shown} ≥"), Setting(boxes, "upper", f"{shown} ≤")),
            ]

        def title() -> str:
            given = sum(bool(text) for name in names for text in self(name).texts[1:])
            return "Bounds and priors" + (f" ({given} set)" if given else "")

        return Fold(title, Note(f"{note} Or: {', '.join(PRIOR_FORMS)}."), *fields)
