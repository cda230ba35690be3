"""What the views that vary one or two of a method's settings share: the method, the axes, and its K."""

from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.methods import Multiscale
from fastslow.methods.pcn import PCN
from fastslow.running.preconditioning import SOURCES
from fastslow.studies.axes import axes_of, scale_of, spaced, usual_range
from fastslow_dashboard.components import Field, Row, Setting
from fastslow_dashboard.components.values import limits, visible_settings
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue, ProblemState
from fastslow_dashboard.pages.methods import control, is_implicit, reconcile, takes_preconditioner

MOST_VALUES = 24
SIDES = ("across", "up")
RANGES = [f"{side}_{part}" for side in SIDES for part in ("from", "to", "count")]
TITLES = {
    "sigma": "σ, explorer radius",
    "delta": "δ, explorer memory",
    "dt": "Δ, time step",
    "J": "J, explorers",
    "nu": "ν, noise",
}
SCHEDULE = ("sigma_start", "sigma_halving")


def titles_of(method: Any) -> dict[str, str]:
    """Of the settings that can be varied, by name."""
    return axes_of(method) | (TITLES if isinstance(method, Multiscale) else {})


def fixed_settings(method: Any) -> list[str]:
    others = [
        name for name in visible_settings(method) if not (isinstance(method, Multiscale) and name in SCHEDULE)
    ]
    return list(dict.fromkeys([*axes_of(method), *others]))


