"""The short tour: a decision, a guess made by hand, and then the settings that let the method make the guesses."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import param

from fastslow_dashboard.components import Action, Controls, Setting, Text
from fastslow_dashboard.components.text import banner
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.lessons.panel import CSS, side_panel, to_the_top
from fastslow_dashboard.pages.lessons.rock import RockPicture
from fastslow_dashboard.pages.session import Session

ARRIVED = 0.3  # from the MAP: less than a tenth of the way from the start, on both problems
FILLED = 0.2  # in total variation, from which the estimate plainly resembles the truth
TOO_LARGE = "Too large: the steps overshoot, and throw the dot far away. To recover, lower Δ and press Reset."


class Stop(NamedTuple):
    title: str
    text: str
    link: dict[str, Any]
    seen: Callable[[Any, RockPicture], str] = lambda scene, rock: ""  # what the run has shown, if anything


def _fitted(scene: Any, rock: RockPicture) -> str:
    if not rock.fits:
        return ""
    now, other = ("floods", "leaves it dry") if rock.floods else ("is dry", "floods it")
    return f"Both wells fit, and the tunnel {now}. Can you find a guess that fits them too, and {other}?"


def _on_arriving(said: str) -> Callable[[Any, RockPicture], str]:
    return lambda scene, rock: said if scene.path.error[-1] < ARRIVED else ""


def _filled(scene: Any, rock: RockPicture) -> str:
    distance = scene.details.posterior.distance
    if distance is None or distance > FILLED or rock.flooding is None:
        return ""
    return (
        "It now visits each guess as often as that guess is probable. This full answer is the posterior, and it "
        "says that the tunnel floods about one time in ten."
    )


_DESCENT = {"nu": 0, "burn_in": 0}
ROCK = Stop(
    "Will the tunnel flood?",
    "<p>A tunnel is to be bored through this hill. If the water in the rock stands above its floor, it floods. "
    "All that we can see is the level in two wells.</p>"
    "<p>Two unknown numbers settle the whole blue line. <b>Move the sliders until it fits both wells.</b></p>",
    {"problem": "elliptic", "start": "-1.5,103.6", "at": 0, "pictures": "guest", "controls": "none"},
    _fitted,
)
MAP = Stop(
    "A map of guesses",
    "<p>Each point of this map is one setting of your two sliders: a guess, called <b>θ</b>. Deeper green fits "
    "the wells better. That misfit is called <b>Φ</b>, and the star, the <b>MAP</b>, is the best guess.</p>"
    "<p>The blue dot cannot see the map. It tries a few guesses nearby, its orange <b>explorers</b>, and steps "
    "toward the better ones.</p>",
    {"problem": "elliptic", **_DESCENT, "speed": 200, "pictures": "path,guest", "controls": "none"},
    _on_arriving("The best guess leaves the tunnel dry. Drag the dot anywhere, and it finds its way back."),
)
SIGMA = Stop(
    "σ: how far to look",
    "<p>Many real models are rough. This one has fine ripples, and the dot is stuck in one. <b>σ</b> is how far "
    "away its explorers stand.</p><p><b>Drag σ up to about 0.3.</b></p>",
    {
        "problem": "rugged",
        "sigma": 0.001,
        "speed": 600,
        **_DESCENT,
        "pictures": "path,cut",
        "controls": "sigma",
    },
    _on_arriving(
        "It got out. Distant explorers see past the ripples. Close ones are more exact on a smooth model."
    ),
)
STEP = Stop(
    "Δ: how far to step",
    "<p>Back to the hill. <b>Δ</b> is the length of a step, and it is so short that the dot crawls.</p>"
    "<p><b>Drag Δ up to about 0.001, and then further.</b></p>",
    {"problem": "elliptic", "dt": 1e-6, "speed": 400, **_DESCENT, "pictures": "path,error", "controls": "dt"},
    _on_arriving("Longer steps arrive sooner. Now try 0.01."),
)
KICKS = Stop(
    "ν: how sure are we?",
    "<p>The best guess says that the tunnel is dry. But other guesses fit nearly as well. <b>ν</b> gives the dot "
    "random kicks, so that it visits them too.</p><p><b>Drag ν up to 1.</b></p>",
    {"problem": "elliptic", "nu": 0, "burn_in": 100, "start": "-2.73,104.32", "speed": 6000, "zoom": 1}
    | {"pictures": "guest,path", "controls": "nu"},
    _filled,
)
REST = Stop(
    "The rest",
    "<p><b>J</b> is the number of explorers: more are steadier, and cost more. <b>δ</b> is how slowly they "
    "change direction: leave it small.</p><p><b>Do not use this method</b> if you have good derivatives, if "
    "the answer has separate peaks, or if you can run your model only hundreds of times. On a smooth model, "
    "the Solve page is far cheaper. It earns its place on rough and chaotic ones.</p>",
    {"pictures": 1},
)
ROUTE = (ROCK, MAP, SIGMA, STEP, KICKS, REST)
STOPS = (ROCK, SIGMA, STEP, KICKS, REST, MAP)  # as links number them, which never changes


class Guess(param.Parameterized):
    leak = param.Number(-1.5, bounds=(-3.4, -1), step=0.01, label="How leaky the rock is")
    level = param.Number(103.6, bounds=(103, 105.6), step=0.02, label="The water at the tunnel, in m")


class Tour:
    """A companion, as a lesson's guide is."""

    def __init__(self, session: Session) -> None:
        self.session, self.stop = session, ROCK
        self.rock, self.guess = RockPicture(), Guess()
        session.guest = self.rock.view
        self.heading, self.text, self.outcome = (Text(stylesheets=[CSS]) for _ in range(3))
        self.sliders = Controls(
            *(Setting(self.guess, name, hidden=lambda: self.stop is not ROCK) for name in ("leak", "level")),
            stylesheets=[CSS],
            css_classes=["sliders"],
        )
        self._buttons = Controls(
            Action("Back", lambda: self.command("back"), hint="B", disabled=lambda: self.stop is ROCK),
            Action(
                lambda: "On to the lessons" if self.stop is REST else "Next",
                lambda: self.command("next"),
                primary=True,
                hint="N",
            ),
            Action("Close", self.leave),
            layout="bar",
            stylesheets=[CSS],
            css_classes=["buttons"],
        )
        self.view = side_panel(self.heading, [self.text], [self.sliders, self.outcome], self._buttons)
        self.guess.param.watch(self._guessed, ["leak", "level"])

    def turn_to(self, place: int, set_page: bool = True) -> None:
        """`place` counts in `STOPS`."""
        self.stop = stop = STOPS[place]
        count = f"The tour: {ROUTE.index(stop) + 1} of {len(ROUTE)}"
        self.heading.html = f'<h2>{stop.title}</h2><p class="muted">{count}</p>'
        self.text.html, self.outcome.html = f'<div class="prose">{stop.text}</div>', ""
        self.view.css_classes = ["asking"] if stop is ROCK else []
        if set_page:
            self.session.open("explore", stop.link)
        if stop is ROCK and self.session.page == "explore" and (start := self.session.current.state.start):
            ends = (self.guess.param[name].bounds for name in ("leak", "level"))
            with param.parameterized.discard_events(self.guess):
                self.guess.leak, self.guess.level = (
                    min(max(value, low), high) for value, (low, high) in zip((*start, 0), ends, strict=False)
                )
        to_the_top(self.view)
        self._buttons.refresh()
        self.sliders.refresh()

    def link(self) -> links.Query:
        return {"tour": str(STOPS.index(self.stop) + 1)}

    def command(self, name: str) -> bool:
        if name == "next" and self.stop is REST:
            self.leave()
            self.session.open("lessons")
        elif name in ("next", "back"):
            along = max(ROUTE.index(self.stop) + (1 if name == "next" else -1), 0)
            self.turn_to(STOPS.index(ROUTE[along]))
        return name in ("next", "back")

    def leave(self) -> None:
        self.session.guest = None
        self.session.part()

    def draw(self) -> None:
        if self.session.page != "explore":
            self.leave()
            return
        page = self.session.current
        frame = page.simulation.frame
        if frame.recipe is not page.state.recipe or frame.scene is None:
            return
        self.rock.follow(page)
        limit = frame.scene.details.stability_limit or math.inf
        if self.stop is STEP and (
            frame.stable_dt is not None or getattr(page.state.tuning, "dt", 0) > 2 * limit
        ):
            self._say(banner(TOO_LARGE, "warning"))
        elif (said := self.stop.seen(frame.scene, self.rock)) or self.stop in (ROCK, STEP):
            self._say(banner(said, "good"))

    def _say(self, html: str) -> None:
        self.outcome.html = html and f'<div class="prose">{html}</div>'

    def _guessed(self, *_: Any) -> None:
        if self.stop is ROCK and self.session.page == "explore":
            state = self.session.current.state
            with self.session.refusing(), state.quietly():
                state.playing = False
                state.start_at([self.guess.leak, self.guess.level])
