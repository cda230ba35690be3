"""The file itself."""

import base64
import gzip
import json
from html import escape
from typing import Any

from bokeh.util.paths import bokehjs_path
from jinja2 import Template

from fastslow_dashboard.components import maps
from fastslow_dashboard.components import text as text_module
from fastslow_dashboard.components.base import asset
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.anatomy import diagram
from fastslow_dashboard.pages.lessons import lesson as lesson_module
from fastslow_dashboard.pages.lessons.lesson import SHELL_KEYS, STAGES, Lesson
from fastslow_dashboard.pages.lessons.typesetting import typeset, with_formulas
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.shell.offline.grids import Wanted, Workshop


def view_file(like: Session, query: links.Query, sliders: Wanted | None, job: Job) -> str:
    """Of the page that a link describes."""
    key, query = (
        query.get("page", "explore"),
        {name: value for name, value in query.items() if name not in SHELL_KEYS},
    )
    if key == "explore":
        query = {"pictures": "1"} | query
    shop = Workshop(like, job)
    try:
        grid = shop.grid(key, query, sliders)
    finally:
        shop.session.close()
    return _file(shop.title(key), shop, {"experiments": [{"run": grid}], "stages": []})


def lesson_file(like: Session, lesson: Lesson, job: Job) -> str:
    shop, experiments = Workshop(like, job), []
    try:
        for number, each in enumerate(lesson.experiments, 1):
            title = f"Experiment {number} of {len(lesson.experiments)}, "
            experiments.append(
                {
                    "before": shop.still(each.page, each.query(running=False)),
                    "run": shop.grid(each.page, each.query(running=True), None, each.outcome, title),
                    "html": {stage: typeset(html) for stage, html in each.html.items()},
                    "question": typeset(with_formulas(each.question)),
                    "choices": each.choices,
                    "answer": each.answer,
                }
            )
    finally:
        shop.session.close()
    stages = [[stage, STAGES[stage]] for stage in lesson.stages]
    return _file(
        lesson.title, shop, {"experiments": experiments, "stages": stages, "scored": lesson.self_check}
    )


def _file(title: str, shop: Workshop, content: dict[str, Any]) -> str:
    whole = f'{{"pool":[{",".join(shop.pool.places)}],"content":{json.dumps(content)}}}'
    moving_picture = asset(text_module.__file__, "shared.js") + asset(diagram.__file__, "diagram.js")
    sheets = asset(text_module.__file__, "text.css"), asset(lesson_module.__file__, "lessons.css")
    return Template(asset(__file__, "offline.html")).render(
        title=escape(title),
        sheets="\n".join(sheets),
        data=base64.b64encode(gzip.compress(whole.encode(), mtime=0)).decode(),
        bokeh=(bokehjs_path() / "js" / "bokeh.min.js").read_text(encoding="utf-8"),
        diagram=moving_picture.replace("export function render", "return function render"),
        maps=maps.SCRIPT.replace("export function render", "return function render"),
        script=asset(__file__, "offline.js"),
    )
