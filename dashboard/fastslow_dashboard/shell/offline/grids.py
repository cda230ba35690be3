"""A page that nobody is looking at, run once for every setting of its sliders."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import param

from fastslow.core.errors import InputError
from fastslow.core.settings import Scale
from fastslow_dashboard.components import Field, Setting
from fastslow_dashboard.components.text import banner
from fastslow_dashboard.components.values import as_text, limits, read_value
from fastslow_dashboard.pages import PAGES, links
from fastslow_dashboard.pages.explore.controls import in_play
from fastslow_dashboard.pages.explore.state import RECOMPUTED_STEPS
from fastslow_dashboard.pages.field.words import QUESTION
from fastslow_dashboard.pages.lessons.claims import Outcome, observe
from fastslow_dashboard.pages.lessons.rock import RockPicture
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.views import build_page
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.shell.offline.pictures import Pool, described

VALUES, USUAL_SLIDERS, MOST_RUNS = 7, 2, 400
SAMPLING_STEPS = 20_000
UNSEEN = ("speed", "past", "morph")  # settings that a finished run does not show
Wanted = Mapping[str, Sequence[str]]  # sliders by name, each with its values or with none


class Slider(NamedTuple):
    name: str
    label: str
    values: list[str]
    texts: list[str]
    at: int


class Workshop:
    """It has the problems and methods of the session that it is `like`. `job` hears of its progress."""

    def __init__(self, like: Session, job: Job) -> None:
        self.job, self.pool, self.session = job, Pool(), Session()
        self.session.catalogue.param.update(own=like.catalogue.own, methods=like.catalogue.methods)
        self.rock = RockPicture()
        self.session.guest = self.rock.view
        self._pages: dict[str, Any] = {}

    def still(self, key: str, query: links.Query) -> dict[str, Any]:
        """The page before anything has run."""
        page = self._open(key, query)
        self._finish(key, page)
        return {"sliders": [], "cells": [self._cell(key, page, ())]}

    def grid(
        self,
        key: str,
        query: links.Query,
        wanted: Wanted | None,
        outcomes: Sequence[Outcome] = (),
        title: str = "",
    ) -> dict[str, Any]:
        """With no sliders `wanted`, they are the first of those in play."""
        page = self._open(key, query)
        if key == "explore":  # with its pins as they are now, and its sliders' last values from the start
            state = page.state
            steps = (
                state.stop_at
                or state.goal
                or (SAMPLING_STEPS if state.tuning.temperature else RECOMPUTED_STEPS)
            )
            query = page.link() | links.Reader(state.settings | {"stop_at": steps, "at": steps}).unread
            query.pop("changes", None)
        sliders = _sliders(key, page, wanted)
        if (count := math.prod(len(each.values) for each in sliders)) > MOST_RUNS:
            raise InputError(
                f"These sliders make {count:,} runs, and a file holds {MOST_RUNS}. Give fewer values."
            )
        cells: list[Any] = []
        for values in itertools.product(*(each.values for each in sliders)):
            self.job.progress(len(cells) / count, f"{title}run {len(cells) + 1} of {count}")
            changed = dict(zip((each.name for each in sliders), values, strict=True))
            reader = links.Reader(query | changed)
            page.apply(reader)
            page.start()
            self._finish(key, page)
            cells.append(self._cell(key, page, outcomes, reader.complaints()))
        return {"sliders": [each._asdict() for each in sliders], "cells": cells}

    def title(self, key: str) -> str:
        if key == "field":
            return QUESTION
        state = getattr(self._pages[key], "current", self._pages[key]).state
        method = getattr(state, "tuning", None) or getattr(state, "fixed", None)
        return state.choice.title + (f": {method.title}" if method else "")

    def _open(self, key: str, query: links.Query) -> Any:
        if key not in PAGES.values() or key in ("lessons", "fit"):
            raise InputError(
                f"The page {key!r} cannot be exported. Open a lesson or a run. A fit has its own report."
            )
        if key not in self._pages:
            self._pages[key] = build_page(self.session, key)
        page, reader = self._pages[key], links.Reader(query | ({"playing": "0"} if key == "anatomy" else {}))
        page.apply(reader)
        if complaints := reader.complaints():
            raise InputError(f"The link cannot be used. {' '.join(complaints)}")
        for other in self._pages.values():
            other.show() if other is page else other.hide()
        return page

    def _finish(self, key: str, page: Any) -> None:
        pacer, job = self.session.pacer, self.job
        if key == "explore":
            page.state.playing = False
            quiet = Job(pacer)
            while page.simulation.cycle(quiet, picture=False):
                job.progress(job.fraction, job.label)
            self.rock.follow(page)
        for turn in itertools.count():
            pacer.run_errands()
            busy = [
                task.job for task in self.session.tasks if task.running and task.job and not task.job.paused
            ]
            page.draw()
            busy += [
                task.job for task in self.session.tasks if task.running and task.job and not task.job.paused
            ]
            pacer.begin_jobs()
            for each in busy:
                while not each.ended.wait(0.1):
                    job.progress(job.fraction, job.label)
            if not busy and turn:
                return

    def _cell(self, key: str, page: Any, outcomes: Sequence[Outcome], notes: Sequence[str] = ()) -> Any:
        seen = observe(key, page) if outcomes else None
        found = [] if seen is None else [outcome.check(key, seen) for outcome in outcomes]
        said = [banner(text, "good" if holds else "warning") for holds, text in found]
        said += [banner(note, "warning") for note in notes]
        return self.pool.shared({"page": described(page.main), "outcome": "".join(said)})


def _sliders(key: str, page: Any, wanted: Wanted | None) -> list[Slider]:
    view = getattr(page, "current", page)
    usual: list[Field] = []
    if key == "explore":
        named = page.state.stage and page.state.stage.controls
        usual = in_play(page.state, named)
        usual = [each for each in usual if named is not None or getattr(each, "name", "") != "delta"]
    if key == "field":
        usual = page.dials
    offered = {each.name: each for each in _settings([*usual, *view.fields()]) if each.name not in UNSEEN}
    if key == "anatomy":
        offered["phase"] = Setting(page.state, "phase")
        usual = [offered["phase"]]
    if key == "field":  # each of its runs is a whole solve
        usual = [offered["length"]]
    if wanted is None:
        wanted = dict.fromkeys(
            [each.name for each in _settings(usual) if each.name in offered][:USUAL_SLIDERS], ()
        )
    for name in wanted.keys() - offered.keys():
        raise InputError(f"This page has no setting {name!r}. It has {', '.join(offered)}.")
    return [_slider(offered[name], given) for name, given in wanted.items()]


def _settings(fields: Sequence[Field]) -> list[Setting]:
    return [
        each
        for field in fields
        for each in ([field] if isinstance(field, Setting) else _settings(field.children))
    ]


def _slider(control: Setting, given: Sequence[str]) -> Slider:
    setting, now = control.parameter, getattr(control.owner, control.name)
    values = [read_value(setting, text) for text in given] or _usual_values(setting, now)
    names = (
        {value: label for label, value in setting.get_range().items()}
        if isinstance(setting, param.Selector)
        else {}
    )
    texts = [
        ("off", "on")[each] if isinstance(each, bool) else names.get(each) or as_text(each) for each in values
    ]
    at = values.index(now) if now in values else len(values) // 2
    return Slider(control.name, control.state()["label"], [as_text(each) for each in values], texts, at)


def _usual_values(setting: Any, now: Any) -> list[Any]:
    """They include the present value."""
    if isinstance(setting, param.Boolean):
        return [False, True]
    if isinstance(setting, param.Selector) and not isinstance(setting, param.ListSelector):
        return list(setting.objects)
    low, high = setting.get_soft_bounds() if isinstance(setting, param.Number) else (None, None)
    if low is None or high is None:
        raise InputError(f"{setting.name} has no usual range. Give its values, as in {setting.name}=1,2,3.")
    whole, now = isinstance(setting, param.Integer), low if now is None else now
    if isinstance(setting, Scale) or (whole and low > 0):
        # A step is soon unstable, so Δ gets a finer ladder.
        ratio, centre = (
            2 if whole or setting.name == "dt" else 10**0.5,
            now or math.sqrt(max(low, 1e-4) * high),
        )
        least, most = limits(setting)
        rungs = sorted(range(-VALUES, VALUES + 1), key=lambda rung: abs(rung + 0.75))
        ladder = [centre * ratio**rung for rung in rungs]
        inside = [
            each for each in ladder if max(least, min(low, centre)) <= each <= min(most, max(high, centre))
        ]
        values = inside[: VALUES - (not now)] + [0.0] * (not now)
    else:
        values = np.linspace(low, high, VALUES).tolist()
    values[int(np.argmin(np.abs(np.subtract(values, now))))] = now
    return sorted(
        {round(each) if whole else each if each == now else float(f"{each:.2g}") for each in values}
    )
