"""What every page's state is: settings, the controls that set them, and the link that holds them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import param

from fastslow_dashboard.components import Field
from fastslow_dashboard.pages import links


class State(param.Parameterized):
    """Calls `on_change()` once after each change that `when` is watching, with all that follows from it."""

    def __init__(self) -> None:
        super().__init__()
        self.on_change: Callable[[], None] = lambda: None
        self._depth = 0

    @property
    def plan(self) -> Any:
        """All that the page's work depends on. The work starts again whenever this differs."""

    @property
    def form(self) -> Any:
        """All that `fields` depends on. The sidebar is built again whenever this differs."""

    def fields(self) -> list[Field]:
        """The sidebar's controls."""
        return []

    def link(self) -> links.Query:
        """What `apply` needs to bring back the present state."""
        return {}

    def apply(self, reader: links.Reader) -> None:
        """Take the state that a link describes; what it leaves out goes back to its default. Call it quietly."""

    def revisit(self) -> None:
        """Its page is about to be shown."""

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Changes inside set off no reactions, and are announced together at the end."""
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                self.on_change()

    def when(self, owner: Any, names: Iterable[str], reaction: Callable[[], None] = lambda: None) -> None:
        """Watch parameters, its own or another object's. The `reaction` brings other settings into line."""

        def watcher(*_: Any) -> None:
            if not self._depth:
                with self.quietly():
                    reaction()

        owner.param.watch(watcher, list(names))

    def restore(self, names: Iterable[str]) -> None:
        self.param.update({name: type(self).param[name].default for name in names})

    def step_through(self, name: str, choices: Sequence[Any], by: int) -> None:
        """Set a parameter to the next of the choices, or to the one before."""
        value = getattr(self, name)
        at = choices.index(value) + by if value in choices else min(by, 0)
        setattr(self, name, choices[at % len(choices)])
