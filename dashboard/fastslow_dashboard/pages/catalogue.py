"""The problems that a visitor can choose from, and one page's choice among them."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import param

from fastslow.core.problem import Problem
from fastslow.problems import PROBLEMS
from fastslow.problems.base import BuiltIn
from fastslow_dashboard.components import Field, Setting
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages import links


@dataclass(frozen=True)
class OwnProblem:
    """A visitor's problem. Nothing is known about it, and its model calls may be dear."""

    title: str
    problem: Problem
    summary: str = "Your own problem. Its model is called only when you ask."
    file: Path | None = None


@functools.cache
def from_file(file: Path) -> OwnProblem:
    """Loaded once, and shared by all visitors."""
    from fastslow.core.problem_file import load_problem

    return OwnProblem(file.name, load_problem(file), file=file)


@functools.lru_cache(maxsize=32)
def _built(key: str, settings: tuple[tuple[str, Any], ...]) -> Problem:
    """One object for all visitors, so that its truth is computed once."""
    return PROBLEMS[key](**dict(settings)).problem()


class Catalogue(param.Parameterized):
    own = param.Dict({}, doc="The visitor's own problems, by key")

    def add(self, key: str, entry: OwnProblem) -> None:
        """Offer it in the problem menus. A key that is used again replaces its problem."""
        self.own = {**self.own, key: entry}

    def titles(self) -> dict[str, str]:
        own = {entry.title: key for key, entry in self.own.items()}
        return own | {entry.title: key for key, entry in PROBLEMS.items()}


class ProblemChoice(param.Parameterized):
    """Watch `current` to hear of another problem, or of other settings for it."""

    problem = param.Selector(label="Problem")
    current = param.ClassSelector(class_=Problem)

    def __init__(self, catalogue: Catalogue, default: str = "elliptic") -> None:
        super().__init__()
        self.catalogue, self.default = catalogue, default
        self.built_in: BuiltIn | None = None
        self._quiet = False
        self.param.problem.objects = catalogue.titles()
        self.param.watch(self._choose, "problem", onlychanged=False)
        self.problem = default
        catalogue.param.watch(self._offer, "own")

    @property
    def own(self) -> OwnProblem | None:
        return self.catalogue.own.get(self.problem)

    @property
    def title(self) -> str:
        return (self.built_in or self.catalogue.own[self.problem]).title

    @property
    def summary(self) -> str:
        return (self.built_in or self.catalogue.own[self.problem]).summary

    def fields(self) -> list[Field]:
        """The selector and the problem's own settings. They differ once `problem` has changed."""
        names = visible_settings(self.built_in) if self.built_in else []
        return [Setting(self, "problem", hint=""), *(Setting(self.built_in, name) for name in names)]

    def link(self) -> links.Query:
        settings = links.write(self.built_in, visible_settings(self.built_in)) if self.built_in else {}
        return {"problem": self.problem, **settings}

    def apply(self, reader: links.Reader) -> None:
        """Whatever the link leaves out goes back to its default."""
        self._quiet = True
        try:
            self.problem = self.default
            reader.fill(self, ["problem"])
            if self.built_in:
                reader.fill(self.built_in, visible_settings(self.built_in))
        finally:
            self._quiet = False
        self._rebuild()

    def _offer(self, _: Any) -> None:
        self.param.problem.objects = self.catalogue.titles()
        self._rebuild()

    def _choose(self, _: Any) -> None:
        kind = PROBLEMS.get(self.problem)
        self.built_in = kind(**kind.live) if kind else None
        if self.built_in and (names := visible_settings(self.built_in)):
            self.built_in.param.watch(self._rebuild, names)
        self._rebuild()

    def _rebuild(self, *_: Any) -> None:
        if self._quiet:
            return
        if self.built_in:
            settings = tuple((name, getattr(self.built_in, name)) for name in visible_settings(self.built_in))
            problem = _built(self.problem, settings)
        else:
            problem = self.catalogue.own[self.problem].problem
        if problem is not self.current:
            self.current = problem
