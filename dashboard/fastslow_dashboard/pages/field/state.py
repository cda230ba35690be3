"""What the Field page's controls and its map set, and its link."""

import base64
import contextlib
import re
import zlib
from dataclasses import replace
from itertools import pairwise

import param

from fastslow.core.errors import InputError
from fastslow.core.settings import Scale
from fastslow.problems.aquifer import SIDE
from fastslow.studies.survey import game
from fastslow.studies.survey.site import COATS, UNPAINTED, Cell, Rock, Survey, Texture, lattice
from fastslow_dashboard.components.values import quoted
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.state import State

NO_WELLS: tuple[Cell, ...] = ()
FIRST_WELLS: tuple[Cell, ...] = ((4, 25), (6, 6), (17, 28), (20, 4), (26, 17))
GRID = lattice(6)
MOST_WELLS = 100
MAPS = ("draws", "mean", "sd", "worth", "truth")
SOLVING = ["length", "roughness", "noise", "budget", "seed"]
SHOWN = ["view", "large", "compared", "tool", "brush", "hidden", "paused"]
NUMBER = param.Integer(1, bounds=(0, 10**6))


class FieldState(State):
    view = param.Selector(objects={"Survey": "survey", "Game": "game", "Rivals": "rivals"}, label="View")
    large = param.Selector(objects=list(MAPS))
    compared = param.Selector(objects={"Rocks": "draws", "Guesses": "mean"}, label="Compare")
    tool = param.Selector(
        objects={"Drill": "drill", "Paint sand": "sand", "Paint clay": "clay"}, label="Tool"
    )
    brush = param.Number(0.07, bounds=(0.03, 0.2), softbounds=(0.03, 0.2), step=0.01, label="Brush")
    hidden = param.Boolean(False, label="Hide the truth")
    paused = param.Boolean(False)

    length = param.Number(
        Texture().length,
        bounds=(0.05, 1),
        softbounds=(0.05, 1),
        step=0.05,
        label="Length",
        doc="The prior: how far alike rock reaches",
    )
    roughness = param.Number(
        Texture().roughness,
        bounds=(0.1, 2),
        softbounds=(0.1, 2),
        step=0.1,
        label="Roughness",
        doc="The prior: how ragged the rock is",
    )
    noise = Scale(
        Survey().noise,
        bounds=(0.002, 0.5),
        softbounds=(0.002, 0.5),
        label="Noise",
        doc="The error of a well's reading",
    )
    budget = param.Integer(
        Survey().budget,
        bounds=(40, 600),
        softbounds=(40, 600),
        step=20,
        label="Budget",
        doc="Runs of the groundwater model",
    )
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed", doc="Of the readings' errors, and of the solver")

    rock = param.Parameter(Rock())
    drilled = param.Parameter(FIRST_WELLS)
    played = param.Parameter((), doc="The game's wells, which are kept apart")
    exact_for = param.Parameter(doc="The survey for which exact samples are wanted")
    held = param.Boolean(False, doc="A well or the brush is being dragged")

    def __init__(self) -> None:
        super().__init__()
        self.when(self, [*SOLVING, "rock", "drilled", "played", "exact_for", "held"])
        self.when(self, [name for name in SHOWN if name not in ("tool", "view")])
        self.when(self, ["tool"], self._show_what_is_painted)
        self.when(self, ["view"], self._begin_view)

    @property
    def playing(self) -> bool:
        return self.view == "game"

    @property
    def over(self) -> bool:
        return self.playing and len(self.played) == game.WELLS

    @property
    def painting(self) -> bool:
        return self.tool != "drill" and not self.playing

    @property
    def reveals(self) -> bool:
        return self.over if self.playing else not self.hidden

    @property
    def wells(self) -> tuple[Cell, ...]:
        return self.played if self.playing else self.drilled

    @wells.setter
    def wells(self, wells: tuple[Cell, ...]) -> None:
        setattr(self, "played" if self.playing else "drilled", wells)

    @property
    def survey(self) -> Survey:
        prior = Texture(self.length, self.roughness)
        return Survey(self.rock, self.wells, prior, self.noise, self.budget, self.seed)

    @property
    def exact(self) -> bool:
        return bool(self.wells) and self.exact_for == self.survey

    def drill(self, cell: Cell) -> None:
        if cell in self.wells or self.over:
            return
        if len(self.wells) == MOST_WELLS:
            raise InputError(f"There is room for {MOST_WELLS} wells. Click one to remove it.")
        self.wells = (*self.wells, cell)

    def move(self, number: int, cell: Cell) -> None:
        if not self.playing and cell not in self.wells:
            self.wells = tuple(cell if i == number else each for i, each in enumerate(self.wells))

    def remove(self, cell: Cell) -> None:
        if not self.playing:
            self.wells = tuple(each for each in self.wells if each != cell)

    def stroke(self, places: list[tuple[float, float]]) -> None:
        rock = self.rock
        for start, end in pairwise([places[0], *places] if len(places) == 1 else places):
            rock = rock.painted(start, end, self.brush, self.tool == "sand")
        if self.painting:
            self.rock = rock

    def new_rock(self) -> None:
        """From the prior as it stands. The sliders leave a rock as it is, so that a prior can be wrong."""
        number = self.rock.number % NUMBER.bounds[1] + 1
        self.param.update(rock=Rock(number, Texture(self.length, self.roughness)), played=())

    def link(self) -> links.Query:
        rock, usual = self.rock, type(self).param
        query = links.write(
            self, [*(name for name in SHOWN if getattr(self, name) != usual[name].default), *SOLVING]
        )
        query |= {"rock": str(rock.number), "wells": _write_wells(self.drilled)}
        for name, value in rock.texture._asdict().items():
            query |= {f"rock_{name}": f"{value!r}"} if value != usual[name].default else {}
        query |= {"played": _write_wells(self.played)} if self.played else {}
        query |= {"exact": "1"} if self.exact else {}
        if rock.paint != UNPAINTED:
            query["paint"] = base64.urlsafe_b64encode(zlib.compress(rock.paint, 9)).decode().rstrip("=")
        return query

    def apply(self, reader: links.Reader) -> None:
        self.restore([*SOLVING, *SHOWN, "held"])
        reader.fill(self, [*SOLVING, *SHOWN])
        texture = Texture(
            *(
                reader.value(f"rock_{name}", self.param[name], usual)
                for name, usual in Texture()._asdict().items()
            )
        )
        rock = Rock(reader.value("rock", NUMBER, NUMBER.default), texture)
        self.rock = replace(rock, paint=reader.take("paint", _read_paint, UNPAINTED))
        self.drilled = reader.take("wells", lambda text: _read_wells(text, MOST_WELLS), FIRST_WELLS)
        self.played = reader.take("played", lambda text: _read_wells(text, game.WELLS), NO_WELLS)
        self.exact_for = self.survey if reader.value("exact", links.FLAG) else None

    @property
    def _usual_map(self) -> str:
        return "truth" if self.view == "rivals" and self.reveals else MAPS[0]

    def _begin_view(self) -> None:
        self.param.update(tool="drill", large=self._usual_map, held=False)

    def _show_what_is_painted(self) -> None:
        self.param.update(
            {"large": "truth", "hidden": False} if self.painting else {"large": self._usual_map}
        )


