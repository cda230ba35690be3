"""The header, the sidebar and the main part, in a light or a dark theme.

Panel's templates fetch fonts from the internet, or bring React, which takes a third of the wait for the first plot.
"""

from collections.abc import Sequence
from typing import Any

import panel as pn
from jinja2 import Template
from panel.theme import Design

from fastslow_dashboard.components.base import asset
from fastslow_dashboard.components.layout import filling, stack
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.plots.themes import THEMES

PAGE, STYLES = Template(asset(__file__, "window.html")), asset(__file__, "shell.css")


class Plain(Design):
    """Panel's usual design would give every part two style sheets, and colours of its own."""

    def __init__(self, theme: Any = None, **options: Any) -> None:
        super().__init__(**options)  # Panel reads a theme from the link, and would hold the plots to it


class Window:
    """Follows the session's `sidebar_open` and `dark`. Its `view`, the main part, is left for the caller to serve."""

    def __init__(self, session: Session, header: Sequence[Any], sidebar: Any, main: Sequence[Any]) -> None:
        self._session, self._controls = session, sidebar
        self._header = pn.Row(*header, sizing_mode="stretch_width", margin=0, tags=["header"])
        self._sidebar = stack(tags=["sidebar"])
        self.view = filling(*main)
        session.param.watch(self._fit_sidebar, "sidebar_open")
        session.param.watch(self._take_theme, "dark")
        self._fit_sidebar()
        self._take_theme()
        if (document := session.pacer.document) is not None:
            document.template = PAGE
            document.template_variables.update(
                styles=STYLES, html_attrs='class="dark"' if session.dark else ""
            )
            for part in (self._header, self._sidebar):
                part.server_doc(document, location=False)

    def show_only(self, notice: Any) -> None:
        self._header.objects, self._sidebar.visible, self.view.objects = [], False, [notice]

    def _fit_sidebar(self, *_: Any) -> None:
        """Its controls are not sent until it is first opened."""
        self._sidebar.visible = self._session.sidebar_open
        if self._sidebar.visible and not self._sidebar.objects:
            self._sidebar.objects = [self._controls]

    def _take_theme(self, *_: Any) -> None:
        session = self._session
        session.connection.dark = session.dark
        if session.pacer.document is not None:
            session.pacer.document.theme = THEMES[session.dark]
