"""The one-minute tour: the visitor moves σ, Δ and ν on the real page, and is told what the run did."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastslow_dashboard.components import Action, Controls, Setting, Text
from fastslow_dashboard.components.text import banner
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.lessons.panel import CSS, side_panel
from fastslow_dashboard.pages.session import Session

ARRIVED = 0.3  # from the MAP: less than a tenth of the way from the start, on both problems
FILLED = 0.3  # in total variation, from which the estimate plainly resembles the truth
TOO_LARGE = "Too large: the steps overshoot, and throw the dot far away. To recover, lower Δ and press Reset."


class Stop(NamedTuple):
    title: str
    text: str
    link: dict[str, Any]
    setting: str = ""  # that the visitor is asked to move
    seen: str = ""  # said once the run has shown it
    shown: Callable[[Any], bool] = lambda scene: False


def _arrived(scene: Any) -> bool:
    return bool(scene.path.error[-1] < ARRIVED)


def _filled(scene: Any) -> bool:
    distance = scene.details.posterior.distance
    return distance is not None and distance < FILLED


_DESCENT = {"nu": 0, "burn_in": 0, "show": "path-error"}
STOPS = (
    Stop(
        "A guess, and its model",
        "<p>Each point of the map is a guess θ at two unknowns. The other plot shows what the blue guess predicts, "
        "beside two measured pressures.</p><p>The dot heads for the star, the best fit. It steers by its orange "
        "explorers, and needs no derivative of the model.</p>",
        {"show": "path-data", "speed": 120},
    ),
    Stop(
        "σ: how far to look",
        "<p>This model has fine ripples, and the dot is stuck in one.</p><p><b>Drag σ up to about 0.3.</b></p>",
        {"problem": "rugged", "sigma": 0.001, "speed": 600, **_DESCENT},
        "sigma",
        "It got out. Distant explorers see past the ripples. Close ones are more exact on a smooth model.",
        _arrived,
    ),
    Stop(
        "Δ: how far to step",
        "<p>The steps are so short that the dot crawls.</p><p><b>Drag Δ up to about 0.001, and then further.</b></p>",
        {"dt": 1e-6, "speed": 400, **_DESCENT},
        "dt",
        "Longer steps arrive sooner. Now try 0.01.",
        _arrived,
    ),
    Stop(
        "ν: one answer, or all",
        "<p>With no random kicks the dot rests on the best fit, which says nothing of how sure we are.</p>"
        "<p><b>Drag ν up to 1.</b></p>",
        {"nu": 0, "burn_in": 100, "start": "-2.6,104.6", "speed": 3000, "zoom": 1, "show": "path-density"},
        "nu",
        "It now wanders among the guesses that fit. Where it spends its time is the posterior.",
        _filled,
    ),
    Stop(
        "The rest",
        "<p><b>J</b> is the number of explorers: more are steadier, and cost more. <b>δ</b> is how slowly they "
        "change direction: leave it small.</p><p><b>Do not use this method</b> if you have good derivatives, if "
        "the posterior has separate peaks, or if you can afford only hundreds of model calls. On a smooth model, "
        "the Solve page is far cheaper. It earns its place on rough and chaotic ones.</p>",
        {},
    ),
)


class Tour:
    """A companion, as a lesson's guide is. Its slider is the sidebar's own setting, which a phone hides."""

    def __init__(self, session: Session) -> None:
        self.session, self.place = session, 0
        self._tuning: Any = None
        self.heading, self.text, self.outcome = (Text(stylesheets=[CSS]) for _ in range(3))
        self.slider = Controls(stylesheets=[CSS], css_classes=["slider"])
        self._buttons = Controls(
            Action("Back", lambda: self.command("back"), hint="B", disabled=lambda: not self.place),
            Action(
                lambda: "Next" if self.place < len(STOPS) - 1 else "On to the lessons",
                lambda: self.command("next"),
                primary=True,
                hint="N",
            ),
            Action("Close", session.part),
            layout="bar",
            stylesheets=[CSS],
            css_classes=["buttons"],
        )
        self.view = side_panel(session, self.heading, [self.text, self.slider, self.outcome], self._buttons)

    def turn_to(self, place: int, set_page: bool = True) -> None:
        self.place, self._tuning, stop = place, None, STOPS[place]
        self.heading.html = f'<h2>{stop.title}</h2><p class="muted">The tour: {place + 1} of {len(STOPS)}</p>'
        self.text.html, self.outcome.html = f'<div class="prose">{stop.text}</div>', ""
        self._buttons.refresh()
        if set_page:
            self.session.open("explore", stop.link)

    def link(self) -> links.Query:
        return {"tour": str(self.place + 1)}

    def command(self, name: str) -> bool:
        if name == "next" and self.place == len(STOPS) - 1:
            self.session.part()
            self.session.open("lessons")
        elif name in ("next", "back"):
            self.turn_to(max(self.place + (1 if name == "next" else -1), 0))
        return name in ("next", "back")

    def draw(self) -> None:
        if self.session.page != "explore":
            self.session.part()
            return
        page, stop = self.session.current, STOPS[self.place]
        tuning, frame = page.state.tuning, page.simulation.frame
        if tuning is not self._tuning:
            self._tuning = tuning
            self.slider.show([Setting(tuning, stop.setting, hint="")] if stop.setting in tuning.param else [])
        if not stop.setting or frame.recipe is not page.state.recipe or frame.scene is None:
            return
        limit = frame.scene.details.stability_limit or math.inf
        if stop.setting == "dt" and (frame.stable_dt is not None or getattr(tuning, "dt", 0) > 2 * limit):
            self.outcome.html = banner(TOO_LARGE, "warning")
        elif stop.shown(frame.scene):
            self.outcome.html = banner(f"✓ {stop.seen}", "good")
        elif stop.setting == "dt":
            self.outcome.html = ""