class GridState(ProblemState):
    method = param.Selector(label="Method")
    across = param.Selector(label="Across")
    across_from = param.Number(1.0, label="From")
    across_to = param.Number(1.0, label="to")
    across_count = param.Integer(12, bounds=(2, MOST_VALUES), label="Values")
    up = param.Selector(label="Up")
    up_from = param.Number(1.0, label="From")
    up_to = param.Number(1.0, label="to")
    up_count = param.Integer(12, bounds=(2, MOST_VALUES), label="Values")
    seed = param.Integer(0, bounds=(0, 2**32 - 20), label="First seed")
    preconditioner = param.Selector(
        objects={"None": "none", SOURCES["gauss-newton"]: "gauss-newton"}, label="Preconditioner"
    )

    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__(catalogue, "elliptic")
        kinds = {key: kind for key, kind in catalogue.kinds().items() if self.suits(kind)}
        self.param.method.objects = {kind.title: key for key, kind in kinds.items()}
        self.method = Multiscale.key
        self.fixed: Any = Multiscale()  # the settings of every cell, apart from those that are varied
        self._swept_before: dict[str, str] = {}
        self.when(self, ["method"], self.take_defaults)
        self.when(self, SIDES, self._axes_changed)
        self.when(self, ["preconditioner"], self.take_step)
        self.when(self, [*RANGES, "seed"])

    @staticmethod
    def suits(kind: Any) -> bool:
        return bool(axes_of(kind))

    @property
    def form(self) -> Any:
        return self.choice.form, self.fixed, is_implicit(self.fixed)

    @property
    def swept(self) -> dict[str, str]:
        """The setting on each side that has one."""
        return {side: getattr(self, side) for side in SIDES if getattr(self, side) != "none"}

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self.fixed, name) for name in fixed_settings(self.fixed)}

    def values(self, side: str) -> Array:
        name = getattr(self, side)
        low, high, count = (getattr(self, f"{side}_{part}") for part in ("from", "to", "count"))
        least, most = limits(self.fixed.param[name])  # Explore's, so that every cell can be opened there
        zero = name == "delta" and low == 0 < high
        if (low or scale_of(name, self.fixed) != "log") and not (
            least <= low <= most and least <= high <= most
        ):
            raise InputError(
                f"{axes_of(self.fixed)[name]} can be swept from {least:g} to {most:g}, not {low:g} to {high:g}."
            )
        if zero:
            return np.append(0.0, spaced(name, high / 30, high, count - 1, self.fixed))
        return spaced(name, low, high, count, self.fixed)

    def take_defaults(self) -> None:
        """The method as Explore begins it, varied along its first setting."""
        super().take_defaults()
        built_in, kind = self.choice.built_in, self.choice.catalogue.kinds()[self.method]
        self.fixed = self.choice.catalogue.begun(kind, self.choice.current)
        self.when(
            self.fixed, [name for name in fixed_settings(self.fixed) if name != "scheme"], self.reconcile
        )
        if isinstance(self.fixed, Multiscale):
            self.when(self.fixed, ["scheme"], self._scheme_changed)
        offered = {title: name for name, title in titles_of(self.fixed).items()}
        self.param.across.objects, self.param.up.objects = offered, {"Nothing": "none"} | offered
        needed = built_in is None or kind is PCN or built_in.preconditioner
        self.param.update(
            across="dt" if "dt" in offered.values() else next(iter(offered.values())),
            up="none",
            preconditioner="gauss-newton" if needed and takes_preconditioner(kind) else "none",
        )

    def take_step(self) -> None:
        """The step that Explore begins with."""
        self.choice.suit_step(self.fixed, self.preconditioner != "none")
        self.centre(*SIDES)

    def usual_range(self, name: str) -> tuple[float, float]:
        return usual_range(name, self.fixed)

    def centre(self, *sides: str) -> None:
        """Give these sides the usual range round the fixed settings."""
        self._swept_before = self.swept
        for side in set(sides) & set(self.swept):
            low, high = (float(f"{end:.2g}") for end in self.usual_range(self.swept[side]))
            least, most = limits(self.fixed.param[self.swept[side]])
            self.param.update({f"{side}_from": max(low, least), f"{side}_to": min(high, most)})

    def reconcile(self) -> None:
        reconcile(self.fixed, self.choice.current)

    def grid_link(self) -> links.Query:
        ranges = [name for name in RANGES if name.split("_")[0] in self.swept]
        method = ["method"] * (self.method != "multiscale")
        own = links.write(self, [*method, *SIDES, *ranges, "seed", "preconditioner"])
        return self.choice.link() | own | links.write(self.fixed, fixed_settings(self.fixed))

    def read_method(self, reader: links.Reader) -> None:
        """In the order in which later defaults depend on earlier values."""
        first = self.choice.catalogue.first_method(reader)
        self.method, self.seed = first if first in self.param.method.objects else Multiscale.key, 0
        self.choice.apply(reader)
        reader.fill(self, ["method", "seed"])
        self.take_defaults()
        reader.fill(self, ["preconditioner"] * takes_preconditioner(self.fixed))
        reader.take("preconditioner", str, "")
        reader.fill(self.fixed, ["scheme"] * isinstance(self.fixed, Multiscale))
        reader.refused += reconcile(self.fixed, self.choice.current)
        self.take_step()
        reader.fill(self.fixed, fixed_settings(self.fixed))

    def read_axes(self, reader: links.Reader) -> None:
        named = "up" in reader
        reader.fill(self, SIDES)
        if self.up == self.across:
            reader.refused += ["up: that setting is already swept across."] if named else []
            self.up = "none"
        self.centre(*SIDES)
        reader.fill(self, RANGES)
        for side in self.swept:
            try:
                self.values(side)
            except InputError as error:
                reader.refused.append(f"{side}_from and {side}_to: {error}")
                self.centre(side)
        reader.refused += reconcile(self.fixed, self.choice.current)
        self.reconcile()

    def span(self, side: str, label: str | None = None) -> list[Field]:
        def unused() -> bool:
            return side not in self.swept

        ends = Row(Setting(self, f"{side}_from"), Setting(self, f"{side}_to"), hidden=unused)
        return [Setting(self, side, label), ends, Setting(self, f"{side}_count", hidden=unused)]

    def held_fields(self) -> list[Field]:
        """The numbers that are not being varied."""

        def swept(name: str) -> Any:
            return lambda: name in self.swept.values()

        return [
            control(self.fixed, name, self.choice.current, hidden=swept(name)) for name in axes_of(self.fixed)
        ]

    def scheme_fields(self) -> list[Field]:
        return (
            [control(self.fixed, "scheme", self.choice.current)] if isinstance(self.fixed, Multiscale) else []
        )

    def other_fields(self) -> list[Field]:
        names = [name for name in fixed_settings(self.fixed) if name not in (*axes_of(self.fixed), "scheme")]
        return [control(self.fixed, name, self.choice.current) for name in names]

    def _scheme_changed(self) -> None:
        self.reconcile()
        self.take_step()

    def _axes_changed(self) -> None:
        """Choosing the setting that the other side has makes the two change places."""
        before = self._swept_before
        if self.across == self.up:
            others = [
                name for name in ("dt", *axes_of(self.fixed)) if name != self.up and name in self.fixed.param
            ]
            if self.across != before["across"]:
                self.up = before["across"]
            elif others:
                self.across = before.get("up") or others[0]
            else:
                self.up = "none"
        self.centre(*(side for side, name in self.swept.items() if name != before.get(side)))
