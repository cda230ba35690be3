"""The stage: one large picture, at most two beside it, and only the controls in play."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from fastslow.core.errors import InputError
from fastslow_dashboard.components.values import FALSE, TRUE, quoted
from fastslow_dashboard.pages import links

# A picture's name in links -> its area on the board.
PICTURES = {name: name for name in ("path", "data", "error", "posterior", "cut", "agreement", "figures")}
PICTURES |= {"trace": "trace1", "marginal": "first", "guest": "guest"}
BY_VIEW = {
    "all": ("path", "error", "posterior"),
    "path-data": ("path", "data"),
    "path-error": ("path", "error"),
    "path-density": ("path", "posterior"),
    "path-cut": ("path", "cut", "error"),
    "chains": ("path", "trace", "agreement"),
    "path": ("path",),
    "error": ("error",),
    "density": ("posterior", "marginal"),
    "traces": ("trace",),
}
WITH_DATA = "path", "data", "posterior"  # for a visitor who has asked to drag the data
STRIP = "play"  # the area of the controls
TEMPLATES = (
    '"{0}" minmax(240px, 1fr) "play" auto / minmax(0, 1fr)',
    '"{0} {1}" minmax(240px, 1fr) "play play" auto / minmax(0, 3fr) minmax(0, 2fr)',
    '"{0} {1}" minmax(130px, 1fr) "{0} {2}" minmax(130px, 1fr) "play play" auto / minmax(0, 8fr) minmax(0, 5fr)',
)


@dataclass(frozen=True)
class Stage:
    """What a link has chosen. Without `pictures` they follow the view, and without `controls` the method."""

    pictures: tuple[str, ...] | None = None
    controls: tuple[str, ...] | None = None

    def link(self) -> links.Query:
        controls = {} if self.controls is None else {"controls": ",".join(self.controls) or "none"}
        return {"pictures": ",".join(self.pictures or "1")} | controls


def read(reader: links.Reader, controls: Collection[str], unasked: Stage | None) -> Stage | None:
    """None is the full panel."""

    def pictures(text: str) -> Stage | None:
        if text.lower() in TRUE + FALSE:
            return Stage() if text.lower() in TRUE else None
        if len(names := _names(text, PICTURES)) > len(TEMPLATES):
            raise InputError(f"there is room for {len(TEMPLATES)} pictures.")
        return Stage(names)

    stage = reader.take(
        "pictures", pictures, Stage() if "pictures" in reader or "controls" in reader else unasked
    )
    chosen = reader.take("controls", lambda text: () if text == "none" else _names(text, controls), None)
    return stage and Stage(stage.pictures, chosen)


def template(areas: Sequence[str]) -> str:
    return TEMPLATES[len(areas) - 1].format(*areas)


def _names(text: str, known: Collection[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.split(",")))
    for name in names:
        if name not in known:
            raise InputError(f"{quoted(name)} is not one of {', '.join(known)}.")
    return names
