"""An open lesson: the session's companion, beside the real page that the lesson drives."""

from collections.abc import Callable
from html import escape
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow_dashboard.components import Action, Controls, Setting, Text
from fastslow_dashboard.components.text import banner, muted
from fastslow_dashboard.components.values import quoted
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.lessons.claims import observe
from fastslow_dashboard.pages.lessons.lesson import STAGES, Experiment, Lesson
from fastslow_dashboard.pages.lessons.panel import CSS, side_panel, to_the_top
from fastslow_dashboard.pages.lessons.rock import RockPicture
from fastslow_dashboard.pages.lessons.typesetting import typeset, with_formulas
from fastslow_dashboard.pages.session import Session

NARROW_PIXELS = 1500  # too few for the sidebar, a large picture and the lesson at once


class Guide(param.Parameterized):
    guess = param.Selector(objects={"": 0}, label="Your prediction")

    def __init__(self, session: Session, lesson: Lesson, onward: Callable[[], None], last: bool) -> None:
        """`onward` goes to the next lesson, or to the list after the `last`."""
        super().__init__()
        self.session, self.lesson, self._onward = session, lesson, onward
        self.place = 0  # stages done, over all experiments
        self._guesses: dict[int, int] = {}
        self._loaded: tuple[int, bool] | None = None  # the experiment on the page, and whether it was run
        self._measured: Any = None
        self._ended = False  # the experiment's run has been seen to end
        self.rock = RockPicture()
        session.guest = self.rock.view

        def forward_label() -> str:
            if self.at_end:
                return "All lessons" if last else "Next lesson"
            if lesson.self_check:
                return "Show the answer" if self.stage == "predict" else "Next question"
            return {"setup": "Predict", "predict": "Run", "run": "Explain"}.get(self.stage, "Next experiment")

        self.heading, self.text, self.question, self.outcome = (Text(stylesheets=[CSS]) for _ in range(4))
        self._choices = Controls(
            Setting(self, "guess", kind="tabs", hint="", hidden=lambda: self.stage != "predict"),
            stylesheets=[CSS],
            css_classes=["choices"],
        )
        self._buttons = Controls(
            Action("Back", lambda: self.command("back"), hint="B", disabled=lambda: not self.place),
            Action(forward_label, lambda: self.command("next"), primary=True, hint="N"),
            Action("Run again", self.set_and_run, "reset", hidden=lambda: not self.running),
            Action(
                lambda: "Go on freely" if self.stage == "explain" else "Close",
                self.leave,
                hint="Close the lesson, and keep the page as it is",
            ),
            layout="bar",
            stylesheets=[CSS],
            css_classes=["buttons"],
        )
        self.view = side_panel(
            self.heading, [self.text, self.outcome], [self.question, self._choices], self._buttons
        )
        self.param.watch(self._guessed, "guess")

    @property
    def number(self) -> int:
        return self.place // len(self.lesson.stages)

    @property
    def experiment(self) -> Experiment:
        return self.lesson.experiments[self.number]

    @property
    def stage(self) -> str:
        return self.lesson.stages[self.place % len(self.lesson.stages)]

    @property
    def running(self) -> bool:
        return self.stage in ("run", "explain")

    @property
    def at_end(self) -> bool:
        return self.place == len(self._stage_names()) - 1

    def link(self) -> links.Query:
        query = {"lesson": self.lesson.name, "stage": self._stage_names()[self.place]}
        query |= {"guess": str(self.guess)} if self.guess else {}
        if any(guess for number, guess in self._guesses.items() if number != self.number):
            query["guesses"] = ",".join(
                str(self._guesses.get(i, 0)) for i in range(len(self.lesson.experiments))
            )
        return query

    def take(self, reader: links.Reader) -> None:
        """Go to a link's stage, and leave the page as it is."""
        names = self._stage_names()

        def find(text: str) -> int:
            if text not in names:
                raise InputError(f"{quoted(text)} is not one of {', '.join(names)}.")
            return names.index(text)

        self._guesses = reader.take("guesses", self._read_guesses, {})
        self._turn_to(reader.take("stage", find, 0))
        self._loaded = self.number, self.running
        reader.fill(self, ["guess"])
        self._make_room()

    def set_page(self, overrides: links.Query | None = None) -> None:
        self._loaded, self._ended = (self.number, self.running), False
        self.session.open(self.experiment.page, self.experiment.query(self.running) | (overrides or {}))
        self._make_room()

    def set_and_run(self) -> None:
        """A press of Run asks for the model calls, which a link to the same stage does not."""
        self.set_page()
        if self.running:
            self.session.current.start()

    def command(self, name: str) -> bool:
        if name == "next" and self.at_end:
            self._onward()
        elif name in ("next", "back"):
            self._turn_to(max(self.place + (1 if name == "next" else -1), 0))
            if self._loaded != (self.number, self.running) or self.session.page != self.experiment.page:
                self.set_and_run()
        return name in ("next", "back")

    def leave(self) -> None:
        self.session.guest = None
        self.session.part()

    def findings(self) -> list[tuple[bool, str]] | None:
        """The lesson's claims, checked on the run on screen. None until that has ended."""
        seen, experiment = self._observe(), self.experiment
        return None if seen is None else [claim.check(experiment.page, seen) for claim in experiment.outcome]

    def draw(self) -> None:
        self._follow_sliders()
        if self.session.page == "explore":
            self.rock.follow(self.session.current)
        seen, awaited = self._observe(), self._awaited()
        before, self._measured = self._measured, (self.place, awaited, seen)
        if before is not None and before[:2] == (self.place, awaited) and before[2] is seen:
            return
        if (findings := self.findings()) is None:
            self.outcome.html = muted(awaited) if awaited else ""
            return
        self._ended = True
        lines = (banner(text, "good" if holds else "warning") for holds, text in findings)
        self.outcome.html = f'<div class="prose"><h3>In this run</h3>{"".join(lines)}</div>'

    def _make_room(self) -> None:
        """Have the browser fold the sidebar if it is narrow. Explore's stage does without one by itself."""
        self.session.connection.tell(width=NARROW_PIXELS)

    def _follow_sliders(self) -> None:
        """Once its run has ended, a new setting runs the experiment again: the old figures are not that setting's."""
        if not (self._ended and self.running and self.session.page == self.experiment.page == "explore"):
            return
        state = self.session.current.state
        wanted = state.recipe.final_settings
        if state.stop_at and any(wanted.get(name) != value for name, value in state.settings.items()):
            with state.quietly():
                state.playing = True
                state.restart()

    def _awaited(self) -> str:
        """What stands in the outcome's place until there is one."""
        if not (self.running and self.experiment.outcome):
            return ""
        page = self.session.page
        if page != self.experiment.page or (page == "explore" and not self.session.current.state.stop_at):
            return (
                "You have gone beyond the experiment. “Run again” brings it back, and measures its outcome."
            )
        return "The outcome is measured here when the run reaches its end."

    def _observe(self) -> Any:
        page = self.experiment.page
        watching = self.running and self.experiment.outcome and self.session.page == page
        return observe(page, self.session.current) if watching else None

    def _read_guesses(self, text: str) -> dict[int, int]:
        parts, experiments = text.split(","), self.lesson.experiments
        allowed = [[str(i) for i in range(len(each.choices) + 1)] for each in experiments]
        if len(parts) != len(allowed) or any(
            part not in each for part, each in zip(parts, allowed, strict=True)
        ):
            raise InputError(f"{quoted(text)} is not a choice's number, or 0, for each question.")
        return dict(enumerate(map(int, parts)))

    def _stage_names(self) -> list[str]:
        """setup, predict, run, explain, setup2, …"""
        count = len(self.lesson.experiments)
        return [
            f"{stage}{number if number > 1 else ''}"
            for number in range(1, count + 1)
            for stage in self.lesson.stages
        ]

    def _turn_to(self, place: int) -> None:
        self.place = place
        experiment, guess = self.experiment, self._guesses.get(self.number, 0)
        self.param.guess.objects = {"": 0} | {choice: i for i, choice in enumerate(experiment.choices, 1)}
        self.guess = guess
        count = len(self.lesson.experiments)
        kind = "Question" if self.lesson.self_check else "Experiment"
        part = f'<p class="muted">{kind} {self.number + 1} of {count}</p>' if count > 1 else ""
        trail = "".join(
            f"<li{' aria-current=step' if stage == self.stage else ''}>{title}</li>"
            for stage, title in STAGES.items()
            if not self.lesson.self_check
        )
        self.heading.html = f'<h2>{escape(self.lesson.title)}</h2>{part}<ol class="trail">{trail}</ol>'
        self._write()
        to_the_top(self.view)
        self._buttons.refresh()
        self._choices.refresh()

    def _write(self) -> None:
        experiment, stage = self.experiment, self.stage
        html, guess = experiment.html[stage], self.guess and experiment.choices[self.guess - 1]
        question = f'<p class="question">{with_formulas(experiment.question)}</p>'
        self.view.css_classes = ["asking"] if stage == "predict" else []
        if stage != "predict":
            self.question.html = ""
        if stage == "predict":
            self.question.html = f'<div class="prose">{typeset(question)}</div>'
        elif stage == "run":
            html = question + banner(f"You predicted: {guess}" if guess else "") + html
        elif stage == "explain" and experiment.answer:
            right, answer = self.guess == experiment.answer, experiment.choices[experiment.answer - 1]
            missed = f"You predicted: {guess}\n" if guess and not right else ""
            lead = "As you predicted" if right else "The answer"
            html = banner(f"{missed}{lead}: {answer}", "good" if right else "info") + html
        if self.lesson.self_check and self.at_end:
            questions = self.lesson.experiments
            score = sum(self._guesses.get(i) == question.answer for i, question in enumerate(questions))
            html += banner(f"You had {score} of the {len(questions)} right.")
        self.text.html = f'<div class="prose">{typeset(html)}</div>'
        self.session.request_draw()

    def _guessed(self, event: Any) -> None:
        self._guesses[self.number] = event.new
        self._write()