def _write_wells(wells: tuple[Cell, ...]) -> str:
    return "grid" if wells == GRID else ",".join(f"{i}-{j}" for i, j in wells) or "none"


def _read_wells(text: str, most: int) -> tuple[Cell, ...]:
    wells = list(GRID) if text == "grid" else []
    for entry in [] if text in ("grid", "none", "") else text.split(","):
        match = re.fullmatch(r"([0-9]{1,2})-([0-9]{1,2})", entry.strip())
        if not match or max(cell := (int(match[1]), int(match[2]))) >= SIDE:
            raise InputError(f"{quoted(entry)} is not a cell such as 4-25, with both from 0 to {SIDE - 1}.")
        wells.append(cell)
    if len(set(wells)) > most:
        raise InputError(f"there are more than {most}.")
    return tuple(dict.fromkeys(wells))


def _read_paint(text: str) -> bytes:
    inflater = zlib.decompressobj()
    with contextlib.suppress(ValueError, zlib.error):
        paint = inflater.decompress(base64.urlsafe_b64decode(text + "=="), len(UNPAINTED) + 1)
        if (
            inflater.eof
            and len(paint) == len(UNPAINTED)
            and all(min(each, 256 - each) <= COATS for each in paint)
        ):
            return paint
    raise InputError("it is damaged. The link may have been cut short.")
