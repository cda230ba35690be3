"""A page as one offline file, and a page that a notebook's kernel serves."""

import subprocess
import sys

import pytest

import fastslow as fs
from browsing import Tab
from fastslow_dashboard.pages.lessons.lesson import parse_lesson
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.shell.offline.files import lesson_file, view_file

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")
LESSON = """---
title: Steps </title><script>alert(1)</script>
link: {problem: linear, k: 1, nu: 0, dt: 0.05, stop_at: 30, pictures: [path, error], controls: dt}
question: Does it arrive?
choices: [Yes it does, <b>Never</b>]
answer: 1
outcome:
  - error < 0.7: It ended {error} away.
---
## Set up
A bowl, $x^2$.
## Explain
Downhill.
"""
SHOWN = """(name) => {
    const source = Bokeh.documents.map((each) => each.get_model_by_name(name)).findLast(Boolean)
    return source && document.getElementById("stage").ariaBusy === "false" && Array.from(source.data.y)
}"""
KERNEL = """
import warnings, fastslow as fs, fastslow_dashboard
class Walk(fs.Method):
    size = 0.5
    def step(self, state, model, rng):
        state.theta += self.size * (rng.standard_normal(2) - model.residuals(state.theta))
problem = fs.Problem(lambda x: x, [1, 2], 1, start=[0, 0])
view = fastslow_dashboard.view(problem, method=Walk(size=0.25), stop_at=30, preconditioner="none")
assert view.url in view._repr_mimebundle_()[0]["text/html"].replace("&amp;", "&")
print(view.url, flush=True)
input()
run = view.run
view.close()
assert (run.path == fs.Run(problem, Walk(size=0.25)).advance(30).path).all()
with warnings.catch_warnings(record=True) as heard:
    fs.Run(problem, Walk(size=9)).advance(50)
print(len(heard), run.advance(5).steps)
"""


def opened(browser, tmp_path, html):
    (file := tmp_path / "page.html").write_text(html, encoding="utf-8")
    tab = Tab(browser, file.as_uri())
    tab.context.set_offline(True)
    return tab, file


def test_an_exported_lesson_asks_its_question_and_its_slider_moves_over_real_runs(browser, tmp_path):
    session = Session()
    tab, _ = opened(
        browser, tmp_path, lesson_file(session, parse_lesson("steps", LESSON), Job(session.pacer))
    )
    tab.press("Predict")
    tab.press("<b>Never</b>")
    tab.press("Run")
    tab.sees("It ended")
    tab.sees("The settings are a grid")
    tab.page.locator("input[name=dt]").fill("0")
    tab.sees("where the lesson expects")
    dt = float(tab.page.locator("output").inner_text())
    problem = fs.problems.linear(k=1)
    method = fs.Multiscale(**fs.problems.usual_settings(problem) | {"dt": dt, "nu": 0})
    position = fs.Run(problem, method).advance(30).position
    tab.until(lambda: tab.page.evaluate(SHOWN, "path-ends") == pytest.approx([position[1]]))
    tab.press("Explain")
    tab.sees("The answer: Yes it does")
    assert tab.faults == []


def test_a_view_holds_what_it_is_asked_for_and_refuses_what_it_cannot():
    session = Session()
    job, query = Job(session.pacer), {"problem": "banana", "stop_at": "10"}
    with pytest.raises(ValueError, match="no setting 'beta'"):
        view_file(session, query, {"beta": []}, job)
    with pytest.raises(ValueError, match="2,401 runs"):
        view_file(session, query, dict.fromkeys(["sigma", "dt", "J", "nu"], ()), job)


def test_a_kernel_serves_a_page_on_its_own_problem_and_method_and_keeps_the_run(browser):
    with subprocess.Popen(
        [sys.executable, "-c", KERNEL], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as kernel:
        try:
            tab = Tab(browser, kernel.stdout.readline().strip(), calm=True)
            tab.press("Play")
            tab.until(lambda: "&at=30" in tab.page.url)
            assert tab.faults == []
            tab.close()
            assert kernel.communicate("\n", 60)[0].split() == ["1", "35"]
        finally:
            kernel.kill()
